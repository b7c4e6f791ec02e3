"""The `proxbench cache` commands, which show and clear cached files."""

from typing import Annotated

import typer

from proxbench import caches
from proxbench.errors import InputError, unknown

app = typer.Typer(help="Show or clear the files that proxbench caches between runs.")


@app.callback(invoke_without_command=True)
def _show_by_default(context: typer.Context) -> None:
    if context.invoked_subcommand is None:
        show()


@app.command("list")
def show() -> None:
    """Show the location of the cache, and the size of each kind of cached file."""
    from tabulate import tabulate

    sizes = {kind: caches.size_of(caches.cache_root() / kind) for kind in caches.KINDS}
    rows = [(kind, caches.format_bytes(size), caches.KINDS[kind]) for kind, size in sizes.items()]
    print(tabulate(rows, ("kind", "size", "holds"), colalign=("left", "right")))
    print(f"\n{caches.format_bytes(sum(sizes.values()))} in {caches.cache_root()}")


@app.command()
def clear(
    kinds: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[KIND]...", help="The kinds of file to delete. Default: all except datasets."
        ),
    ] = None,
) -> None:
    """Delete cached files. They are recreated when needed, and results are not affected."""
    for kind in kinds or []:
        if kind not in caches.KINDS:
            raise InputError(unknown("kind", kind, caches.KINDS))
    freed = sum(map(caches.clear, kinds or caches.KINDS.keys() - {"datasets"}))
    print(f"Freed {caches.format_bytes(freed)} in {caches.cache_root()}")
