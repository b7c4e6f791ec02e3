"""What one pass of a solver goes through: a single problem, or each problem of a path in turn."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxbench.problem import Point, Problem, Vector
from proxbench.problem.path import WeightPath
from proxbench.solvers import Solver, Step, Trial
from proxbench.solvers.parts.base import Event


@dataclass(frozen=True)
class Course:
    """Each of its problems is a *leg*."""

    solver: Solver
    target: Problem | WeightPath
    start: Vector

    @property
    def legs(self) -> int:
        return len(self.target.lambdas) if isinstance(self.target, WeightPath) else 1

    def problem(self, leg: int) -> Problem:
        """A path's are made when needed, since each may hold a weight for every coefficient."""
        return self.target[leg] if isinstance(self.target, WeightPath) else self.target

    def solver_for_a_pass(self) -> Solver:
        is_path = isinstance(self.target, WeightPath)
        return self.solver.for_path(self.target) if is_path else self.solver  # type: ignore[arg-type]

    def start_after(self, x: Vector) -> Vector:
        """Of the next leg, when one has ended at x."""
        return x if self.solver.any_start else self.start


def numbered_events(solver: Solver, problem: Problem, x: Vector) -> Iterator[Event | None]:
    """The first is None, and stands for x. So is the last, if the solver comes to an end."""
    events = iter(solver.steps(problem, x))
    yield None
    yield from events
    yield None


def copy_of_x(event: Step | Trial) -> Vector:
    return np.array(event.x.x if isinstance(event.x, Point) else event.x, dtype=np.float64)


class Packed(NamedTuple):
    """An iterate by its non-zeros. Dense, those of a long path of a wide x would fill memory."""

    places: NDArray[np.intp]
    values: Vector
    size: int

    @classmethod
    def of(cls, x: Vector) -> "Packed":
        places = np.flatnonzero(x != 0)
        return cls(places, x[places], x.size)

    def unpacked(self) -> Vector:
        x = np.zeros(self.size)
        x[self.places] = self.values
        return x

    def equals(self, x: Vector) -> bool:
        return np.array_equal(self.unpacked(), x, equal_nan=True)
