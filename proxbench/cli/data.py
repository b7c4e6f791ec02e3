"""The commands that work with data files: `proxbench data` and `proxbench init`."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from proxbench.console import log
from proxbench.errors import InputError, unknown
from proxbench.files import as_text, expanded

if TYPE_CHECKING:
    from proxbench.data.source import Source

app = typer.Typer(help="List, fetch and describe data sets.", no_args_is_help=True)


@app.command("list")
def list_sets() -> None:
    """List the named data sets, and show which are on this machine."""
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
            help="Also fetch test files. Default: only if smaller than the training file.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Download any missing files of the named data sets, verify them, and print their paths."""
    from proxbench.data import download
    from proxbench.data.catalog import entry_named

    for entry in [entry_named(name) for name in names]:
        files = [entry.train]
        if entry.test and (entry.test.rows < entry.train.rows if test is None else test):
            files.append(entry.test)
        for file in files:
            path = download.fetch(file)
            rows = download.read_checked(file, path)
            if warning := download.difference_from_catalog(file, path, rows):
                log.warning(warning)
            print(path)


def _flag(name: str, kind: Any, *spellings: str, **how: Any) -> inspect.Parameter:
    annotation = Annotated[kind | None, typer.Option(*spellings, show_default=False, **how)]
    by_name = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, by_name, default=None, annotation=annotation)


_READING_FLAGS = [
    _flag("target", str, metavar="COLUMN", help="The column, variable or file of the targets."),
    _flag("matrix", str, metavar="NAME", help="The variable that holds the data matrix."),
    _flag("drop", list[str], metavar="COLUMN", help="Leave this column out. Repeatable."),
    _flag("header", bool, "--header/--no-header", help="Whether a table has a header row."),
    _flag("decimal", str, metavar="point|comma", help="A table's decimal mark."),
    _flag(
        "separator",
        str,
        metavar="comma|semicolon|tab|bar|space",
        help="A table's column separator.",
    ),
    _flag("missing", str, metavar="drop", help="Leave out the rows with a missing value."),
    _flag(
        "categories",
        list[str],
        metavar="COLUMN|all",
        help="One-hot encode this column. Repeatable.",
    ),
    _flag("spelling", str, metavar="exact", help="Take each category exactly as it is written."),
]
"""The flags that control how a data file is read. Each matches a key of a config's `data`."""


def _with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags for reading a data file to a command, which receives them as `**keys`."""
    own, _ = inspect.signature(command).parameters.values()
    command.__signature__ = inspect.Signature([own, *_READING_FLAGS])  # type: ignore[attr-defined]
    return command


def _source(path: Path, target: str | None, drop: Any, categories: Any, **keys: Any) -> "Source":
    """Build the `data` section of a config from a path and the command-line flags."""
    from proxbench.data.source import Source
    from proxbench.options import validated

    if re.search("[\ud800-\udfff]", as_text(path.absolute())):
        raise InputError(f"the path {path} is not valid Unicode, so no config can name it")
    columns = {"target": target and _column(target), "drop": list(map(_column, drop or []))}
    keys["categories"] = "all" if categories == ["all"] else list(map(_column, categories or []))
    return validated(Source, {"path": as_text(path), **keys, **columns})


def _column(text: str) -> int | str:
    return int(text) if text.removeprefix("-").isdecimal() else as_text(text)


@app.command()
@_with_reading_flags
def info(name: Annotated[str, typer.Argument(metavar="NAME_OR_FILE")], **keys: Any) -> None:
    """Describe a named data set or a data file, and show how it is read."""
    from proxbench.data.catalog import CATALOG
    from proxbench.data.summary import describe_file, describe_set

    if name in CATALOG:
        facts = describe_set(name)
    elif (path := expanded(name)).exists():
        facts = describe_file(_source(path, **keys))
    else:
        raise InputError(f"there is no file {name}, and {unknown('data set', name, CATALOG)}")
    for key, value in facts.items():
        print(f"{key + ':':<11} {value}")


@_with_reading_flags
def init(
    file: Annotated[Path, typer.Argument(help="LIBSVM text, a table, or a file of arrays.")],
    **keys: Any,
) -> None:
    """Print a starter config for your data file."""
    from proxbench.config.starter import starter_config

    print(starter_config(_source(expanded(file), **keys)), end="")
