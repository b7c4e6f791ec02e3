"""Fused vector work. On long vectors, numpy's temporaries would cost as much as a transform."""

import numpy as np

from proxbench.jit import kernel, reduction
from proxbench.problem import Vector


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
