"""The description of a run: one solver on one problem, or on a path of problems."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from proxbench.driver.isolation import independent_copy, is_built_in
from proxbench.driver.settings import RunSettings
from proxbench.problem import Problem, Vector
from proxbench.problem.path import WeightPath
from proxbench.solvers import Solver

Target = Problem | WeightPath

Progress = Callable[[float], None]
"""A function that is called, off the clock, with the residual of each iterate."""


def problem_of(target: Target, index: int) -> Problem:
    """Return the problem at this index of a path, or the only problem.

    A path's problems are made when needed, since each may hold a weight for every coefficient.
    """
    return target[index] if isinstance(target, WeightPath) else target


class Pass(NamedTuple):
    """Private copies of the solver and its problems, for one execution of the solver."""

    solver: Solver
    target: Target

    def problem(self, index: int) -> Problem:
        return problem_of(self.target, index)


@dataclass(frozen=True)
class Run:
    """A solver with its problem or path, its start, and its stopping and timing settings."""

    solver: Solver
    """The solver that each pass copies. This object is never run itself."""
    solver_target: Target
    """The problem or path that each pass copies."""
    target: Target
    """The judge's own copy of the problem or path, which no solver sees."""
    original: Problem
    """The caller's own problem. The driver computes nothing with it."""
    start: Vector
    settings: RunSettings
    progress: Progress | None = None
    first_solver: list[Solver] = field(default_factory=list)
    """A list that holds the copy of the solver that made the first pass, once there is one."""

    @property
    def is_path(self) -> bool:
        return isinstance(self.target, WeightPath)

    @property
    def problem_count(self) -> int:
        return len(self.target.lambdas) if isinstance(self.target, WeightPath) else 1

    def problem(self, index: int) -> Problem:
        """Return the judge's problem at this index of the path, or its only problem."""
        return problem_of(self.target, index)

    def start_after(self, x: Vector) -> Vector:
        """Return the start for the next problem of a path, when the last one has ended at x."""
        return x if self.solver.any_start else self.start

    def at_weight(self, index: int) -> "Run":
        """Return the run on one problem of the path."""
        solver_target = problem_of(self.solver_target, index)
        return replace(self, solver_target=solver_target, target=self.problem(index))

    def new_pass(self) -> Pass:
        """Return fresh copies of the solver and its problems."""
        memo: dict[int, Any] = {}
        target = independent_copy(self.solver_target, memo)
        # A shallow copy suffices for a built-in solver, which has plain options and no state yet.
        is_proxbench_class = is_built_in(self.solver)
        solver = (
            self.solver.model_copy() if is_proxbench_class else independent_copy(self.solver, memo)
        )
        if not self.first_solver:
            self.first_solver.append(solver)
        return Pass(solver.for_path(target) if isinstance(target, WeightPath) else solver, target)
