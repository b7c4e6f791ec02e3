"""What the built-in losses share: targets, sample weights, and a formula that kernels can read."""

from math import inf
from typing import Any, ClassVar

import numpy as np

from proxbench.errors import InputError
from proxbench.problem.arrays import Vector, own_vector, real_array, sized
from proxbench.problem.losses.base import Loss
from proxbench.problem.losses.formula import (
    Formula,
    SampleLoss,
    fill_derivatives,
    total_change,
    total_value,
)
from proxbench.problem.overrides import drop_shortcuts, is_built_in


class CompiledLoss(Loss):
    """A loss that kernels can also evaluate one sample at a time.

    A subclass is made as `Kind(targets, *parameters, weights=None)`. A config sets each parameter
    under its name in that signature.
    """

    name: ClassVar[str]
    """Its name in configs."""
    title: ClassVar[str]
    """Its name in messages, as in "the Poisson loss"."""
    classifies: ClassVar[bool] = False
    """Whether its targets are classes, which a config turns into +1 and -1."""
    test_metric: ClassVar[str] = "mse"
    """What the mean of `test_errors` is called."""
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
        self, sample: SampleLoss, targets: Vector, weights: Any, *, is_mean: bool = True
    ) -> None:
        """`targets` has a row for each sample, and a column for each task."""
        self.tasks, self.targets = targets.shape[1], targets.ravel()
        weight = 1 / max(targets.size, 1) if is_mean else 1.0
        relative = np.repeat(_relative_weights(weights, len(targets)), self.tasks)
        self.formula = Formula(sample, self.targets, weight, relative)
        self._heaviest_sample = weight * float(relative.max(initial=1.0))

    def value(self, z: Vector) -> float:
        return total_value(self.formula, sized(z, self.targets.size))

    def derivatives(self, z: Vector) -> tuple[Vector, Vector]:
        slope, curvature = np.empty_like(self.targets), np.empty_like(self.targets)
        fill_derivatives(self.formula, sized(z, slope.size), slope, curvature)
        return slope, curvature

    def change(self, z: Vector, slope: Vector, dz: Vector) -> float:
        m = self.targets.size
        return total_change(self.formula, sized(z, m), sized(slope, m), sized(dz, m))

    @staticmethod
    def test_errors(b: Vector, z: Vector) -> Any:
        """The error of predicting each test target b from its z."""
        return (z - b) ** 2

    def downhill(self) -> Vector:
        """For each sample, +1 or -1 if its loss falls for ever as z goes that way, and else 0."""
        return np.zeros_like(self.targets)


def checked_parameter(name: str, value: float) -> float:
    if not 0 < value < inf:
        raise InputError(f"{name} must be finite and above 0, got {value}")
    return float(value)


def by_task(values: Any, what: str) -> Vector:
    """A private copy of the targets, as a matrix of samples by tasks."""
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
