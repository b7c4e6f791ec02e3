"""The l1 penalty of the lasso."""

from math import inf
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from proxbench.jit import kernel, reduction
from proxbench.problem.arrays import Vector, sized
from proxbench.problem.duality import dual_norms
from proxbench.problem.duality.conic import Conic
from proxbench.problem.duality.dual_norms import DualNorm
from proxbench.problem.penalties.base import Jacobian
from proxbench.problem.penalties.built_in import checked_weight
from proxbench.problem.penalties.separable import Separable
from proxbench.problem.proxes.terms import (
    TermTable,
    abs_change,
    l1_residual,
    soft_threshold,
)


class L1(Separable):
    """The lasso penalty: weight * sum_j |x_j|.

    It equals `Separable(l1=weight)`, but has its own vectorised kernels.

    Args:
        weight: The non-negative weight of the penalty.

    Raises:
        InputError: If the weight is negative or not finite.
    """

    weight_keys: ClassVar = {"l1": True}
    has_jacobian = True
    has_conic = True

    def __init__(self, weight: float) -> None:
        self.weight = checked_weight(weight, "l1")

    def with_weight(self, key: str, weight: float) -> "L1":
        return L1(weight)

    def numbers(self, n: int) -> dict[str, Any]:
        return {"l1": self.weight}

    @property
    def table(self) -> TermTable:
        return np.array([[self.weight, 0.0, -inf, inf]])

    def nearest_feasible(self, x: Vector) -> Vector:
        return x

    def conic(self, n: int) -> Conic:
        return Conic.of(sparse.eye_array(n), self.weight)

    def dual_norm(self, n: int, level: float) -> DualNorm | None:
        if not self.weight:
            return dual_norms.of_zero(n)
        return DualNorm(lambda u: float(np.abs(u).max()) / self.weight, np.empty((n, 0)))

    def jacobian(self, v: Vector, step: float) -> Jacobian:
        threshold = step * self.weight
        kept = (v > threshold) | (v < -threshold) if threshold else np.ones(len(v), np.bool_)
        return Jacobian(
            lambda w: _masked(kept, sized(w, kept.size)), np.count_nonzero(kept) / len(v)
        )

    def value(self, x: Vector) -> float:
        return self.weight * float(np.abs(x).sum())

    def prox(self, v: Vector, step: float) -> Vector:
        return _soft_threshold_all(sized(v, len(v)), step * self.weight)

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        return _l1_residual_all(sized(x, len(x)), sized(gradient, len(x)), self.weight)

    def change(self, x: Vector, d: Vector) -> float:
        return self.weight * _total_abs_change(sized(x, len(x)), sized(d, len(x)))


@kernel
def _soft_threshold_all(v: Vector, threshold: float) -> Vector:
    out = np.empty(v.size)
    for j in range(v.size):
        out[j] = soft_threshold(v[j], threshold)
    return out


@kernel
def _masked(kept: NDArray[np.bool_], w: Vector) -> Vector:
    out = np.empty(w.size)
    for j in range(w.size):
        out[j] = kept[j] * w[j]
    return out


@kernel
def _l1_residual_all(x: Vector, gradient: Vector, weight: float) -> Vector:
    out = np.empty(x.size)
    for j in range(x.size):
        out[j] = l1_residual(x[j], gradient[j], weight)
    return out


@reduction
def _total_abs_change(x: Vector, d: Vector) -> float:
    total = 0.0
    for j in range(x.size):
        total += abs_change(x[j], d[j])
    return total
