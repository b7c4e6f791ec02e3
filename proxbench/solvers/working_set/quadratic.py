"""The quadratic model on the working set, as its kernels take it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxbench.problem import Vector
from proxbench.problem.proxes.terms import TermTable

Indices = NDArray[np.int64]


class Quadratic(NamedTuple):
    """q(x + d) = gradient'd + d'(H + mu I) d / 2 + the penalty at x + d."""

    x: Vector
    gradient: Vector
    diagonal: Vector  # of H
    D: Vector
    mu: float
    table: TermTable  # of the penalty on the set
