"""The row labels of a table: the problem's name, or a column for each parameter that varies."""

from typing import Any, NamedTuple

from proxbench.report.series import grouped, problem_text, symbol
from proxbench.report.text import Joined, Named, scientific
from proxbench.store.folder import Outcome
from proxbench.store.naming import short, short_names, varying, without_hashes

_OF_THE_PROBLEM = "data", "loss", "intercept", "penalty", "residual_step"
_GENERIC = "weight", "of_max", "of_own_max", "per_sample", "name", "path", "plugin"
"""The keys that mean little without the key above them, such as `l1` or `data`."""


class RowLabels(NamedTuple):
    """The columns on the left of a table, which identify each problem."""

    header: list[list[str]]
    by_problem: dict[str, list[str]]


def row_labels(outcomes: list[Outcome], has_parameters: bool) -> RowLabels:
    """Return the problems' labels. Their names are kept if no parameter tells them apart."""
    problems = grouped(outcomes, lambda run: run.cell.problem)
    settings = {
        problem: without_hashes({key: runs[0].record.settings.get(key) for key in _OF_THE_PROBLEM})
        for problem, runs in problems.items()
    }
    keys = varying(list(settings.values())) if has_parameters else []
    header = [[heading] for heading in _headings(keys)]
    rows = {name: [_value(each.get(key)) for key in keys] for name, each in settings.items()}
    if keys and len(set(map(tuple, rows.values()))) == len(rows):
        return RowLabels(header, rows)
    named = {name: [problem_text(name), *row] for name, row in rows.items()}
    return RowLabels([["problem"], *header], named)


def _headings(keys: list[str]) -> list[str]:
    """Return a heading for each dotted key, such as `samples` or `l1 of_max`."""
    headings: list[str] = []
    for key, name in short_names(keys).items():
        parts = key.split(".")
        own = max(k for k, part in enumerate(parts) if k == 0 or part not in _GENERIC)
        if own == len(parts) - 1:
            headings.append(Named([key, name], symbol(name)))
        else:
            details = [f" {part}" for part in parts[own + 1 :] if part not in ("weight", "name")]
            headings.append(Named([key, parts[own]], Joined(parts[own], *details)))
    return headings


def _value(value: Any) -> str:
    if value is None:
        return "-"
    return scientific(value) if type(value) is float and "e" in short(value) else short(value)
