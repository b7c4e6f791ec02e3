"""The one stopping test, on the residual, the duality gap or a user's measure."""

from collections.abc import Mapping
from functools import cached_property
from math import inf, isfinite, nan
from typing import NamedTuple

import numpy as np

from proxbench.errors import InputError, glimpse
from proxbench.measures import MeasureFunction
from proxbench.problem import Point, Problem, Vector
from proxbench.problem.duality.gap import DualityGap, NoDualPointError
from proxbench.problem.problem import gap_if_any, gap_of
from proxbench.tolerance import Stop


class Measured(NamedTuple):
    objective: float
    residual: float
    duality_gap: float
    """nan where there is none, or it was not worth its cost."""
    others: Mapping[str, float] = {}
    """The rules' `measures`."""

    def by_name(self) -> dict[str, float]:
        return {**dict(zip(self._fields[:3], self[:3], strict=True)), **self.others}


def taken(measures: Mapping[str, MeasureFunction], problem: Problem, x: Vector) -> dict[str, float]:
    """Each measure at x. One that reads the matrix does not cost the solver its count of ops."""
    found, uncounted = {}, problem.operator.uncounted
    for name, function in measures.items():
        value = np.asarray(given := function(problem, x.copy()))
        if value.size != 1 or value.dtype.kind not in "biuf":
            raise InputError(
                f"the measure {name} must return one number, but gave {glimpse(given)}"
            )
        found[name] = float(value.item())
    problem.operator.uncounted = uncounted
    return found


class StoppingTest:
    """Making one raises an `InputError` if the problem lacks what the test needs."""

    def __init__(
        self, problem: Problem, stop: Stop, measures: Mapping[str, MeasureFunction] | None = None
    ) -> None:
        self._problem, self._stop, self._measures = problem, stop, measures or {}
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
        return gap_if_any(self._problem)

    @property
    def has_cheap_gap(self) -> bool:
        return bool(self.gap and self.gap.is_cheap)

    def measure(self, x: Vector | Point, with_gap: bool) -> Measured:
        """The gap is measured on request, and whenever the test is on it."""
        point = x if isinstance(x, Point) else self._problem.at(x)
        problem = self._problem
        others = taken(self._measures, problem, point.x)
        measured = Measured(problem.objective(point), problem.residual(point), nan, others)
        return self.with_gap(point, measured) if with_gap or self.is_on_gap else measured

    def with_gap(self, point: Point, measured: Measured) -> Measured:
        gap = self.gap(point, measured.objective) if self.gap else nan
        return measured._replace(duality_gap=gap)

    def error(self, measured: Measured) -> float:
        """What the test holds against the tolerance."""
        if not self.is_on_gap:
            return measured.others.get(self._stop, measured.residual)
        return measured.duality_gap / (abs(measured.objective) or 1.0)

    def error_if_finite(self, measured: Measured) -> float:
        """The test is met if this is at most the tolerance."""
        return self.error(measured) if isfinite(measured.objective) else inf
