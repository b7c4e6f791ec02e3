"""Chooses among a black box's own settings, off the clock, so that it is timed at its best."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from math import inf
from typing import Any

from proxbench.driver.boxes.calls import TimedCall, warmed_up
from proxbench.solvers.parts.black_box import BlackBox, takes_iterations

MOST_CALLS, ENOUGH_SECONDS = 5, 0.1
"""A setting is called until it has had that many calls, or that much time."""

TIGHTEST_TRIED = 1e-6
"""Some libraries never meet a much tighter tolerance of their own, and would run to the limit."""

ITERATIONS_TRIED = 20

Calls = Callable[[BlackBox], AbstractContextManager[TimedCall]]


def quickest(
    box: BlackBox, choices: list[dict[str, Any]], calls: Calls, tol: float
) -> dict[str, Any]:
    """Each choice is timed at the same effort, whose meaning no setting may change."""
    if len(choices) == 1:
        return choices[0]
    effort = ITERATIONS_TRIED if takes_iterations(box) else box.own_tol or max(tol, TIGHTEST_TRIED)

    def least_seconds(choice: dict[str, Any]) -> float:
        times: list[float] = []
        with calls(box.model_copy(update=choice)) as call:
            if not warmed_up(call, box):
                return inf
            while len(times) < MOST_CALLS and sum(times) < ENOUGH_SECONDS:
                reply = call(effort)
                times.append(reply.seconds if reply else inf)
        return min(times)

    return min(choices, key=least_seconds)
