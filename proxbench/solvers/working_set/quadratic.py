"""The quadratic model on the working set, as its kernels take it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxbench.problem import Vector

Indices = NDArray[np.int64]


class Quadratic(NamedTuple):
    """q(x + d) = gradient'd + d'(H + mu I) d / 2 + the penalty at x + d, in centred variables."""

    x: Vector
    gradient: Vector
    diagonal: Vector  # of H
    means: Vector  # see centring.py
    D: Vector
    mu: float


class Sweeping(NamedTuple):
    accuracy: float  # of the model's residual
    most_sweeps: int
    seed: int  # of a new order for each sweep
    are_slow: bool  # whether the last model's sweeps were
