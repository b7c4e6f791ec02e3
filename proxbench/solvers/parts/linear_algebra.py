"""Fused vector work. On long vectors, numpy's temporaries would cost as much as a transform.

Conjugate gradients. SciPy's version hides the step lengths, which callers here build on.
"""

from collections.abc import Callable

import numpy as np

from proxbench.jit import kernel, reduction
from proxbench.problem import Vector
from proxbench.problem.arrays import norm


@kernel
def add_to(y: Vector, factor: float, x: Vector) -> None:
    """y += factor x."""
    for j in range(y.size):
        y[j] += factor * x[j]


@kernel
def plus(y: Vector, factor: float, x: Vector) -> Vector:
    """y + factor x."""
    out = np.empty(y.size)
    for j in range(y.size):
        out[j] = y[j] + factor * x[j]
    return out


@kernel
def mix(own: float, y: Vector, factor: float, x: Vector) -> None:
    """y = own y + factor x."""
    for j in range(y.size):
        y[j] = own * y[j] + factor * x[j]


@reduction
def distance(x: Vector, y: Vector) -> float:
    """|x - y|."""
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
    """An s with |V s - right| <= accuracy, and B s; None if not even one step can be taken.

    `times(p)` returns V p, and the B p that it met on the way, which spares the caller a product.
    That B p may be overwritten. `diagonal` is a preconditioner.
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
