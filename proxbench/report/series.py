"""Filtering and grouping of an experiment's runs, and solver names for tables and legends."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from math import isclose
from typing import Any, NamedTuple, TypeVar

from proxbench.errors import InputError, unknown
from proxbench.report.text import Joined, Math, Named
from proxbench.store.folder import Experiment, Outcome
from proxbench.store.naming import matches_name, short, solver_label, varying
from proxbench.store.records import Cell


def _is_solver(cell: Cell, name: str) -> bool:
    return matches_name(name, cell.solver, cell.title, cell.label)


def _is_problem(cell: Cell, text: str) -> bool:
    return text.casefold() in cell.problem.casefold()


def _is_tol(cell: Cell, tol: float) -> bool:
    return isclose(cell.tol, tol, rel_tol=1e-9)


class Selection(NamedTuple):
    """The filters given by `--solver`, `--problem` and `--tol`.

    A run is kept if it matches at least one value of every filter that is not empty.
    """

    solvers: Sequence[str] = ()
    """The names, titles or labels of the solvers to keep."""
    problems: Sequence[str] = ()
    """Substrings of the names of the problems to keep, in any letter case."""
    tols: Sequence[float] = ()

    def of(self, experiments: list[Experiment]) -> list[Experiment]:
        """Return the experiments with only the matching runs, omitting any that have none."""
        if not any(self):
            return experiments
        self._check([cell for each in experiments for cell, _ in each.outcomes])
        narrowed = [
            replace(
                each,
                outcomes=[run for run in each.outcomes if self._keeps(run.cell)],
                hidden=[run for run in each.outcomes if not self._keeps(run.cell)],
            )
            for each in experiments
        ]
        if not (kept := [each for each in narrowed if each.outcomes]):
            raise InputError("no run matches the solver, problem and tolerance filters together")
        return kept

    def _keeps(self, cell: Cell) -> bool:
        tests: list[Callable[[Cell, Any], bool]] = [_is_solver, _is_problem, _is_tol]
        return all(
            not values or any(fits(cell, value) for value in values)
            for fits, values in zip(tests, self, strict=True)
        )

    def _check(self, cells: list[Cell]) -> None:
        """Raise an error if a filter value matches no run, so that a typo is not overlooked."""
        for name in self.solvers:
            if not any(_is_solver(cell, name) for cell in cells):
                names = dict.fromkeys(cell.solver for cell in cells)
                raise InputError(f"in these results, {unknown('solver', name, names)}")
        for text in self.problems:
            if not any(_is_problem(cell, text) for cell in cells):
                problems = "; ".join(list(dict.fromkeys(cell.problem for cell in cells))[:20])
                raise InputError(
                    f"no problem has '{text}' in its name. The problems are: {problems}"
                )
        for tol in self.tols:
            if not any(_is_tol(cell, tol) for cell in cells):
                tols = ", ".join(dict.fromkeys(f"{cell.tol:g}" for cell in cells))
                raise InputError(f"no run has the tolerance {tol:g}. The tolerances are: {tols}")


Item = TypeVar("Item")
Grouping = TypeVar("Grouping")

_GREEK = {"rho", "delta", "eta", "theta", "beta", "sigma", "zeta", "mu", "nu", "tau"}


def grouped(items: Iterable[Item], key: Callable[[Item], Grouping]) -> dict[Grouping, list[Item]]:
    """Group items, such as runs, by a key. The groups are in order of first appearance."""
    groups: dict[Grouping, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def symbol(name: str) -> str:
    """Return an option's name, with a TeX form if it is a Greek letter such as `rho` or `mu_1`."""
    letter, _, index = name.partition("_")
    if letter in _GREEK and (not index or index.isdecimal()):
        return Named([name], Math(name, f"\\{letter}" + (f"_{{{index}}}" if index else "")))
    return Named([name], name)


def problem_text(problem: str) -> str:
    return Named([problem], problem)


def _solver_text(cell: Cell) -> str:
    """Return a solver's title. The solver's name refers to it only if it has no label."""
    is_default = matches_name(cell.solver, cell.title)
    return Named([cell.title, cell.solver] if is_default else [cell.title], cell.title)


def option_text(name: str, value: Any) -> str:
    """Format a solver option as `name=value`. For `variant`, only the value is shown."""
    return str(value) if name == "variant" else Joined(symbol(name), f"={short(value)}")


class Series(NamedTuple):
    """The runs of one solver with one set of options."""

    solver: str
    heading: list[str]
    """The solver's title, then the options that distinguish it from others with that title."""
    shared: list[str]
    """The options that the config sets for the solver but that the heading does not show."""
    outcomes: list[Outcome]


def _family(outcome: Outcome) -> tuple[str, str]:
    """Return the name and title of a run's solver. Tuning gives a solver a different title."""
    return outcome.cell.solver, outcome.cell.title


SolverId = tuple[str, str]
"""A solver's name with its title or label, which identifies the solver across problems."""


def solver_identifier(runs_by_problem: Iterable[list[Outcome]]) -> Callable[[Outcome], SolverId]:
    """Return a function that identifies a run's solver across several problems.

    Each item of `runs_by_problem` holds the runs on one problem. A solver with one set of options
    on each problem is treated as one solver, even if those options vary between problems. If a
    solver has several sets of options on any one problem, its runs are distinguished by label.
    """
    with_several = {
        family
        for competitors in runs_by_problem
        for family, some in grouped(competitors, _family).items()
        if len({cell.label for cell, _ in some}) > 1
    }

    def identify(run: Outcome) -> SolverId:
        return run.cell.solver, run.cell.label if _family(run) in with_several else run.cell.title

    return identify


def series_of(outcomes: list[Outcome], ignoring: str = "") -> list[Series]:
    """Group runs by solver and options, and give each group a heading.

    Runs that differ only in the option named by `ignoring` are put in the same group.
    """

    def given(outcome: Outcome) -> dict[str, Any]:
        cell = outcome.cell
        left_out = {ignoring, *(cell.tuning.grid if cell.tuning else ())}
        return {name: value for name, value in cell.options.items() if name not in left_out}

    def label(outcome: Outcome) -> str:
        family = " ".join(_family(outcome))
        return solver_label(family, given(outcome)) if ignoring else outcome.cell.label

    groups = list(grouped(outcomes, label).values())
    related = grouped((group[0] for group in groups), _family)
    distinguishing = {
        family: varying([given(each) for each in firsts]) for family, firsts in related.items()
    }
    series = []
    for group in groups:
        cell, record = group[0]
        names = distinguishing[_family(group[0])]
        shown = [name for name in names if name in cell.options or len(names) == 1]
        heading = [option_text(name, record.settings["options"][name]) for name in shown]
        shared = [option_text(*item) for item in given(group[0]).items() if item[0] not in names]
        series.append(Series(cell.solver, [_solver_text(cell), *heading], shared, group))
    return series
