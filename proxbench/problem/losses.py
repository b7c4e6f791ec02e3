"""Smooth losses. A loss sees only the vector z = A x, and is a sum over its entries."""

from abc import ABC, abstractmethod
from math import inf
from typing import Any, ClassVar

import numpy as np

from proxbench.errors import InputError
from proxbench.problem import formulas
from proxbench.problem.arrays import Vector, own_vector, real_array, sized
from proxbench.problem.overrides import drop_shortcuts, is_built_in


class Loss(ABC):
    """A subclass supplies `value`, `derivatives` and `max_curvature`."""

    convex: bool = True

    max_curvature: float = inf
    """A bound on the absolute value of every second derivative, or inf if there is none."""

    @abstractmethod
    def value(self, z: Vector) -> float:
        """The loss at z."""

    @abstractmethod
    def derivatives(self, z: Vector) -> tuple[Vector, Vector]:
        """The first and the second derivative in each entry of z."""

    def change(self, z: Vector, slope: Vector, dz: Vector) -> float:
        """value(z + dz) - value(z), given the first derivatives at z.

        Near the optimum that difference is lost in the rounding of its terms, and a line search
        on it would backtrack for ever. The trapezoidal rule takes over there.
        """
        before = self.value(z)
        difference = self.value(z + dz) - before
        if abs(difference) < 1e-10 * abs(before):
            return float((slope + self.derivatives(z + dz)[0]) @ dz) / 2
        return difference


class CompiledLoss(Loss):
    """A loss that kernels can also evaluate one sample at a time."""

    follows_formula: ClassVar[bool] = True
    """False for a subclass with a value or derivatives of its own, which no kernel would see."""

    max_slope: float = inf
    """A bound on the absolute value of every first derivative."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.follows_formula = is_built_in(cls, "value", "derivatives")
        if not cls.follows_formula:
            drop_shortcuts(cls, Loss, ["change"])

    def __init__(
        self, kind: int, targets: Vector, weights: Any, *, is_mean: bool = True, nu: float = 0.0
    ) -> None:
        """`targets` has a row for each sample, and a column for each task."""
        self.tasks, self.targets = targets.shape[1], targets.ravel()
        weight = 1 / max(targets.size, 1) if is_mean else 1.0
        relative = np.repeat(_relative_weights(weights, len(targets)), self.tasks)
        self.formula = formulas.Formula(kind, self.targets, weight, nu, relative)
        self._largest_weight = weight * float(relative.max(initial=1.0))

    def value(self, z: Vector) -> float:
        return formulas.total_value(self.formula, sized(z, self.targets.size))

    def derivatives(self, z: Vector) -> tuple[Vector, Vector]:
        slope, curvature = np.empty_like(self.targets), np.empty_like(self.targets)
        formulas.fill_derivatives(self.formula, sized(z, slope.size), slope, curvature)
        return slope, curvature

    def change(self, z: Vector, slope: Vector, dz: Vector) -> float:
        m = self.targets.size
        return formulas.total_change(self.formula, sized(z, m), sized(slope, m), sized(dz, m))


def _by_task(values: Any, what: str) -> Vector:
    """A private copy, as a matrix of samples by tasks."""
    array = real_array(values, what)
    if array.ndim not in (1, 2) or 0 in array.shape[1:]:
        raise InputError(f"{what} must be a vector, or a matrix of tasks, got shape {array.shape}")
    return np.array(array[:, None] if array.ndim == 1 else array, order="C")


def _relative_weights(weights: Any, samples: int) -> Vector:
    if weights is None:
        return np.empty(0)
    weights = own_vector(weights, "the sample weights")
    if weights.size != samples:
        raise InputError(f"there are {samples} samples, but {weights.size} sample weights")
    if weights.min(initial=0.0) < 0 or not weights.any():
        raise InputError("the sample weights must be at least 0, and not all 0")
    weights /= weights.max()
    return np.asarray(weights / weights.mean())


class Logistic(CompiledLoss):
    """The mean of log(1 + exp(-b_i z_i)). Of two label values, the larger is b = +1.

    Like every built-in loss, it takes a matrix of labels for several tasks, and `weights` for the
    samples, with which the mean is sum(w l) / sum(w).
    """

    def __init__(self, labels: Any, *, weights: Any = None) -> None:
        labels = _by_task(labels, "the labels")
        classes = np.unique(labels)
        if classes.size != 2:
            raise InputError(f"the logistic loss needs two classes, got {classes.size}")
        super().__init__(formulas.LOGISTIC, np.where(labels == classes[1], 1.0, -1.0), weights)
        self.max_slope, self.max_curvature = self._largest_weight, self._largest_weight / 4


class Squared(CompiledLoss):
    """The mean of (z_i - b_i)^2, with no factor of a half."""

    def __init__(self, targets: Any, *, weights: Any = None) -> None:
        super().__init__(formulas.SQUARED, _by_task(targets, "the targets"), weights)
        self.max_curvature = 2 * self._largest_weight


class Poisson(CompiledLoss):
    """The mean of exp(z_i) - b_i z_i, for counts b. Its curvature has no bound."""

    def __init__(self, counts: Any, *, weights: Any = None) -> None:
        counts = _by_task(counts, "the counts")
        if (lowest := counts.min(initial=0.0)) < 0:
            raise InputError(f"the Poisson loss needs targets of at least 0, got {lowest:g}")
        super().__init__(formulas.POISSON, counts, weights)


class StudentT(CompiledLoss):
    """The sum, not the mean, of log(1 + (z_i - b_i)^2 / nu). It is not convex.

    Sample weights are scaled to a mean of 1.
    """

    convex = False

    def __init__(self, targets: Any, nu: float = 0.25, *, weights: Any = None) -> None:
        if not 0 < nu < np.inf:
            raise InputError(f"nu must be finite and above 0, got {nu}")
        targets = _by_task(targets, "the targets")
        super().__init__(formulas.STUDENT_T, targets, weights, is_mean=False, nu=float(nu))
        self.max_curvature = 2 * self._largest_weight / nu
