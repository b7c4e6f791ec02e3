"""The logistic loss, for binary classification."""

from math import exp, expm1, inf, log1p
from typing import Any, NamedTuple

import numpy as np

from proxbench.errors import InputError
from proxbench.jit import helper
from proxbench.problem.arrays import Vector
from proxbench.problem.losses.compiled import CompiledLoss, Exp, by_task, plain_change, x_log_x


@helper
def _softplus(t: float) -> float:
    """Return log(1 + exp(t)) without overflow."""
    return max(t, 0.0) + log1p(exp(-abs(t)))


class LogisticSample(NamedTuple):
    def value(self, b: float, z: float) -> float:
        return _softplus(-b * z)

    def derivatives(self, b: float, z: float, weight: float, exp: Exp) -> tuple[float, float]:
        e = exp(-abs(z))
        larger = 1.0 / (1.0 + e)  # the larger of the two class probabilities
        wrong = e * larger if b * z > 0.0 else larger  # the probability of the other class
        return -weight * b * wrong, weight * e * larger * larger

    def change(self, b: float, z: float, weight: float, slope: float, dz: float) -> float:
        if abs(dz) > 1.0:
            return plain_change(self, b, z, weight, dz)
        wrong = abs(slope) / weight
        return weight * log1p(wrong * expm1(-b * dz))

    def fenchel_gap(self, b: float, z: float, theta: float) -> float:
        wrong = -b * theta  # the probability that theta gives to the other class
        if not 0.0 <= wrong <= 1.0 + 1e-15:
            return inf
        right_part = (1.0 - wrong) * log1p(-wrong) if wrong < 1.0 else 0.0
        return _softplus(-b * z) + wrong * b * z + x_log_x(wrong) + right_part


class Logistic(CompiledLoss):
    """The logistic loss for binary classification: the mean of log(1 + exp(-b_i z_i)).

    Args:
        labels: The class labels, as a vector or as a matrix with a column for each task. They must
            take exactly two numerical values. The larger becomes b = +1 and the smaller b = -1.
        weights: Optional non-negative weights, one for each sample, which make the mean a weighted
            mean.

    Raises:
        InputError: If there are not exactly two classes, or the labels or weights are invalid.
    """

    name = "logistic"
    title = "logistic"
    classifies = True
    test_metric = "error"

    def __init__(self, labels: Any, *, weights: Any = None) -> None:
        labels = by_task(labels, "the labels")
        classes = np.unique(labels)
        if classes.size != 2:
            raise InputError(f"the logistic loss needs two classes, got {classes.size}")
        super().__init__(LogisticSample(), np.where(labels == classes[1], 1.0, -1.0), weights)
        self.max_slope, self.max_curvature = self._max_sample_weight, self._max_sample_weight / 4

    @staticmethod
    def test_errors(b: Vector, z: Vector) -> Any:
        return (z > 0) != (b > 0)

    def downhill(self) -> Vector:
        return self.targets
