"""Measures each iterate of a judged pass, in the cheapest way that gives the same verdict."""

from dataclasses import dataclass
from math import inf, nan
from typing import cast

from proxbench.driver.screening import Screening, can_screen
from proxbench.driver.settings import RunSettings
from proxbench.driver.steps.course import Packed
from proxbench.driver.steps.trace import GAP_SPACING, Iterate, Thinning
from proxbench.driver.stopping import Measured, StoppingTest
from proxbench.problem import Point, Problem, Separable, Vector

CLEARLY = 2
"""A bound on the residual rules an iterate out only if it is this many times the tolerance."""

MOST_KEPT_ENTRIES = 2_000_000
"""The non-zeros of the iterates that a pass keeps in order to measure them later: 32 MB."""


@dataclass(slots=True)
class _Known:
    """What has been computed from one x alone. All but `measured` hold at any weight."""

    x: Vector
    packed: Packed | None = None
    point: Point | None = None
    measured: Measured | None = None


class Examiner:
    """It remembers the last x by its identity, so nothing may change an x that it is given."""

    def __init__(self, rules: RunSettings, start: Vector) -> None:
        self._rules, self._known, self._leg = rules, _Known(start), -1
        self._room, self._gap_rows = MOST_KEPT_ENTRIES, Thinning(GAP_SPACING)
        self._screening: Screening | None = None

    def begin_leg(self, problem: Problem, is_last: bool) -> None:
        self.test = StoppingTest(problem, self._rules.stop, self._rules.measures)
        self._problem, self._leg, self._is_last_leg = problem, self._leg + 1, is_last
        self._known.measured = None
        self._may_put_off = not (self._rules.measure_at_once or self.test.is_on_gap)
        if self._leg == 0 and self._may_put_off and can_screen(problem, self._rules.tol):
            self._screening = Screening(problem, keeps_bounds=not is_last)
            self._has_bounds = cast(Separable, problem.penalty).is_bounded

    def start(self, x: Vector, tol: float) -> Iterate:
        return self._by_residual(x, self._screened(x, tol), tol) or self._in_full(x, None)

    def step(self, x: Vector, point: Point | None, tol: float, least_residual: float) -> Iterate:
        """`point` and `least_residual` are what the solver says of x."""
        residual = nan
        if least_residual > CLEARLY * tol:
            residual = least_residual
        elif not (point or self._is_last_leg):
            residual = self._screened(x, tol)
        return self._by_residual(x, residual, tol) or self._in_full(x, point)

    def trial(self, x: Vector) -> Iterate:
        return self._iterate(self.test.measure(x, with_gap=False))

    def certified(self, x: Vector) -> Iterate:
        """From x alone, for an x at which a leg may end."""
        measured = self._from_x_alone(x)
        if self._rules.measure_at_once and not self.test.is_on_gap:
            measured = self.test.with_gap(self.point_at(x), measured)
        iterate = self._iterate(measured)
        iterate.x, iterate.ends_a_leg = self._packed(x), True
        iterate.is_unfinished = self._may_put_off
        return iterate

    def point_at(self, x: Vector) -> Point:
        known = self._known_of(x)
        known.point = known.point or self._problem.at(x)
        return known.point

    def _by_residual(self, x: Vector, residual: float, tol: float) -> Iterate | None:
        """Where that settles the verdict. Of a path's objectives, only the last is reported."""
        if not (self._may_put_off and self._room > 0):
            return None
        if CLEARLY * tol < residual < inf:
            iterate = Iterate(self._leg, Measured(nan, nan, nan), inf, is_passed_over=True)
        elif residual <= tol and not self._is_last_leg and self._is_feasible(x):
            iterate = Iterate(self._leg, Measured(nan, residual, nan), residual, ends_a_leg=True)
        else:
            return None
        self._gap_rows.picks_next()
        self._keep(iterate, x)
        return iterate

    def _screened(self, x: Vector, tol: float) -> float:
        """r(x), or a bound below it that is clearly above `tol`; nan if there is no screening."""
        screening = self._screening
        return screening.residual_up_to(CLEARLY * tol, self._problem, x) if screening else nan

    def _is_feasible(self, x: Vector) -> bool:
        return not self._has_bounds or self._problem.penalty.value(x) < inf

    def _in_full(self, x: Vector, point: Point | None) -> Iterate:
        test = self.test
        iterate = self._iterate(test.measure(point, False) if point else self._from_x_alone(x))
        if self._gap_rows.picks_next() and not test.is_on_gap:
            if self._room > 0:
                self._keep(iterate, x)
            elif test.has_cheap_gap:
                iterate.finish(test.with_gap(point or self.point_at(x), iterate.measured))
        return iterate

    def _from_x_alone(self, x: Vector) -> Measured:
        known = self._known_of(x)
        known.measured = known.measured or self.test.measure(self.point_at(x), with_gap=False)
        return known.measured

    def _iterate(self, measured: Measured) -> Iterate:
        return Iterate(self._leg, measured, self.test.error_if_finite(measured))

    def _keep(self, iterate: Iterate, x: Vector) -> None:
        iterate.x, iterate.is_unfinished = self._packed(x), True
        self._room -= iterate.x.values.size

    def _packed(self, x: Vector) -> Packed:
        known = self._known_of(x)
        known.packed = known.packed or Packed.of(x)
        return known.packed

    def _known_of(self, x: Vector) -> _Known:
        if x is not self._known.x:
            self._known = _Known(x)
        return self._known
