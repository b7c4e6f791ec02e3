"""Tells a run that has stalled from one that is only slow."""

from math import inf

from proxbench.problem.arrays import EPSILON


class Progress:
    """Notices a run that has stopped improving both its residual and its objective.

    Patience grows with the run, since accelerated methods go uphill for long stretches.
    """

    def __init__(self) -> None:
        self._objective = self._residual = inf
        self._improved_at = self._idle_steps = 0

    def stalled(self, work: int, objective: float, residual: float) -> bool:
        """Take note of a step. `work` counts all iterations so far, inner and outer."""
        self._idle_steps += 1
        if residual < self._residual or objective + 16 * EPSILON * abs(objective) < self._objective:
            self._objective = min(objective, self._objective)
            self._residual = min(residual, self._residual)
            self._improved_at, self._idle_steps = work, 0
        return self._idle_steps > 5 and work - self._improved_at > max(500, self._improved_at // 2)
