"""The measurement of the objective, residual and duality gap of each iterate, for the judge.

A fast solver produces an iterate in less time than a full measurement takes. So if no callback or
user's measure needs the values at once, only what decides the status is measured, and the iterate
is stored. The rest is measured when the result's trace or duality gap is first read.

`Screening` tests a start, or a solution along a path, while reading only some of the matrix's
columns. It uses x alone, takes nothing from the solver, and relies on two facts:

- The residual of a few coordinates often shows that the full residual is above the tolerance.
- A zero coordinate adds nothing to the residual unless its gradient a_j' slope exceeds its l1
  weight. If the slope was s at the previous x, and is now c s + e, then that gradient is at most
  |c| times its previous bound, plus |a_j|_1 |e|_inf. Along a path, this rules out most columns.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, isnan, nan, sqrt
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from proxbench.driver.run import Run
from proxbench.driver.stopping import Measured, StoppingTest
from proxbench.jit import kernel
from proxbench.problem import Matrix, Point, Problem, Separable, Trait, Vector
from proxbench.problem.arrays import sized
from proxbench.problem.operators.columns import Columns, dot
from proxbench.problem.proxes.terms import TermTable, term_of, term_residual

MIN_TOLERANCE = 1e-140
"""The smallest tolerance for screening. The squares of smaller residuals would underflow."""


def can_screen(problem: Problem, tol: float) -> bool:
    return tol >= MIN_TOLERANCE and problem.has(Trait.COLUMNS, Trait.SEPARABLE, Trait.ELEMENTWISE)


class Screening:
    """Bounds on the gradient that let a residual be computed from few of the matrix's columns.

    An instance serves one loss and matrix, under any separable penalty.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._A = problem, cast(Matrix, problem.operator).counted_columns
        self._x: Vector | None = None
        self._slope = np.zeros(problem.operator.shape[0])
        self._bounds = np.full(problem.size, np.inf)

    @cached_property
    def _norms(self) -> Vector:
        _fill_l1_norms(self._A, norms := np.empty(self._problem.size))
        return norms

    def residual_up_to(self, enough: float, problem: Problem, x: Vector) -> float:
        """Return the residual of x, or a lower bound on it that is above `enough`.

        x is remembered by identity, so it must not be changed afterwards.
        """
        if x is not self._x:
            self._move_to(x)
        table = cast(Separable, problem.penalty).table
        return sqrt(
            _squared_residual(self._A, table, x, self._slope, self._bounds, enough * enough)
        )

    def _move_to(self, x: Vector) -> None:
        problem, old = self._problem, self._slope
        slope = sized(problem.loss.derivatives(problem.operator.matvec(x))[0], old.size)
        if self._x is not None:
            c = float(slope @ old) / (float(old @ old) or 1.0)
            e = np.subtract(slope, np.multiply(c, old, out=old), out=old)
            self._bounds *= abs(c)
            self._bounds += max(e.max(), -e.min()) * self._norms
        self._x, self._slope[:] = x, slope  # a user's loss may write into that array again


@kernel
def _fill_l1_norms(A: Columns, norms: Vector) -> None:
    for j in range(norms.size):
        total = 0.0
        for k in range(A.starts[j], A.starts[j + 1]):
            total += abs(A.values[k])
        norms[j] = total


@kernel
def _squared_residual(
    A: Columns, table: TermTable, x: Vector, slope: Vector, bounds: Vector, enough: float
) -> float:
    """Sum the squared residual until it passes `enough`, and update the bounds on the way."""
    square = 0.0
    for j in range(x.size):
        term = term_of(table, j, x.size)
        if x[j] == 0.0 and bounds[j] < term.l1 and term.lower <= 0.0 <= term.upper:
            continue
        gradient = dot(A, j, slope)
        bounds[j] = abs(gradient)
        square += term_residual(term, x[j], gradient) ** 2
        if square > enough:
            break
    return square


