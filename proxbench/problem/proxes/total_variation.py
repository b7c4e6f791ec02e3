"""The prox of the one-dimensional total variation."""

import numpy as np

from proxbench.jit import kernel
from proxbench.problem.arrays import Vector


@kernel
def total_variation_prox(v: Vector, weight: float) -> Vector:
    """Return the exact prox of weight * sum_j |x_(j+1) - x_j| at v, in linear time.

    The method is Johnson's dynamic programming algorithm. The minimal cost of the first j
    coordinates, as a function of x_j, has a piecewise linear derivative. The knots of the
    derivative are kept in a double-ended queue, each with its jump in slope. Moving on to j + 1
    clips the derivative to [-weight, weight], and it reaches those values at low[j] and high[j].
    """
    n = v.size
    if n < 2 or weight == 0.0:
        return v.copy()
    # For a weight of at least `flat_from`, the result is constant. Returning it directly avoids
    # the loss of accuracy that a huge weight would cause below.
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
