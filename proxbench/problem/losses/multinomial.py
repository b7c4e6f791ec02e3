"""The softmax loss of multinomial logistic regression."""

from typing import Any

import numpy as np

from proxbench.errors import InputError
from proxbench.problem.arrays import Vector, sized
from proxbench.problem.losses.base import Hessian, Smooth
from proxbench.problem.losses.compiled import by_task, relative_weights


class Multinomial(Smooth):
    """The multinomial logistic loss: the mean over samples of log(sum_k exp(z_k)) - z_y.

    Here z holds a sample's score for each class, and y is its class. The problem has one task for
    each class, so x is a matrix of features by classes, flattened row by row.

    Args:
        labels: A vector of numerical class labels. The classes are the columns of x, in increasing
            order of their labels. Alternatively, a matrix with a column for each class, in which
            each row has one positive entry.
        weights: Optional non-negative weights, one for each sample, which make the mean a weighted
            mean.

    Attributes:
        tasks: The number of classes.
        targets: The indicators of the classes, as a matrix of samples by classes that is flattened
            row by row.

    Raises:
        InputError: If there are fewer than two classes, or the labels or weights are invalid.
    """

    name = "multinomial"
    """The name of the loss in configs."""

    def __init__(self, labels: Any, *, weights: Any = None) -> None:
        self._is_own = _indicators(by_task(labels, "the labels"))
        samples, self.tasks = self._is_own.shape
        self.targets = self._is_own.ravel().astype(np.float64)
        self.size = self.targets.size
        self._relative_weights = relative_weights(weights, samples)
        self._shares = (np.ones(samples) if weights is None else self._relative_weights) / samples
        self.max_curvature = float(self._shares.max()) / 2

    def value(self, z: Vector) -> float:
        Z = self._by_class(z)
        top = Z.max(axis=1)
        logs = np.log(_row_sums(np.exp(Z - top[:, None])))
        return float(self._shares @ (logs + (top - Z[self._is_own])))

    def gradient(self, z: Vector) -> Vector:
        return self._gradient(self._probabilities(z))

    def hessian_product(self, z: Vector, v: Vector) -> Vector:
        return self._hessian_product(self._probabilities(z), v)

    def derivatives(self, z: Vector) -> tuple[Vector, Any]:
        if type(self) is not Multinomial:  # a subclass may override the methods above
            return super().derivatives(z)
        P = self._probabilities(z)
        return self._gradient(P), Hessian(lambda v: self._hessian_product(P, v), z.size, True)

    def change(self, z: Vector, slope: Vector, dz: Vector) -> float:
        if type(self) is not Multinomial or not np.abs(dz).max() <= 1:
            return super().change(z, slope, dz)
        D = self._by_class(dz)
        growth = _row_sums(self._probabilities(z) * np.expm1(D - D[self._is_own][:, None]))
        return float(self._shares @ np.log1p(growth))

    def _by_class(self, z: Vector) -> Vector:
        return sized(z, self.targets.size).reshape(-1, self.tasks)

    def _probabilities(self, z: Vector) -> Vector:
        Z = self._by_class(z)
        exponentials = np.exp(Z - Z.max(axis=1, keepdims=True))
        return np.asarray(exponentials / _row_sums(exponentials)[:, None])

    def _gradient(self, P: Vector) -> Vector:
        return np.ravel(self._shares[:, None] * (P - self._is_own))

    def _hessian_product(self, P: Vector, v: Vector) -> Vector:
        PV = P * self._by_class(v)
        return np.ravel(self._shares[:, None] * (PV - P * _row_sums(PV)[:, None]))


def _row_sums(matrix: Vector) -> Vector:
    return matrix @ np.ones(matrix.shape[1])  # several times as fast as `sum` on short rows


def _indicators(labels: Vector) -> Any:
    """Return a Boolean matrix of samples by classes, from a column of labels or such a matrix."""
    is_own = labels > 0 if labels.shape[1] > 1 else labels == np.unique(labels)
    if is_own.shape[1] < 2:
        raise InputError("the multinomial loss needs at least two classes")
    if (wrong := np.flatnonzero(is_own.sum(axis=1) != 1)).size:
        raise InputError(
            f"the multinomial loss needs one class for each sample, but row {wrong[0] + 1} of the "
            f"targets has {is_own[wrong[0]].sum()} positive entries"
        )
    return is_own
