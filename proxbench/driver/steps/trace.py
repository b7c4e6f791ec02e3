"""Which iterates a judged pass keeps in its trace, and what it measures of them."""

from collections.abc import Callable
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

MOST_KEPT_ENTRIES = 2_000_000
"""The non-zeros of the iterates that a pass keeps in order to measure them later: 32 MB."""


@dataclass(slots=True)
class Iterate:
    leg: int
    measured: Measured
    """nan stands for what has not been measured."""
    x: Packed | None = None
    is_unfinished: bool = False
    """Whether more is to be measured from x, should anyone read the trace."""
    ends_a_leg: bool = False

    def unpacked(self) -> Vector:
        assert self.x
        return self.x.unpacked()

    def finish(self, measured: Measured) -> None:
        """What has been measured before stays as it is."""
        pairs = zip(self.measured, measured, strict=True)
        self.measured = Measured(*(new if isnan(old) else old for old, new in pairs))
        self.is_unfinished = False


@dataclass(slots=True)
class Row:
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


class Trace:
    """The rows of one pass. `report` is given the residual of each."""

    def __init__(self, report: Callable[[float], None] | None) -> None:
        self.rows: list[Row] = []
        self._report, self._room = report, MOST_KEPT_ENTRIES
        self._inner_rows, self._gap_rows = Thinning(INNER_SPACING), Thinning(GAP_SPACING)

    def wants_next_trial(self) -> bool:
        return self._inner_rows.picks_next() or len(self.rows) < FULL_ROWS

    def wants_next_gap(self) -> bool:
        return self._gap_rows.picks_next()

    @property
    def can_wait_for_residuals(self) -> bool:
        return self._report is None and self._room > 0

    def keep_for_later(self, iterate: Iterate, x: Vector) -> bool:
        """False if there is no room."""
        if self._room > 0:
            iterate.x, iterate.is_unfinished = Packed.of(x), True
            self._room -= iterate.x.values.size
        return iterate.is_unfinished

    def add(self, row: Row) -> None:
        self.rows.append(row)
        self.report(row.iterate)

    def report(self, iterate: Iterate) -> None:
        if self._report:
            self._report(iterate.measured.residual)


def columns(rows: list[Row], seconds_at: dict[int, float]) -> dict[str, Vector]:
    """The trace as a result holds it. `seconds_at` has the clock's reading at each row's event."""

    def numbers(row: Row) -> tuple[float, ...]:
        objective, residual, gap = row.iterate.measured
        counts = row.outer, row.inner, row.ops, row.evaluations
        return seconds_at[row.event], *counts, objective, residual, row.trial, gap

    return dict(zip(TRACE_COLUMNS, np.array(list(map(numbers, rows))).T, strict=True))
