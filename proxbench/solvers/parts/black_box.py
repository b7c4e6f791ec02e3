"""A solver that is called whole.

The iterates that a program has written.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import PrivateAttr
from scipy import sparse

from proxbench.errors import unknown
from proxbench.options import Positive
from proxbench.problem import Problem, Vector
from proxbench.problem.path import WeightPath
from proxbench.solvers.parts.base import Event, Solver, Step

COUNTS = ("outer", "inner", "ops")
"""What a black box may count for itself."""


class Iterates(NamedTuple):
    columns: Any
    """Dense or sparse, with a column for each step. With tasks, also features by tasks by steps."""
    times: Vector
    totals: Mapping[str, Vector]
    """Running totals of any of `COUNTS`."""

    def each(self, size: int, tasks: int, name: str) -> Iterator[tuple[Any, float, dict[str, int]]]:
        """Each step's x, time and totals. `size` is that of x, and `name` the program's."""
        columns, steps, features = self.columns, self.times.size, size // tasks
        shapes = [
            (size, steps),
            (features, tasks, steps),
            *([(features, tasks)] if steps == 1 else []),
        ]
        if columns.shape not in shapes and (steps or all(columns.shape)):
            raise ValueError(
                f"{name} wrote iterates of shape {columns.shape}, but they must have a row for "
                f"each of x's {size} entries, and a column for each of the {steps} times"
            )
        if steps:
            columns = columns.reshape(size, steps)
            columns = sparse.csc_array(columns) if sparse.issparse(columns) else columns
        for k, time in enumerate(self.times):
            totals = {count: int(values[k]) for count, values in self.totals.items()}
            yield columns[:, [k]], float(time), totals


Call = Callable[[float], Any]
"""Solves to the black box's own tolerance, or for a number of iterations, and returns x."""

LOOSEST = 0
TIGHTEST = -16
"""Its own tolerances lie between these powers of ten."""


class Answer(NamedTuple):
    """What one timed call of a black box gives."""

    x: Any
    seconds: float
    wall_seconds: float = 0.0
    """The time of a program's whole launch, its start-up included."""
    cpu_seconds: float | None = None
    note: str | None = None
    """How the time was taken, if not in the usual way."""
    complaint: str | None = None
    """The box's own account of why it stopped short."""
    warning: str | None = None
    reached: float | None = None
    """The least own tolerance that would have given the same x, if the box knows."""
    counts: Mapping[str, int] = {}
    """Any of `outer`, `inner` and `ops`, as the box gives them."""
    iterates: Iterates | None = None


class BlackBox(Solver):
    """A subclass supplies `solve`.

    Its `tol` may mean whatever its library means by one. The driver finds, off the clock, the
    loosest that meets the run's own stopping test, and then times that call.
    """

    driven_by: ClassVar[str]
    """Set it to "iterations", and `solve` is given a number of them in place of a tolerance."""

    own_tol: Positive | None = None
    """Its own tolerance. Default: the loosest that meets the run's."""

    _path: WeightPath | None = PrivateAttr(default=None)
    _observer: Callable[[Any, dict[str, int]], None] | None = PrivateAttr(default=None)
    _reached: float | None = PrivateAttr(default=None)
    """A peer's call sets it for its `Answer`."""

    @abstractmethod
    def solve(self, problem: Problem, x: Vector, tol: float) -> Any:
        """Start from x, which may be overwritten, and return the solution."""

    def observe(self, x: Any, **totals: int) -> None:
        """Show an iterate, from the library's callback. It is judged off the clock.

        Once the run is over, this ends the call by raising. `totals` may give running totals of
        `outer`, `inner` and `ops`. With none, each iterate is one inner iteration.
        """
        for name in totals.keys() - COUNTS:
            raise TypeError(f"observe: {unknown('count', name, COUNTS)}")
        if self._observer:
            self._observer(x, {name: int(total) for name, total in totals.items()})

    def objection(self, problem: Problem) -> str | None:
        if self.own_tol and takes_iterations(self):
            return "is driven by iterations, and so takes no own_tol"
        return super().objection(problem)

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
        """Its solutions at ever greater accuracies. The driver does not time it this way."""
        call = self.set_up(problem, x)
        powers = range(LOOSEST, TIGHTEST - 1, -1)
        own_values = [2**-power if takes_iterations(self) else 10.0**power for power in powers]
        for own_value in [self.own_tol] if self.own_tol else own_values:
            yield Step(np.ravel(call(own_value)))


def takes_iterations(box: BlackBox) -> bool:
    """With any other value, `driven_by` is just an option of the box's own."""
    return getattr(box, "driven_by", None) == "iterations"
