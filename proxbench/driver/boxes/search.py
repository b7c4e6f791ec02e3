"""Chooses the level of a black box's next call, from the errors that its calls have left."""

from collections.abc import Sequence
from math import ceil, inf, log10
from typing import NamedTuple

from proxbench.driver.boxes.efforts import PER_DECADE, Efforts, Progress, Tolerances

STEEP = 1.3
"""Where the error falls this many times as fast as the tolerance, it falls in stairs."""

NEAR_MISS = 1.07


class Tried(NamedTuple):
    level: int
    reach: int
    """The highest level that is known to give the same answer."""
    error: float

    @property
    def decades(self) -> float:
        return log10(min(max(self.error, 1e-300), 1e300))


def next_level(scale: Efforts, tried: Sequence[Tried], tol: float) -> int | None:
    """`tried` is in the order of the calls.

    None once a level that passes is next to one that fails, or the highest has failed.
    """
    if not tried:
        return scale.first(tol)
    high = min((each for each in tried if each.error <= tol), default=None)
    failing = sorted(each for each in tried if not high or each.level < high.level)
    low = max((each.reach for each in failing), default=scale.lowest - 1)
    if not high:
        return min(low + _jump(scale, failing, tol), scale.highest) if low < scale.highest else None
    if low + 1 >= high.level:
        return _beyond_a_near_miss(scale, failing, tol)
    return min(max(_between(scale, tried, failing, high, tol), low + 1), high.level - 1)


def _beyond_a_near_miss(scale: Efforts, failing: list[Tried], tol: float) -> int | None:
    """A last error can wobble about its trend, so the tolerance before a near miss may pass."""
    if not (isinstance(scale, Tolerances) and failing):
        return None
    last, known = failing[-1], [each.reach for each in failing[:-1]]
    is_open = last.level - 1 > max(known, default=scale.lowest - 1) and last.reach == last.level
    return last.level - 1 if is_open and last.error <= NEAR_MISS * tol else None


def _jump(scale: Efforts, failing: list[Tried], tol: float) -> int:
    last, before = failing[-1], failing[max(len(failing) - 2, 0)]
    to_go = last.decades - log10(tol)
    jump = scale.jump(Progress(last.reach - before.reach, before.decades - last.decades, to_go))
    # A call on a stair finds where that stair ends, so it is better to land early than late.
    return max(jump - (last.reach - last.level), 1)


def _between(
    scale: Efforts, tried: Sequence[Tried], failing: list[Tried], high: Tried, tol: float
) -> int:
    """By interpolation while the error falls smoothly, and otherwise by bisection."""
    if not failing:
        return (scale.lowest + high.level) // 2
    low = failing[-1]
    if low.reach > low.level:
        return low.reach + 1
    width, fall = high.level - low.reach, low.decades - high.decades
    has_stairs = len({each.error for each in tried}) < len(tried)
    is_steep = isinstance(scale, Tolerances) and PER_DECADE * fall > STEEP * width
    is_one_sided = len(tried) > 3 and len({each.error <= tol for each in tried[-3:]}) == 1
    if has_stairs or is_steep or is_one_sided or not 0 < fall < inf:
        return low.reach + width // 2
    return low.reach + ceil(width * (low.decades - log10(tol)) / fall)
