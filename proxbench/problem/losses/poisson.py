"""The Poisson loss, for regression on counts."""

from math import exp, expm1, inf
from typing import Any, NamedTuple

import numpy as np
import scipy

from proxbench.errors import InputError
from proxbench.problem.arrays import Vector
from proxbench.problem.losses.compiled import CompiledLoss, Exp, by_task, plain_change, x_log_x


class PoissonSample(NamedTuple):
    def value(self, b: float, z: float) -> float:
        return exp(z) - b * z

    def derivatives(self, b: float, z: float, weight: float, exp: Exp) -> tuple[float, float]:
        mean = exp(z)
        return weight * (mean - b), weight * mean

    def change(self, b: float, z: float, weight: float, slope: float, dz: float) -> float:
        if abs(dz) > 1.0:
            return plain_change(self, b, z, weight, dz)
        return weight * (exp(z) * expm1(dz) - b * dz)

    def fenchel_gap(self, b: float, z: float, theta: float) -> float:
        mean = b + theta  # the mean count at which the slope is theta
        return exp(z) - mean * (z + 1.0) + x_log_x(mean) if mean >= -1e-15 * b else inf


class Poisson(CompiledLoss):
    """The Poisson loss for regression on counts: the mean of exp(z_i) - b_i z_i.

    Its second derivative is unbounded, so solvers that need a Lipschitz constant do not apply.

    Args:
        counts: The non-negative targets b, as a vector or as a matrix with a column for each task.
            They need not be integers.
        weights: Optional non-negative weights, one for each sample, which make the mean a weighted
            mean.

    Raises:
        InputError: If a count is negative or not finite, or the weights are invalid.
    """

    name = "poisson"
    title = "Poisson"
    test_metric = "deviance"

    def __init__(self, counts: Any, *, weights: Any = None) -> None:
        counts = by_task(counts, "the counts")
        if (lowest := counts.min(initial=0.0)) < 0:
            raise InputError(f"the Poisson loss needs targets of at least 0, got {lowest:g}")
        super().__init__(PoissonSample(), counts, weights)

    @staticmethod
    def test_errors(b: Vector, z: Vector) -> Any:
        return 2 * (scipy.special.xlogy(b, b) - b * z - b + np.exp(z))

    def downhill(self) -> Vector:
        return np.where(self.targets == 0, -1.0, 0.0)
