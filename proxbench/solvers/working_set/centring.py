"""Takes the intercept out of the working set's model, by centring the other columns.

Every column correlates with the column of ones, which slows sweeps and spoils a sampled Hessian.
Let means_c be column c's mean under the weights D. In the variables

    centred d = d, but for the intercept's entry, which is d_intercept + means'd,

the model is that of the columns a_c - means_c, and the intercept is coupled to none of them. The
columns are never changed, so sparse ones stay sparse. The intercept is the set's last member.
With several tasks, each has its own, and they are the last row of x. With no intercept, `means`
is empty and all of this does nothing.
"""

import numpy as np

from proxbench.jit import helper
from proxbench.problem import Vector

LEAST_VARIANCE = 1e-12
"""As a share of the uncentred entry. Below it, a centred entry of the diagonal is mere rounding."""


@helper
def centre(diagonal: Vector, sums: Vector, intercepts: int) -> Vector:
    """Centre the diagonal of A'D A in place, given A'D 1. Returns the means, 0 for an intercept."""
    means, first = np.zeros(sums.size * (intercepts > 0)), sums.size - intercepts
    for task in range(intercepts):
        for c in range(task, first if sums[first + task] > 0.0 else 0, intercepts):
            means[c] = sums[c] / sums[first + task]
            diagonal[c] = max(diagonal[c] - means[c] * sums[c], LEAST_VARIANCE * diagonal[c])
    return means


@helper
def centre_gradient(gradient: Vector, means: Vector, intercepts: int) -> None:
    first = gradient.size - intercepts
    for task in range(intercepts):
        for c in range(task, first, intercepts):
            gradient[c] -= gradient[first + task] * means[c]


@helper
def shift_step(d: Vector, means: Vector, sign: float) -> None:
    """With a sign of 1 it centres a step in place, and with -1 it undoes that. For one task."""
    total = 0.0
    for c in range(means.size):
        total += means[c] * d[c]
    if means.size:
        d[-1] += sign * total


@helper
def centre_triangle(H: Vector) -> None:
    """Eliminate the last row from the lower triangle of A'D A, in place."""
    last = len(H) - 1
    for a in range(last if H[last, last] > 0.0 else 0):
        mean, uncentred = H[last, a] / H[last, last], H[a, a]
        for b in range(a + 1):
            H[a, b] -= mean * H[last, b]
        if H[a, a] < LEAST_VARIANCE * uncentred:
            H[a, a] = 0.0
    for b in range(last):
        H[last, b] = 0.0
