"""Which iterates a judged pass keeps in its trace, and what it measures of them."""

from dataclasses import dataclass

import numpy as np

from proxbench.driver.result import TRACE_COLUMNS
from proxbench.driver.stopping import Measured
from proxbench.problem import Vector

FULL_ROWS = 1000
"""Up to this many rows, a trace has every inner iterate. It always has every outer one."""

INNER_SPACING, GAP_SPACING = 0.005, 0.04
"""Later inner iterates, and duality gaps, are this share of the run so far apart."""


@dataclass(slots=True)
class Row:
    event: int
    outer: int
    inner: int
    ops: int
    evaluations: int
    trial: bool
    measured: Measured


class Thinning:
    """Picks items ever more sparsely, so that they still look like a whole curve in a figure."""

    def __init__(self, spacing: float) -> None:
        self._growth, self._count, self._next = 1 + spacing, 0, 0.0

    def picks_next(self) -> bool:
        self._count += 1
        if is_picked := self._count >= self._next:
            self._next = self._count * self._growth
        return is_picked


def columns(rows: list[Row], seconds_at: dict[int, float]) -> dict[str, Vector]:
    """The trace as a result holds it. `seconds_at` has the clock's reading at each row's event."""

    def numbers(row: Row) -> tuple[float, ...]:
        objective, residual, gap = row.measured
        counts = row.outer, row.inner, row.ops, row.evaluations
        return seconds_at[row.event], *counts, objective, residual, row.trial, gap

    return dict(zip(TRACE_COLUMNS, np.array(list(map(numbers, rows))).T, strict=True))
