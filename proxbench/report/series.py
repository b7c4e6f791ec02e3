"""Groups an experiment's runs, and names its solvers for tables and legends."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from proxbench.experiment.naming import short, varying
from proxbench.experiment.store import Outcome
from proxbench.report.text import Joined, Math

Key = TypeVar("Key")

_GREEK = {"rho", "delta", "eta", "theta", "beta", "sigma", "zeta", "nu", "tau"}


def grouped(outcomes: Iterable[Outcome], key: Callable[[Outcome], Key]) -> dict[Key, list[Outcome]]:
    """The outcomes by key, in order of first appearance."""
    groups: dict[Key, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(key(outcome), []).append(outcome)
    return groups


def option_text(name: str, value: Any) -> str:
    if name == "variant":
        return str(value)
    return Joined(Math(name, f"\\{name}") if name in _GREEK else name, f"={short(value)}")


class Series(NamedTuple):
    """The runs of one solver with one set of options."""

    solver: str
    heading: list[str]
    """Its title, and the options that set it apart from others of that title."""
    shared: list[str]
    """Its other options that the config sets."""
    outcomes: list[Outcome]


def series_of(outcomes: list[Outcome]) -> list[Series]:
    groups = list(grouped(outcomes, lambda outcome: outcome.cell.label).values())
    series = []
    for group in groups:
        cell, record = group[0]
        kin = [other[0] for other in groups if other[0].cell.solver == cell.solver]
        apart = varying([other.cell.options for other in kin])
        heading = [option_text(name, record.settings["options"][name]) for name in apart]
        shared = [option_text(*item) for item in cell.options.items() if item[0] not in apart]
        series.append(Series(cell.solver, [cell.title, *heading], shared, group))
    return series