SAFETY_FACTOR = 2
"""The multiple of the tolerance that a lower bound on the residual must exceed to reject an x."""

GAP_SPACING = 0.04
"""The spacing of the iterates whose duality gap is traced, as a fraction of the run so far."""

MAX_KEPT_ENTRIES = 2_000_000
"""The most non-zeros that a pass keeps in order to measure them later. They take 32 MB."""


class SparseVector(NamedTuple):
    """A vector stored by its non-zeros. The dense solutions of a long path could fill memory."""

    indices: NDArray[np.intp]
    values: Vector
    size: int

    @classmethod
    def of(cls, x: Vector) -> "SparseVector":
        indices = np.flatnonzero(x != 0)
        return cls(indices, x[indices], x.size)

    def dense(self) -> Vector:
        x = np.zeros(self.size)
        x[self.indices] = self.values
        return x


@dataclass(slots=True)
class Iterate:
    """The measures of one iterate, and the iterate itself if it is still needed."""

    index: int
    """The index of the iterate's problem in the path, or 0 for a single problem."""
    measured: Measured
    error: float
    """The number that the stopping test compares with the tolerance."""
    x: SparseVector | None = None
    """The iterate, which is kept only if it may be a solution or has deferred measures."""
    is_certified: bool = False
    """Whether the error was computed from x alone, so that the run may end here."""
    is_ruled_out: bool = False
    """Whether a bound showed that the iterate fails the test, so that nothing was measured."""
    is_deferred: bool = False
    """Whether some measures of the iterate were postponed, and must be filled in by `complete`."""
    parts: Sequence["Iterate"] = ()
    """The iterate at each weight, if this object stands for all the solutions of a path."""

    def dense(self) -> Vector:
        assert self.x
        return self.x.dense()


def certified_iterate(test: StoppingTest, x: Vector, index: int = 0) -> Iterate:
    """Return all the measures of x, computed without any quantity that the solver supplied."""
    measured = test.measure(x, with_gap=True)
    return Iterate(index, measured, test.error(measured), SparseVector.of(x), is_certified=True)


def complete(run: Run, iterates: Iterable[Iterate]) -> None:
    """Compute the postponed measures of the given iterates, in place."""
    test, index = None, None
    for iterate in (each for each in iterates if each.is_deferred):
        if test is None or iterate.index != index:
            test, index = StoppingTest(run.problem(iterate.index), "residual"), iterate.index
        new = test.measure(iterate.dense(), iterate.is_certified or test.has_cheap_gap)
        pairs = zip(iterate.measured[:3], new[:3], strict=True)
        objective, residual, gap = (fresh if isnan(known) else known for known, fresh in pairs)
        iterate.measured = new._replace(objective=objective, residual=residual, duality_gap=gap)
        iterate.error = test.error(iterate.measured)
        iterate.is_deferred = iterate.is_ruled_out = False


class Thinning:
    """A selector of geometrically spaced items, which are enough to draw a smooth curve."""

    def __init__(self, spacing: float) -> None:
        self._growth, self._count, self._next = 1 + spacing, 0, 0.0

    def picks_next(self) -> bool:
        self._count += 1
        if is_picked := self._count >= self._next:
            self._next = self._count * self._growth
        return is_picked


