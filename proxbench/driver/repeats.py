"""Decides how often a run is timed, and which of its timings count."""

from math import sqrt
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")

Repeats = int | Literal["auto"]

RETIME_BELOW = 5.0
"""A timing shorter than this many seconds is taken again if a kernel first ran during it."""

MAX_RETAKES, RETAKE_SECONDS = 5, 10.0
"""Disturbed timings are taken again until there are more, or they have taken longer, than this."""

AUTO_FEWEST, AUTO_MOST, AUTO_SECONDS = 5, 20, 2.0
"""`auto` takes from the fewest to the most timings, but no more once they add up to that long."""

STEADY = 0.01
"""The median is steady once its standard error is this share of it."""


class Timing(NamedTuple, Generic[T]):
    of: T
    """What the caller needs of this timing, should it be the median."""
    seconds: float
    wall_seconds: float
    disturbed: bool
    compiled: bool
    """Whether a kernel first ran during it."""
    at_time_limit: bool


class Timings(Generic[T]):
    """Those of one run. Add more until they `are_enough`."""

    def __init__(self, repeats: Repeats) -> None:
        self._repeats, self._is_first = repeats, True
        self._clean: list[Timing[T]] = []
        self._disturbed: list[Timing[T]] = []

    def add(self, timing: Timing[T]) -> None:
        # The clock leaves compilation out, but not the cold caches of a first call.
        is_cold = self._is_first and timing.compiled and timing.wall_seconds < RETIME_BELOW
        self._is_first = False
        if not is_cold:
            (self._disturbed if timing.disturbed else self._clean).append(timing)

    @property
    def are_enough(self) -> bool:
        clean, disturbed = self._clean, self._disturbed
        may_retake = len(disturbed) <= MAX_RETAKES and _total(disturbed) <= RETAKE_SECONDS
        return _enough(clean if may_retake else clean + disturbed, self._repeats)

    @property
    def seconds(self) -> tuple[float, ...]:
        """Of those that count: the clean ones, if there are any."""
        return tuple(timing.seconds for timing in self._clean or self._disturbed)

    @property
    def median(self) -> Timing[T]:
        ordered = sorted(self._clean or self._disturbed, key=lambda timing: timing.seconds)
        return ordered[(len(ordered) - 1) // 2]


def _total(timings: list[Timing[T]]) -> float:
    return sum(timing.wall_seconds for timing in timings)


def _enough(timings: list[Timing[T]], repeats: Repeats) -> bool:
    if timings and timings[0].at_time_limit:
        return True
    if repeats != "auto":
        return len(timings) >= repeats
    if len(timings) >= AUTO_MOST or _total(timings) >= AUTO_SECONDS:
        return True
    return len(timings) >= AUTO_FEWEST and _is_steady([each.seconds for each in timings])


def _is_steady(seconds: list[float]) -> bool:
    """For normal noise, a median's standard error is about the interquartile range over sqrt(n)."""
    low, median, high = np.percentile(seconds, [25, 50, 75])
    return bool((high - low) / sqrt(len(seconds)) <= STEADY * median)
