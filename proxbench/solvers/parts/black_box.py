"""A solver that is called whole, and shows no iterates."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import PrivateAttr

from proxbench.options import Positive
from proxbench.problem import Problem, Vector
from proxbench.problem.path import WeightPath
from proxbench.solvers.parts.base import Event, Solver, Step

Call = Callable[[float], Any]
"""Solves to the black box's own tolerance, and returns x."""

LOOSEST, TIGHTEST = 0, -16
"""Its own tolerances are the powers of ten between these."""


class Answer(NamedTuple):
    """What one timed call of a black box gives."""

    x: Any
    seconds: float
    wall_seconds: float
    """Of the whole call, a program's start-up included."""
    cpu_seconds: float | None = None
    preempted: bool = False
    compiled: bool = False
    note: str | None = None
    """How the time was taken, if not in the usual way."""
    complaint: str | None = None
    """The box's own account of why it stopped short."""


class BlackBox(Solver):
    """A subclass supplies `solve`.

    Its `tol` may mean whatever its library means by one. The driver finds, off the clock, the
    loosest that meets the run's own stopping test, and then times that call.
    """

    own_tol: Positive | None = None
    """Its own tolerance. Default: the loosest that meets the run's."""

    _path: WeightPath | None = PrivateAttr(default=None)

    @abstractmethod
    def solve(self, problem: Problem, x: Vector, tol: float) -> Any:
        """Start from x, which may be overwritten, and return the solution."""

    def set_up(self, problem: Problem, x: Vector) -> Call:
        """The call to time. Override it to put the data into another form off the clock."""
        return lambda tol: self.solve(problem, x.copy(), tol)

    def settings_to_try(self, problem: Problem) -> list[dict[str, Any]]:
        """Values of its options, of which the driver takes the quickest, found off the clock."""
        return [{}]

    def has_routine_for(self, path: WeightPath) -> bool:
        """Whether one call can solve the whole path, and return a column for each weight.

        Otherwise each weight is a run of its own.
        """
        return False

    def for_path(self, path: WeightPath) -> Self:
        box = self.model_copy()
        box._path = path
        return box

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        """Its solutions at ever tighter tolerances. The driver does not time it this way."""
        call = self.set_up(problem, x)
        decades = [10.0**power for power in range(LOOSEST, TIGHTEST - 1, -1)]
        for tol in [self.own_tol] if self.own_tol else decades:
            yield Step(np.ravel(call(tol)))
