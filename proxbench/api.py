"""Loading data and stored results from Python."""

from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from proxbench.data.catalog import CATALOG
from proxbench.data.dataset import Dataset
from proxbench.data.source import Source
from proxbench.files import expanded
from proxbench.options import validated
from proxbench.report.rows import rows_of
from proxbench.store.folder import open_results

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["Dataset", "load_data", "load_results"]


def load_data(source: str | PathLike[str], *, classify: bool = True, **transforms: Any) -> Dataset:
    """A named set or a file, with the transforms of a config's `data`, such as `bias=True`.

    To `classify`, labels become +1 and -1. Otherwise they are kept as a regression's targets.
    """
    origin = {"name" if source in CATALOG else "path": fspath(source)}
    return validated(Source, origin | transforms).load(Path(), classify=classify)


def load_results(
    folder: str | PathLike[str] = "results", *, published: bool = False
) -> "DataFrame":
    """One row for each run, with the columns of `proxbench table --format csv`."""
    from pandas import DataFrame

    root = expanded(folder)
    return DataFrame([row for each in open_results(root) for row in rows_of(each, root, published)])
