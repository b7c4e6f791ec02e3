"""The runs that `--solver`, `--problem` and `--tol` keep."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import isclose
from typing import Any, NamedTuple

from proxbench.errors import InputError, unknown
from proxbench.store.folder import Experiment
from proxbench.store.naming import is_called
from proxbench.store.records import Cell


def _is_solver(cell: Cell, name: str) -> bool:
    return is_called(name, cell.solver, cell.title, cell.label)


def _is_problem(cell: Cell, text: str) -> bool:
    return text.casefold() in cell.problem.casefold()


def _is_tol(cell: Cell, tol: float) -> bool:
    return isclose(cell.tol, tol, rel_tol=1e-9)


class Selection(NamedTuple):
    """A run is kept if it fits one of the values of each kind that has any."""

    solvers: Sequence[str] = ()
    """Names, titles or labels."""
    problems: Sequence[str] = ()
    """Parts of problems' names."""
    tols: Sequence[float] = ()

    def of(self, experiments: list[Experiment]) -> list[Experiment]:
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
            raise InputError("no run fits all of the solvers, problems and tolerances asked for")
        return kept

    def _keeps(self, cell: Cell) -> bool:
        tests: list[Callable[[Cell, Any], bool]] = [_is_solver, _is_problem, _is_tol]
        return all(
            not values or any(fits(cell, value) for value in values)
            for fits, values in zip(tests, self, strict=True)
        )

    def _check(self, cells: list[Cell]) -> None:
        """A mistyped value would otherwise leave a table short, and unremarked."""
        for name in self.solvers:
            if not any(_is_solver(cell, name) for cell in cells):
                names = dict.fromkeys(cell.solver for cell in cells)
                raise InputError(f"in these results, {unknown('solver', name, names)}")
        for text in self.problems:
            if not any(_is_problem(cell, text) for cell in cells):
                problems = "; ".join(list(dict.fromkeys(cell.problem for cell in cells))[:20])
                raise InputError(f"no problem has '{text}' in its name. They are: {problems}")
        for tol in self.tols:
            if not any(_is_tol(cell, tol) for cell in cells):
                tols = ", ".join(dict.fromkeys(f"{cell.tol:g}" for cell in cells))
                raise InputError(f"no run has the tolerance {tol:g}. They are: {tols}")
