"""Takes the intercept out of the working set's model, by centring the other columns.

Every column correlates with the column of ones, which slows sweeps and spoils a sampled Hessian.
Let means_c be column c's mean under the weights D. In the variables

    centred d = d, but for the intercept's entry, which is d_intercept + means'd,

the model is that of the columns a_c - means_c, and the intercept is coupled to none of them. The
columns are never changed, so sparse ones stay sparse. The intercept is the set's last member.
With no intercept, `means` is empty and all of this does nothing.
"""

from typing import NamedTuple

import numpy as np

from proxbench.jit import kernel
from proxbench.problem import Vector

LEAST_VARIANCE = 1e-12
"""As a share of the uncentred entry. Below it, a centred entry of the diagonal is mere rounding."""


class Curvatures(NamedTuple):
    diagonal: Vector  # of the Hessian, in the centred variables
    means: Vector  # the intercept's own entry is 0


def curvatures(diagonal: Vector, sums: Vector, has_intercept: bool) -> Curvatures:
    """From the diagonal of A'D A, and from A'D 1."""
    if not (has_intercept and sums[-1] > 0.0):
        return Curvatures(diagonal, sums[:0])
    means = sums / sums[-1]
    means[-1] = 0.0
    return Curvatures(np.maximum(diagonal - means * sums, LEAST_VARIANCE * diagonal), means)


def centred_gradient(gradient: Vector, means: Vector) -> Vector:
    return gradient - float(gradient[-1]) * means if means.size else gradient


def centred_step(d: Vector, means: Vector) -> Vector:
    return np.append(d[:-1], d[-1] + means @ d) if means.size else d


def uncentre_step(d: Vector, means: Vector) -> None:
    """In place."""
    if means.size:
        d[-1] -= means @ d


@kernel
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
