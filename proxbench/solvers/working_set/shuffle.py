"""New orders for coordinate descent. A fixed one is slow on columns that all correlate alike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from proxbench.jit import helper


@helper
def shuffle(order: NDArray[np.int64], state: Any) -> Any:
    """Fisher and Yates's shuffle, on Knuth's 64-bit congruential generator. Returns its state."""
    for c in range(order.size - 1, 0, -1):
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        other = ((state >> np.uint64(32)) * np.uint64(c + 1)) >> np.uint64(32)
        order[c], order[other] = order[other], order[c]
    return state
