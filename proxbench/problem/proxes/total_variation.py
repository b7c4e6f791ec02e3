"""The prox of the total variation."""

import numpy as np

from proxbench.jit import kernel
from proxbench.problem.arrays import Vector


@kernel
def total_variation_prox(v: Vector, weight: float) -> Vector:
    """The prox of the total variation, exactly and in O(n), by Johnson's dynamic program.

    The cost of the first j coordinates, as a function of x_j, has a piecewise linear derivative.
    Its knots are kept in a double-ended queue, each with the jump in slope there. Passing to
    j + 1 clips that derivative to [-weight, weight], which it reaches at low_j and high_j.
    """
    n = v.size
    if n < 2 or weight == 0.0:
        return v.copy()
    # From this weight up the result is flat. The program would lose digits to a larger one.
    mean = running = flat_from = 0.0
    for j in range(n):
        mean += v[j]
    mean /= n
    for j in range(n):
        running += v[j] - mean
        flat_from = flat_from if abs(running) <= flat_from else abs(running)
    if weight >= flat_from:
        return np.full(n, mean)
    knots, jumps = np.empty(2 * n), np.empty(2 * n)
    low, high = np.empty(n), np.empty(n)
    left = right = n  # the queue is knots[left:right]
    for j in range(n):
        outside = weight if j else 0.0
        target = -weight if j < n - 1 else 0.0  # the last coordinate is the minimiser itself
        slope, offset = 1.0, -outside - v[j]
        while left < right and slope * knots[left] + offset < target:
            slope += jumps[left]
            offset -= jumps[left] * knots[left]
            left += 1
        low[j] = (target - offset) / slope
        left -= 1
        knots[left], jumps[left] = low[j], slope
        slope, offset = 1.0, outside - v[j]
        while right > left + 1 and slope * knots[right - 1] + offset > weight:
            right -= 1
            slope -= jumps[right]
            offset += jumps[right] * knots[right]
        high[j] = (weight - offset) / slope
        knots[right], jumps[right] = high[j], -slope
        right += 1
    x = low
    for j in range(n - 2, -1, -1):
        x[j] = min(max(x[j + 1], low[j]), high[j])
    return x
