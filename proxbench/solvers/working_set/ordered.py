"""Searches in ordered lists of columns or rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from proxbench.jit import helper

START: Any = np.int64(0)
"""The first place. A plain 0 has a type of its own, for which numba would compile again."""


@helper
def first_at_least(ordered: NDArray[Any], value: Any, low: Any, high: Any) -> Any:
    """The first place from `low` whose entry is at least `value`, or else `high`.

    It gallops, so a near place is found at once. numba's searchsorted is far slower.
    """
    low, high, reach = np.int64(low), np.int64(high), 1
    while low + reach <= high and ordered[low + reach - 1] < value:
        low, reach = low + reach, 2 * reach
    while reach > 1:
        reach //= 2
        if low + reach <= high and ordered[low + reach - 1] < value:
            low += reach
    return low
