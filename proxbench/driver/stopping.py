"""The one stopping test, on the residual or on the duality gap."""

from functools import cached_property
from math import isfinite, nan
from typing import NamedTuple

import numpy as np

from proxbench.driver.screening import NO_NORMS, can_screen, residual_exceeds, screened_point
from proxbench.errors import InputError
from proxbench.problem import Point, Problem, Vector
from proxbench.problem.duality import DualityGap, NoDualPointError
from proxbench.tolerance import Stop

CLEARLY = 2
"""A residual that is found in another way must be this many times the tolerance to rule x out."""


class Measured(NamedTuple):
    objective: float
    residual: float
    duality_gap: float
    """nan where there is none, or it was not worth its cost."""


UNMEASURED = Measured(nan, nan, nan)


class StoppingTest:
    """Making one raises an `InputError` if the problem lacks what the test needs."""

    def __init__(self, problem: Problem, stop: Stop, column_norms: Vector = NO_NORMS) -> None:
        """With the l1 norms of the matrix's columns, a residual is spared the shortest of them."""
        self._problem, self.is_on_gap = problem, stop == "duality_gap"
        self._norms = NO_NORMS if self.is_on_gap else column_norms
        self.certified: Point | None = None
        """Where `certify` last measured."""
        if self.is_on_gap:
            try:
                self.gap = DualityGap(problem)
            except NoDualPointError as reason:
                raise InputError(
                    f"this problem has no duality gap to stop on: {reason}. Use the default, "
                    "'stop: residual'"
                ) from None

    @cached_property
    def gap(self) -> DualityGap | None:
        return DualityGap.if_any(self._problem)

    @property
    def has_cheap_gap(self) -> bool:
        return bool(self.gap and self.gap.is_cheap)

    def measure(self, x: Vector | Point, with_gap: bool) -> Measured:
        """The gap is measured on request, and whenever the test is on it."""
        point = x if isinstance(x, Point) else self._problem.at(x)
        objective, residual = self._problem.objective(point), self._problem.residual(point)
        gap = self.gap(point, objective) if (with_gap or self.is_on_gap) and self.gap else nan
        return Measured(objective, residual, gap)

    def certify(self, x: Vector) -> Measured:
        """From x alone. Nothing may change x afterwards."""
        problem = self._problem
        self.certified = (
            screened_point(problem, x, self._norms) if self._norms.size else problem.at(x)
        )
        return self.measure(self.certified, with_gap=False)

    def point_at(self, x: Vector) -> Point:
        """The certified one, if that is at x."""
        known = self.certified
        return known if known and np.array_equal(known.x, x) else self._problem.at(x)

    def surely_fails(self, x: Vector, tol: float, known: Point | None) -> bool:
        """Whether a few coordinates show that. `known` may be at x, under any penalty."""
        problem = self._problem
        if self.is_on_gap or not can_screen(problem):
            return False
        if known and np.array_equal(known.x, x):
            return residual_exceeds(problem, x, known.slope, CLEARLY * tol)
        slope, _ = problem.loss.derivatives(problem.operator.matvec(x))
        return residual_exceeds(problem, x, slope, CLEARLY * tol)

    def error(self, measured: Measured) -> float:
        """What the test holds against the tolerance."""
        if not self.is_on_gap:
            return measured.residual
        return measured.duality_gap / (abs(measured.objective) or 1.0)

    def is_met(self, measured: Measured, tol: float) -> bool:
        return self.error(measured) <= tol and isfinite(measured.objective)
