"""What the driver is asked to do: one solver on one problem, or on a path of problems."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from proxbench.driver.settings import RunSettings
from proxbench.problem import Problem, Vector
from proxbench.problem.path import WeightPath
from proxbench.solvers import Solver

Target = Problem | WeightPath

Progress = Callable[[float], None]
"""A function that is called, off the clock, with the residual of each iterate."""


@dataclass(frozen=True)
class Run:
    """A solver, what it is to solve, where it starts, and how it is stopped and timed."""

    solver: Solver
    target: Target
    start: Vector
    settings: RunSettings
    progress: Progress | None = None

    @property
    def is_path(self) -> bool:
        return isinstance(self.target, WeightPath)

    @property
    def problem_count(self) -> int:
        return len(self.target.lambdas) if isinstance(self.target, WeightPath) else 1

    def problem(self, index: int) -> Problem:
        """Return the problem at this index of the path, or the only problem.

        A path's problems are made when needed, since each may hold a weight for every coefficient.
        """
        return self.target[index] if isinstance(self.target, WeightPath) else self.target

    def start_after(self, x: Vector) -> Vector:
        """Return the start for the next problem of a path, when the last one has ended at x."""
        return x if self.solver.any_start else self.start

    def at_weight(self, index: int) -> "Run":
        """Return the run on one problem of the path."""
        return replace(self, target=self.problem(index))

    def new_pass(self) -> "Run":
        """Return the run with the solver that is to make one pass."""
        solver = self.solver.model_copy()
        if isinstance(self.target, WeightPath):
            solver = solver.for_path(self.target)
        return Run(solver, self.target, self.start.copy(), self.settings)
