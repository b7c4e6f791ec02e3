"""The rows of a trace, as a judged pass keeps them."""

from dataclasses import dataclass
from math import isnan

import numpy as np

from proxbench.driver.result import TRACE_COLUMNS
from proxbench.driver.steps.course import Packed
from proxbench.driver.stopping import Measured
from proxbench.problem import Vector

FULL_ROWS = 1000
"""Up to this many rows, a trace has every inner iterate. It always has every outer one."""

INNER_SPACING, GAP_SPACING = 0.005, 0.04
"""Later inner iterates, and duality gaps, are this share of the run so far apart."""


@dataclass(slots=True)
class Iterate:
    leg: int
    measured: Measured
    """nan stands for what has not been measured."""
    error: float
    """The stopping test is met if this is at most the tolerance."""
    x: Packed | None = None
    is_unfinished: bool = False
    """Whether more is to be measured from x, should anyone read the trace."""
    ends_a_leg: bool = False
    is_passed_over: bool = False
    """Whether a bound showed that it fails the test, so that nothing was measured at the time."""

    def unpacked(self) -> Vector:
        assert self.x
        return self.x.unpacked()

    def finish(self, measured: Measured) -> None:
        """What has been measured before stays as it is."""
        pairs = zip(self.measured[:3], measured[:3], strict=True)
        objective, residual, gap = (new if isnan(old) else old for old, new in pairs)
        self.measured = Measured(objective, residual, gap, self.measured.others)
        self.is_unfinished = False


@dataclass(slots=True)
class TraceRow:
    event: int
    outer: int
    inner: int
    ops: int
    evaluations: int
    trial: bool
    iterate: Iterate


class Thinning:
    """Picks items ever more sparsely, so that they still look like a whole curve in a figure."""

    def __init__(self, spacing: float) -> None:
        self._growth, self._count, self._next = 1 + spacing, 0, 0.0

    def picks_next(self) -> bool:
        self._count += 1
        if is_picked := self._count >= self._next:
            self._next = self._count * self._growth
        return is_picked


def columns(rows: list[TraceRow], seconds_at: dict[int, float]) -> dict[str, Vector]:
    """The trace as a result holds it. `seconds_at` has the clock's reading at each row's event."""

    def numbers(row: TraceRow) -> tuple[float, ...]:
        objective, residual, gap, others = row.iterate.measured
        counts = row.outer, row.inner, row.ops, row.evaluations
        return seconds_at[row.event], *counts, objective, residual, row.trial, gap, *others.values()

    names = *TRACE_COLUMNS, *rows[0].iterate.measured.others
    return dict(zip(names, np.array(list(map(numbers, rows))).T, strict=True))
