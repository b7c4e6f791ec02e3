"""The fused lasso penalty, which is the one-dimensional total variation of x."""

from typing import ClassVar

import numpy as np
from scipy import sparse

from proxbench.problem.arrays import Vector, sized
from proxbench.problem.duality.conic import Conic
from proxbench.problem.duality.dual_norms import DualNorm, of_zero
from proxbench.problem.penalties.built_in import BuiltIn, Family, checked_weight
from proxbench.problem.penalties.l1 import L1
from proxbench.problem.proxes.total_variation import total_variation_prox


class Fused(BuiltIn):
    """The fused lasso penalty: weight * sum_j |x_(j+1) - x_j|.

    It favours piecewise constant solutions. Its prox is exact and takes linear time.

    Args:
        weight: The non-negative weight of the penalty.

    Raises:
        InputError: If the weight is negative or not finite.
    """

    weight_keys: ClassVar = {"fused": False}
    family = Family.FUSED

    def __init__(self, weight: float) -> None:
        self.weight = checked_weight(weight, "fused")

    def conic(self, n: int) -> Conic:
        identity = sparse.eye_array(n, format="csr")
        return Conic.of(identity[1:] - identity[:-1], self.weight)

    def dual_norm(self, n: int, level: float) -> DualNorm | None:
        if not self.weight:
            return of_zero(n)
        return DualNorm(lambda u: float(np.abs(np.cumsum(u)).max()) / self.weight, np.ones((n, 1)))

    def value(self, x: Vector) -> float:
        return L1(self.weight).value(np.diff(x))

    def change(self, x: Vector, d: Vector) -> float:
        return L1(self.weight).change(np.diff(x), np.diff(d))

    def prox(self, v: Vector, step: float) -> Vector:
        return total_variation_prox(sized(v, len(v)), step * self.weight)
