"""The base class of black boxes, and the results that a call of a black box returns.

A black box is a solver that proxbench calls as a whole, without controlling its iterations.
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
"""The counts that a black box may report: outer and inner iterations, and matrix products."""


class Iterates(NamedTuple):
    """The iterates that an external program has written, with their times and counts."""

    columns: Any
    """A dense or sparse matrix with one column for each iterate.

    With several tasks, an array of shape (features, tasks, iterates) is accepted too.
    """
    times: Vector
    totals: Mapping[str, Vector]
    """The running totals at each iterate, for any of the counts named in `COUNTS`."""

    def each(self, size: int, tasks: int, name: str) -> Iterator[tuple[Any, float, dict[str, int]]]:
        """Yield each iterate with its time and its running totals.

        `size` is the length of x, and `name` is the program's name for error messages.
        """
        columns, steps, features = self.columns, self.times.size, size // tasks
        shapes = [(size, steps), (features, tasks, steps)]
        if steps == 1:
            shapes.append((features, tasks))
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
"""A function that runs a black box and returns its solution.

The argument is the black box's own tolerance, or a number of iterations.
"""

LOOSEST_EXPONENT = 0
"""The base-10 logarithm of the loosest tolerance that is passed to a black box."""
TIGHTEST_EXPONENT = -16
"""The base-10 logarithm of the tightest tolerance that is passed to a black box."""


class Answer(NamedTuple):
    """The result of one timed call of a black box."""

    x: Any
    seconds: float
    wall_seconds: float = 0.0
    """The wall time of an external program's whole run, including its start-up."""
    cpu_seconds: float | None = None
    note: str | None = None
    """A description of how the time was measured, if not in the usual way."""
    stop_reason: str | None = None
    """The black box's own message about why it stopped before reaching its tolerance."""
    warning: str | None = None
    reached: float | None = None
    """The smallest tolerance at which the black box would return the same x, if that is known."""
    counts: Mapping[str, int] = {}
    """The counts that the black box reported, among `outer`, `inner` and `ops`."""
    iterates: Iterates | None = None


class BlackBox(Solver):
    """The base class of solvers that are called as a whole, such as another library's.

    A subclass implements `solve`, whose argument `tol` may mean whatever the library means by a
    tolerance. proxbench searches for the loosest value of `tol` at which the solution passes the
    run's stopping test, and then times a call with that value. The search itself is not timed. No
    search is needed if the solver reports its iterates through `observe`.

    Example:
        >>> from scipy.optimize import minimize
        >>> class Bfgs(BlackBox):  # for problems with no penalty
        ...     def solve(self, problem, x, tol):
        ...         return minimize(problem.objective, x, jac=problem.gradient, tol=tol).x
    """

    driven_by: ClassVar[str]
    """The meaning of the last argument of `solve`.

    If a subclass sets this attribute to `"iterations"`, `solve` receives a number of iterations
    instead of a tolerance.
    """

    own_tol: Positive | None = None
    """The tolerance that is passed to the solver's own stopping rule. By default, proxbench
    searches for the loosest value at which the solution passes the run's stopping test.
    """

    _path: WeightPath | None = PrivateAttr(default=None)
    _observer: Callable[[Any, dict[str, int]], None] | None = PrivateAttr(default=None)
    _reached: float | None = PrivateAttr(default=None)
    """The smallest tolerance that would give the same x as the last call, if the library says.

    The driver copies the value to `Answer.reached`.
    """

    @abstractmethod
    def solve(self, problem: Problem, x: Vector, tol: float) -> Any:
        """Solve a problem in one call.

        Args:
            problem: The problem to solve.
            x: The starting point, which the solver may overwrite.
            tol: The tolerance to pass to the library, or the number of iterations if `driven_by` is
                `"iterations"`.

        Returns:
            The solution, as an array.
        """

    def observe(self, x: Any, **totals: int) -> None:
        """Report an iterate from the library's callback.

        The clock is paused while the stopping test is applied to the iterate. When the run is over,
        this method raises an exception that ends the library's call.

        Args:
            x: The current iterate.
            **totals: Running totals of any of `outer` (outer iterations), `inner` (inner
                iterations) and `ops` (products with A or its transpose). If none is given, each
                call counts as one inner iteration.

        Raises:
            TypeError: If a total has any other name.
        """
        for name in totals.keys() - COUNTS:
            raise TypeError(f"observe: {unknown('count', name, COUNTS)}")
        if self._observer:
            self._observer(x, {name: int(total) for name, total in totals.items()})

    def objection(self, problem: Problem) -> str | None:
        """Return the reason that the black box does not support a problem, if there is one.

        Args:
            problem: The problem to check.

        Returns:
            A phrase that can follow the solver's name in an error message, or None if the problem
                is supported. A black box that is driven by iterations supports no problem if
                `own_tol` is set.
        """
        if self.own_tol and takes_iterations(self):
            return "is driven by iterations, and so takes no own_tol"
        return super().objection(problem)

    def set_up(self, problem: Problem, x: Vector) -> Call:
        """Prepare a call of the solver, and return the function to time.

        Override this method to convert the data to the library's format without being timed.

        Args:
            problem: The problem to solve.
            x: The starting point.

        Returns:
            A function that takes the tolerance and returns the solution. By default, the function
                calls `solve` with a copy of x.
        """
        return lambda tol: self.solve(problem, x.copy(), tol)

    def settings_to_try(self, problem: Problem) -> list[dict[str, Any]]:
        """Return the option values among which proxbench should choose the fastest.

        The calls that make this choice do not count towards the reported time.

        Args:
            problem: The problem to solve.

        Returns:
            A list of dicts, each of which maps option names to values. The default is one empty
                dict, which leaves the options as they are.
        """
        return [{}]

    def has_routine_for(self, path: WeightPath) -> bool:
        """Return whether one call of the black box can solve a whole regularisation path.

        Args:
            path: The sequence of problems, one for each weight of the penalty.

        Returns:
            True if one call returns a matrix with a column for each weight. The default is False,
                and each weight is then solved in a separate run.
        """
        return False

    def for_path(self, path: WeightPath) -> Self:
        """Return the black box to use for a call that solves a whole regularisation path.

        Args:
            path: The sequence of problems, one for each weight of the penalty.

        Returns:
            A copy of the black box that holds the path.
        """
        solver = self.model_copy()
        solver._path = path
        return solver

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        """Yield the black box's solutions at increasing accuracy.

        This method lets a black box be used like any other `Solver`. The driver does not use it to
        time a black box.

        Args:
            problem: The problem to solve.
            x: The starting point of every call.

        Yields:
            A `Step` for each of the tolerances 1, 0.1, ..., 1e-16, or for 1, 2, 4, ... iterations
                if `driven_by` is `"iterations"`. If `own_tol` is set, there is only one step, at
                that tolerance.
        """
        call = self.set_up(problem, x)
        powers = range(LOOSEST_EXPONENT, TIGHTEST_EXPONENT - 1, -1)
        own_values = [2**-power if takes_iterations(self) else 10.0**power for power in powers]
        for own_value in [self.own_tol] if self.own_tol else own_values:
            yield Step(np.ravel(call(own_value)))


def takes_iterations(solver: BlackBox) -> bool:
    """Return whether a black box takes a number of iterations instead of a tolerance.

    Any value of `driven_by` other than `"iterations"` is treated as an ordinary option.
    """
    return getattr(solver, "driven_by", None) == "iterations"
