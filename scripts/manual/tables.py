"""How a table on a page is made again.

Each stands between `<!-- table: NAME -->` and `<!-- end -->`, and the function of that name makes
it. A table whose runs are not all stored is left as it is, and named on standard error.
"""

import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from tabulate import tabulate

import proxbench as pb
from proxbench.store.folder import MANIFEST, open_experiment

Frame = Any  # a pandas DataFrame, with a row for each run
Runs = Callable[[str], Frame]
"""Gives the runs of a config."""

TABLES: dict[str, Callable[[Runs], Frame]] = {}


class NotStoredError(Exception):
    pass


def table(make: Callable[[Runs], Frame]) -> Callable[[Runs], Frame]:
    TABLES[make.__name__] = make
    return make


def pivot(runs: Frame, rows: str, columns: str, cell: Callable[[Frame], str]) -> Frame:
    """A cell for the runs of each row and column, both in the config's order."""
    cells: dict[Any, dict[Any, str]] = {}
    for (row, column), some in runs.groupby([rows, columns], sort=False):
        cells.setdefault(row, {})[column] = cell(some)
    return pd.DataFrame.from_dict(cells, orient="index").reindex(list(cells)).fillna("")


def by_row(runs: Frame, rows: str, cells: dict[str, Callable[[Frame], str]]) -> Frame:
    """A column for each of `cells`."""
    groups = list(runs.groupby(rows, sort=False))
    columns = {heading: [cell(some) for _, some in groups] for heading, cell in cells.items()}
    return pd.DataFrame(columns, index=[row for row, _ in groups])


def stored_runs(results: Path, name: str) -> Frame:
    """A finished config's runs, with the papers' numbers and the solvers' titles."""
    if not (results / name / MANIFEST).is_file():
        raise NotStoredError(name)
    experiment = open_experiment(results / name)
    if len(experiment.outcomes) < len(experiment.manifest.runs):
        raise NotStoredError(name)
    titles = {cell.label: cell.title.removesuffix(" tuned") for cell, _ in experiment.outcomes}
    runs = pb.load_results(results / name, published=True)
    return runs.assign(title=runs.label.map(titles))


def as_markdown(frame: Frame, side: str = "right") -> str:
    sides = ["left"] + [side] * len(frame.columns)
    body = tabulate(frame, "keys", "pipe", disable_numparse=True, colalign=sides)
    return re.sub("-{4,}", "---", re.sub(" +", " ", body))


def rewritten(page: str, results: Path) -> str:
    def replacement(found: re.Match[str]) -> str:
        try:
            frame = TABLES[found[1]](lambda name: stored_runs(results, name))
        except NotStoredError as error:
            print(f"Kept the table {found[1]}: {results} lacks runs of {error}", file=sys.stderr)
            return found[0]
        return f"<!-- table: {found[1]} -->\n{as_markdown(frame)}\n\n"

    return re.sub(r"<!-- table: (\w+) -->\n.*?(?=<!-- end -->)", replacement, page, flags=re.S)
