"""How a table on a page is made again.

Each stands between `<!-- table: NAME -->` and `<!-- end -->`, and the function of that name makes
it. A table whose runs are not all stored is left as it is, and named on standard error.
"""

import re
import sys
from collections.abc import Callable
from functools import cache, partial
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


def titled(runs: Frame, option: str) -> Frame:
    """The runs, with an option's value after the title of each solver that sets it."""
    values = runs[option].map(lambda value: "" if pd.isna(value) else f", {option} {value}")
    return runs.assign(title=runs.title + values.str.removesuffix(".0"))


def stored_runs(results: Path, name: str) -> Frame:
    """A finished config's runs, with the papers' numbers and the solvers' titles.

    Each run's `trace` is a function that reads it.
    """
    if not (results / name / MANIFEST).is_file():
        raise NotStoredError(name)
    experiment = open_experiment(results / name)
    if len(experiment.outcomes) < len(experiment.manifest.runs):
        raise NotStoredError(name)
    titles = {cell.label: cell.title.removesuffix(" tuned") for cell, _ in experiment.outcomes}
    runs = pb.load_results(results / name, published=True)
    traces = [partial(experiment.store.arrays, record) for _, record in experiment.outcomes]
    return runs.assign(title=runs.label.map(titles), trace=traces)


def first_stored(runs: Runs, config: str, stand_in: str) -> Frame:
    try:
        return runs(config)
    except NotStoredError:
        return runs(stand_in)


def as_markdown(frame: Frame, side: str = "right") -> str:
    sides = ["left"] + [side] * len(frame.columns)
    body = tabulate(frame, "keys", "pipe", disable_numparse=True, colalign=sides)
    return re.sub("-{4,}", "---", re.sub(" +", " ", body))


def rewritten(page: str, results: Path) -> str:
    runs = cache(partial(stored_runs, results))

    def replacement(found: re.Match[str]) -> str:
        try:
            frame = TABLES[found[1]](runs)
        except NotStoredError as error:
            print(f"Kept the table {found[1]}: {results} lacks runs of {error}", file=sys.stderr)
            return found[0]
        side = "left" if found[1].endswith("_claims") else "right"
        return f"<!-- table: {found[1]} -->\n{as_markdown(frame, side)}\n\n"

    return re.sub(r"<!-- table: (\w+) -->\n.*?(?=<!-- end -->)", replacement, page, flags=re.S)