class Measurer:
    """The object that measures each x of a pass and returns it as an `Iterate`.

    The latest x is recognised by identity, so an x must not be changed after it has been measured.
    """

    def __init__(self, run: Run, may_defer: bool) -> None:
        self._run, self._may_defer = run, may_defer and run.settings.stop == "residual"
        self._room, self._gap_rows = MAX_KEPT_ENTRIES, Thinning(GAP_SPACING)
        self._screening: Screening | None = None

        # The values that have been computed from the latest x alone.
        self._point: Point | None = None
        self._measured: Measured | None = None

    def select(self, index: int) -> None:
        """Switch to another problem of the path, on which later iterates are measured."""
        run, settings = self._run, self._run.settings
        self._test = StoppingTest(problem := run.problem(index), settings.stop, settings.measures)
        self._index, self._is_last, self._measured = index, index + 1 == run.problem_count, None
        if index == 0 and self._may_defer and can_screen(problem, settings.tol):
            self._screening = Screening(problem)

    def start(self, x: Vector, tol: float) -> Iterate:
        """Measure the x from which the solver starts on the problem."""
        return self._by_residual(x, self._screened(x, tol), tol) or self._in_full(x, None)

    def step(self, x: Vector, point: Point | None, least_residual: float, tol: float) -> Iterate:
        """Measure an outer iterate, using any derivatives or residual bound from the solver."""
        residual = nan
        if least_residual > SAFETY_FACTOR * tol:
            residual = least_residual
        elif not (point or self._is_last):
            residual = self._screened(x, tol)
        return self._by_residual(x, residual, tol) or self._in_full(x, point)

    def inner_iterate(self, x: Vector) -> Iterate:
        """Measure an inner iterate."""
        return self._iterate(self._test.measure(x, with_gap=False))

    def certified(self, x: Vector) -> Iterate:
        """Measure a candidate final iterate, without using any quantity from the solver."""
        measured = self._from_x_alone(x, with_gap=not self._may_defer)
        iterate = self._iterate(measured)
        iterate.x, iterate.is_certified = SparseVector.of(x), True
        iterate.is_deferred = self._may_defer
        return iterate

    def known_point(self, x: Vector) -> Point | None:
        """Return the derivatives at x, if they have been computed from x alone."""
        return self._point if self._point and self._point.x is x else None

    def _screened(self, x: Vector, tol: float) -> float:
        """Return the residual, a lower bound well above `tol`, or nan if screening is off."""
        if not self._screening:
            return nan
        return self._screening.residual_up_to(SAFETY_FACTOR * tol, self._test.problem, x)

    def _by_residual(self, x: Vector, residual: float, tol: float) -> Iterate | None:
        """Return a deferred iterate if the residual or its bound decides the status, else None.

        The final solution is never deferred in this way, because the result reports its objective.
        """
        if not (self._may_defer and self._room > 0):
            return None
        if SAFETY_FACTOR * tol < residual < inf:
            iterate = Iterate(self._index, Measured(), inf, is_ruled_out=True)
        elif residual <= tol and not self._is_last and self._test.problem.penalty.value(x) < inf:
            iterate = Iterate(self._index, Measured(residual=residual), residual, is_certified=True)
        else:
            return None
        self._gap_rows.picks_next()
        return self._deferred(iterate, x)

    def _in_full(self, x: Vector, point: Point | None) -> Iterate:
        test, wants_gap = self._test, self._gap_rows.picks_next()
        iterate = self._iterate(test.measure(point, False) if point else self._from_x_alone(x))
        if wants_gap and self._may_defer and self._room > 0:
            return self._deferred(iterate, x)
        if wants_gap and not test.is_on_gap and test.has_cheap_gap:
            gap = self._from_x_alone(x, with_gap=True).duality_gap
            iterate.measured = iterate.measured._replace(duality_gap=gap)
        return iterate

    def _from_x_alone(self, x: Vector, with_gap: bool = False) -> Measured:
        if not (point := self.known_point(x)):
            point = self._point = self._test.point_at(x)
            self._measured = None
        measured = self._measured or self._test.measure(point, with_gap=False)
        self._measured = self._test.with_gap(point, measured) if with_gap else measured
        return self._measured

    def _iterate(self, measured: Measured) -> Iterate:
        return Iterate(self._index, measured, self._test.error(measured))

    def _deferred(self, iterate: Iterate, x: Vector) -> Iterate:
        iterate.x, iterate.is_deferred = SparseVector.of(x), True
        self._room -= iterate.x.values.size
        return iterate
