"""The commands on data: `proxbench data` and `proxbench init`."""

from pathlib import Path
from typing import Annotated

import typer

from proxbench.errors import InputError, unknown
from proxbench.files import expanded

app = typer.Typer(help="List, fetch and describe data sets.", no_args_is_help=True)


@app.command("list")
def list_sets() -> None:
    """List the named data sets, and say which are on this machine."""
    from tabulate import tabulate

    from proxbench.data.catalog import CATALOG, download_folder

    rows = [
        (
            name,
            f"{e.train.rows:,}",
            f"{e.train.columns:,}",
            "yes" if e.train.find() else "no",
            e.credit,
        )
        for name, e in CATALOG.items()
    ]
    header, sides = ("name", "rows", "columns", "here", "credit"), ("left", "right", "right")
    print(tabulate(rows, header, disable_numparse=True, colalign=sides))
    print(f"\nDownloads go to {download_folder()}")


@app.command()
def fetch(
    names: Annotated[list[str], typer.Argument(metavar="NAME...")],
    test: Annotated[
        bool | None,
        typer.Option(
            "--test/--no-test",
            help="Fetch test files too. Default: those smaller than their training file.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Download named sets that are absent, check every copy, and print its path."""
    from proxbench.data import download
    from proxbench.data.catalog import entry_named

    for entry in [entry_named(name) for name in names]:
        files = [entry.train]
        if entry.test and (entry.test.rows < entry.train.rows if test is None else test):
            files.append(entry.test)
        for file in files:
            path = download.fetch(file)
            download.read_checked(file, path)
            print(path)


@app.command()
def info(name: Annotated[str, typer.Argument(metavar="NAME_OR_FILE")]) -> None:
    """Describe a named set or a file."""
    from proxbench.data.catalog import CATALOG
    from proxbench.data.summary import describe_file, describe_set

    if name in CATALOG:
        facts = describe_set(name)
    elif (path := expanded(name)).exists():
        facts = describe_file(path)
    else:
        raise InputError(f"there is no file {name}, and {unknown('data set', name, CATALOG)}")
    for key, value in facts.items():
        print(f"{key + ':':<11} {value}")


def init(file: Annotated[Path, typer.Argument(help="LIBSVM text, or a DCT instance.")]) -> None:
    """Print a starter config for your data file."""
    from proxbench.config.starter import starter_config

    print(starter_config(expanded(file)), end="")
