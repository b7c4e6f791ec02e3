"""The fused lasso penalty, which is the one-dimensional total variation of x."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from proxbench.problem.arrays import Vector, sized
from proxbench.problem.duality.conic import Conic
from proxbench.problem.duality.dual_norms import DualNorm, of_zero
from proxbench.problem.penalties.base import Jacobian
from proxbench.problem.penalties.built_in import BuiltIn, Family, checked_weight
from proxbench.problem.penalties.l1 import L1
from proxbench.problem.penalties.separable import Separable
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
    has_jacobian = True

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

    def jacobian(self, v: Vector, step: float) -> Jacobian:
        return runs_of(self, v, step).jacobian()

    def jacobian_root(self, v: Vector, step: float) -> Any:
        return runs_of(self, v, step).root()


class Runs(NamedTuple):
    """The runs of equal neighbours in the result of a prox that has a fused term.

    The prox's Jacobian averages over each run, and multiplies the mean by the run's slope (Li, Sun
    and Toh 2018, on the fused lasso).
    """

    starts: NDArray[np.intp]
    lengths: NDArray[np.intp]
    slopes: Vector

    def jacobian(self) -> Jacobian:
        def times(w: Vector) -> Vector:
            return np.repeat(np.add.reduceat(w, self.starts) * factors, self.lengths)

        factors = self.slopes / self.lengths
        return Jacobian(times, float(self.slopes.sum() / self.lengths.sum()))

    def root(self) -> Any:
        """Return a sparse R for which R R' is the Jacobian, with a column for each run in use."""
        is_used = self.slopes != 0
        lengths, rows = self.lengths[is_used], np.flatnonzero(np.repeat(is_used, self.lengths))
        values = np.repeat(np.sqrt(self.slopes[is_used] / lengths), lengths)
        shape = self.lengths.sum(), lengths.size
        return sparse.csc_array((values, rows, np.append(0, np.cumsum(lengths))), shape)


def runs_of(fused: Fused, v: Vector, step: float, then: Separable | None = None) -> Runs:
    """Return the runs of the fused term's prox at v, followed by that of a uniform term, if any."""
    x = total_variation_prox(sized(v, len(v)), step * fused.weight)
    is_first = np.append(True, x[1:] != x[:-1]) if fused.weight else np.ones(x.size, np.bool_)
    starts = np.flatnonzero(is_first)
    slopes = np.ones(starts.size)
    if then:
        slopes = then.jacobian(x[starts], step).times(slopes)
    return Runs(starts, np.diff(starts, append=x.size), slopes)
