"""Compiled vector operations, and the conjugate gradient method.

The vector operations avoid numpy's temporary arrays, which on long vectors cost as much as a fast
transform. The conjugate gradient method is written here because SciPy's version does not expose the
step lengths, which are needed to accumulate a second product along with the solution.
"""

from collections.abc import Callable

import numpy as np

from proxbench.jit import kernel, reduction
from proxbench.problem import Vector
from proxbench.problem.arrays import norm


@kernel
def add_to(y: Vector, factor: float, x: Vector) -> None:
    """Add factor * x to y in place."""
    for j in range(y.size):
        y[j] += factor * x[j]


@kernel
def plus(y: Vector, factor: float, x: Vector) -> Vector:
    """Return y + factor * x as a new vector."""
    out = np.empty(y.size)
    for j in range(y.size):
        out[j] = y[j] + factor * x[j]
    return out


@kernel
def mix(own: float, y: Vector, factor: float, x: Vector) -> None:
    """Overwrite y with own * y + factor * x."""
    for j in range(y.size):
        y[j] = own * y[j] + factor * x[j]


@reduction
def distance(x: Vector, y: Vector) -> float:
    """Return the Euclidean distance between x and y."""
    square = 0.0
    for j in range(x.size):
        square += (x[j] - y[j]) ** 2
    return float(np.sqrt(square))


def conjugate_gradient(
    times: Callable[[Vector], tuple[Vector, Vector]],
    right: Vector,
    accuracy: float,
    iterations: int,
    diagonal: Vector | None = None,
) -> tuple[Vector, Vector] | None:
    """Solve V s = right by conjugate gradients, and return s and B s.

    `times(p)` must return V p and B p, where B p is any linear image of p that arises in computing
    V p, and may be overwritten. Accumulating B s saves the caller a product. `diagonal` is an
    optional diagonal preconditioner.

    The method stops once |V s - right| <= accuracy, after `iterations` steps, or at a direction
    whose curvature is not positive. The result is None if no step could be taken.
    """
    s, left, image = np.zeros_like(right), right.copy(), None
    p, previous = s, 1.0
    for _ in range(iterations):
        scaled = left if diagonal is None else left / diagonal
        size = float(left @ scaled)
        if not size > 0:
            break
        p, previous = plus(scaled, size / previous, p), size
        product, by_product = times(p)
        curvature = float(p @ product)
        if not 0 < curvature < np.inf:
            break
        add_to(s, size / curvature, p)
        add_to(left, -size / curvature, product)
        if image is None:
            image = by_product
            image *= size / curvature
        else:
            add_to(image, size / curvature, by_product)
        if norm(left) <= accuracy:
            break
    return None if image is None else (s, image)
