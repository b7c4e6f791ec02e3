"""Decides how often a run is timed, and which of its timings count."""

from collections.abc import Callable
from dataclasses import replace
from math import sqrt
from typing import Literal, NamedTuple

import numpy as np

from proxbench.driver.result import Result

Repeats = int | Literal["auto"]

RETIME_BELOW = 5.0
"""A timing shorter than this many seconds is taken again if a kernel first ran during it."""

MAX_RETAKES, RETAKE_SECONDS = 5, 10.0
"""Disturbed timings are taken again until there are more, or they have taken longer, than this."""

AUTO_FEWEST, AUTO_MOST, AUTO_SECONDS = 5, 20, 2.0
"""`auto` takes from the fewest to the most timings, but no more once they add up to that long."""

STEADY = 0.01
"""The median is steady once its standard error is this share of it."""


class Timing(NamedTuple):
    result: Result
    wall_seconds: float
    compiled: bool
    """Whether a kernel first ran during it."""


def median_of_repeats(take: Callable[[], Timing], repeats: Repeats) -> Result:
    """The result with the median time, among the clean timings if there are any."""
    clean: list[Timing] = []
    disturbed: list[Timing] = []
    timing = take()
    # The clock leaves compilation out, but not the cold caches of a first call.
    if timing.compiled and timing.wall_seconds < RETIME_BELOW:
        timing = take()
    while True:
        (disturbed if timing.result.disturbed else clean).append(timing)
        may_retake = len(disturbed) <= MAX_RETAKES and _total(disturbed) <= RETAKE_SECONDS
        if _enough(clean if may_retake else clean + disturbed, repeats):
            break
        timing = take()
    results = [timing.result for timing in clean or disturbed]
    median = sorted(results, key=lambda result: result.seconds)[(len(results) - 1) // 2]
    return replace(median, timings=tuple(result.seconds for result in results))


def _total(timings: list[Timing]) -> float:
    return sum(timing.wall_seconds for timing in timings)


def _enough(timings: list[Timing], repeats: Repeats) -> bool:
    if timings and timings[0].result.status == "time_limit":
        return True
    if repeats != "auto":
        return len(timings) >= repeats
    if len(timings) >= AUTO_MOST or _total(timings) >= AUTO_SECONDS:
        return True
    return len(timings) >= AUTO_FEWEST and _is_steady([each.result.seconds for each in timings])


def _is_steady(seconds: list[float]) -> bool:
    """For normal noise, a median's standard error is about the interquartile range over sqrt(n)."""
    low, median, high = np.percentile(seconds, [25, 50, 75])
    return bool((high - low) / sqrt(len(seconds)) <= STEADY * median)
