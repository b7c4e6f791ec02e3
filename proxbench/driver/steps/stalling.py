"""Tells a run that has stalled from one that is only slow."""

from math import inf

from proxbench.driver.steps.trace import Iterate
from proxbench.driver.stopping import StoppingTest
from proxbench.problem.arrays import EPSILON

NEARLY_SOLVED = 1e-6
"""Once the error has fallen to this share of its first value, rounding may be what stops it."""

FEWEST_IDLE_STEPS, PATIENCE = 5, 500
"""A run has stalled after more steps, and more iterations with the inner ones, than these."""

FAR_IDLE_STEPS, FAR_PATIENCE = 10_000, 50_000
"""Far from the optimum it takes one of these too. There a method may be making progress that its
iterate does not show yet: ADMM's stays at zero while its multiplier grows."""


class StallWatch:
    """Notices a run that has stopped improving both its objective and the stopping test's error.

    Patience grows with the run, since accelerated methods go uphill for long stretches.
    """

    def __init__(self, test: StoppingTest) -> None:
        self._test = test
        self._unseen: list[tuple[int, Iterate]] = []
        self._objective = self._error = self._first_error = inf
        self._improved_at = self._idle_steps = 0

    def stalled(self, work: int, iterate: Iterate) -> bool:
        """Take note of a step. `work` counts all iterations so far, inner and outer."""
        self._unseen.append((work, iterate))
        if work <= PATIENCE:  # too soon to stall, so an unmeasured iterate may stay so
            return False
        for work_then, each in self._unseen:
            if each.is_passed_over:
                each.finish(self._test.measure(each.unpacked(), self._test.has_cheap_gap))
            error = self._test.error(each.measured)
            has_stalled = self._weigh(work_then, each.measured.objective, error)
        self._unseen.clear()
        return has_stalled

    def _weigh(self, work: int, objective: float, error: float) -> bool:
        if self._first_error == inf:
            self._first_error = error
        self._idle_steps += 1
        if error < self._error or objective + 16 * EPSILON * abs(objective) < self._objective:
            self._objective = min(objective, self._objective)
            self._error = min(error, self._error)
            self._improved_at, self._idle_steps = work, 0
        idle_work = work - self._improved_at
        if self._idle_steps <= FEWEST_IDLE_STEPS or idle_work <= max(
            PATIENCE, self._improved_at // 2
        ):
            return False
        near = self._error <= NEARLY_SOLVED * self._first_error
        return near or self._idle_steps > FAR_IDLE_STEPS or idle_work > FAR_PATIENCE
