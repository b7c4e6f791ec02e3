"""The stopping test, on the residual, the duality gap or a user's measure, and the stall test."""

from collections.abc import Mapping
from functools import cached_property
from math import inf, isfinite, isnan, nan
from typing import NamedTuple

import numpy as np

from proxbench.driver.isolation import independent_copy
from proxbench.errors import InputError, short_repr
from proxbench.measures import MeasureFunction, Stop
from proxbench.problem import Point, Problem, Vector
from proxbench.problem.arrays import EPSILON
from proxbench.problem.duality.gap import DualityGap, NoDualPointError
from proxbench.problem.problem import gap_if_any, gap_of, is_outside_domain

NEARLY_SOLVED = 1e-6
"""The fraction of its first value below which the error may be limited by rounding."""

MIN_IDLE_STEPS = 5
"""The number of steps without progress that a run must exceed before it counts as stalled."""
PATIENCE = 500
"""The number of inner and outer iterations without progress that a stalled run must exceed."""

FAR_IDLE_STEPS = 10_000
"""The number of steps without progress after which a run far from the optimum has stalled.

It is large because a method may make progress that its iterate does not show. For example, ADMM's
iterate stays at zero while its multiplier grows.
"""
FAR_PATIENCE = 50_000
"""The iterations without progress after which a run far from the optimum has stalled."""


class Measured(NamedTuple):
    """The measures of one x. A value that does not exist, or has not been measured, is nan."""

    objective: float = nan
    residual: float = nan
    duality_gap: float = nan
    others: Mapping[str, float] = {}
    """The values of the settings' `measures`."""
    is_outside_domain: bool = False
    """Whether x is outside the domain of the loss, as an inner iterate or one of ADMM's can be."""


def evaluate_measures(
    measures: Mapping[str, MeasureFunction], problem: Problem, x: Vector
) -> dict[str, float]:
    """Return the value of each of these functions at x, by name."""
    found = {}
    for name, function in measures.items():
        value = np.asarray(given := function(problem, x.copy()))
        if value.size != 1 or value.dtype.kind not in "biuf":
            raise InputError(
                f"the measure {name} must return one number, but gave {short_repr(given)}"
            )
        found[name] = float(value.item())
    return found


class StoppingTest:
    """The stopping test on one problem, which measures an x and gives its error.

    The error is the number that is compared with the tolerance. The constructor raises an
    `InputError` if the test is on the duality gap and the problem has none, or if the residual has
    no step size.
    """

    def __init__(
        self, problem: Problem, stop: Stop, measures: Mapping[str, MeasureFunction] | None = None
    ) -> None:
        self.problem, self._stop, self._measures = problem, stop, measures or {}
        # A user's measure may change the problem that it is given.
        self._measures_problem = independent_copy(problem) if measures else problem
        problem.residual_step  # noqa: B018, because this raises an error if there is no step
        self.is_on_gap = stop == "duality_gap"
        if self.is_on_gap:
            try:
                self.gap = gap_of(problem)
            except NoDualPointError as reason:
                raise InputError(
                    f"this problem has no duality gap to stop on: {reason}. Use the default, "
                    "'stop: residual'"
                ) from None

    @cached_property
    def gap(self) -> DualityGap | None:
        return gap_if_any(self.problem)

    @property
    def has_cheap_gap(self) -> bool:
        return bool(self.gap and self.gap.is_cheap)

    def point_at(self, x: Vector) -> Point:
        """Return the derivatives at x. Outside the loss's domain, the curvature is None."""
        z = self.problem.operator.matvec(x)
        if is_outside_domain(self.problem, x, z):
            return Point(x, z, nan * z, None, nan * x)
        return self.problem.at(x, z)

    def measure(self, x: Vector | Point, with_gap: bool) -> Measured:
        """Measure x. The duality gap is included on request, and whenever the test is on it."""
        problem = self.problem
        point = x if isinstance(x, Point) else self.point_at(x)
        if point.curvature is None:
            return Measured(inf, inf, nan, dict.fromkeys(self._measures, nan), True)
        others = evaluate_measures(self._measures, self._measures_problem, point.x)
        measured = Measured(problem.objective(point), problem.residual(point), nan, others)
        return self.with_gap(point, measured) if with_gap or self.is_on_gap else measured

    def with_gap(self, point: Point, measured: Measured) -> Measured:
        """Return the point's measures with its duality gap added, if the problem has one."""
        if not (self.gap and isnan(measured.duality_gap)):
            return measured
        return measured._replace(duality_gap=self.gap(point, measured.objective))

    def error(self, measured: Measured) -> float:
        """Return the number that must fall to the tolerance, or inf if the objective overflowed."""
        if self.is_on_gap:
            error = measured.duality_gap / (abs(measured.objective) or 1.0)
        else:
            error = measured.others.get(self._stop, measured.residual)
        return error if isfinite(measured.objective) and not isnan(error) else inf


class StallTest:
    """The test for a run that has stopped improving both its objective and its error.

    The number of iterations allowed without progress grows with the run, because accelerated
    methods can go uphill for long stretches.
    """

    def __init__(self) -> None:
        self.has_stalled = False
        self._objective = self._error = self._first_error = inf
        self._improved_at = self._idle_steps = 0

    def add_step(self, iterations: int, objective: float, error: float) -> None:
        """Update `has_stalled` with a step. `iterations` counts all so far, inner and outer."""
        if self._first_error == inf:
            self._first_error = error
        self._idle_steps += 1
        if error < self._error or objective + 16 * EPSILON * abs(objective) < self._objective:
            self._objective = min(objective, self._objective)
            self._error = min(error, self._error)
            self._improved_at, self._idle_steps = iterations, 0
        idle = iterations - self._improved_at
        patience = max(PATIENCE, self._improved_at // 2)
        is_idle = self._idle_steps > MIN_IDLE_STEPS and idle > patience
        is_long_idle = self._idle_steps > FAR_IDLE_STEPS or idle > FAR_PATIENCE
        is_near = self._error <= NEARLY_SOLVED * self._first_error
        self.has_stalled = is_idle and (is_near or is_long_idle)
