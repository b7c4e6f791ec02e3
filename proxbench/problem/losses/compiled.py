"""What the built-in losses share: targets, sample weights, and a formula that kernels can read.

How kernels evaluate a built-in loss: one sample at a time, and over all samples.

Each loss gives its formulas as the methods of a `SampleLoss`. Numba compiles a kernel once for each
class that it meets, so no kernel asks which loss it has.
"""

from collections.abc import Callable
from math import exp, inf, log
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from proxbench.errors import InputError
from proxbench.jit import helper, kernel, method
from proxbench.problem.arrays import Vector, own_vector, real_array, sized
from proxbench.problem.losses.base import Loss
from proxbench.problem.overrides import drop_shortcuts, is_built_in

Exp = Callable[[float], float]


class SampleLoss(Protocol):
    """The loss l(z) of one sample, whose target is b. It is a NamedTuple of the loss's parameters.

    A convex one also has `fenchel_gap(b, z, theta)`. That is l(z) + l*(theta) - theta z, where l*
    is the convex conjugate, and is infinite where theta is no slope of l. Its second derivative
    must have no dip between two values of z, since the line search of `irpn_ws` relies on that.
    """

    def value(self, b: float, z: float) -> float:
        """l(z)."""

    def derivatives(self, b: float, z: float, weight: float, exp: Exp) -> tuple[float, float]:
        """weight l'(z) and weight l''(z). A vectorised loop passes an `exp` of its own."""

    def change(self, b: float, z: float, weight: float, slope: float, dz: float) -> float:
        """weight (l(z + dz) - l(z)), accurate however small dz is. `slope` is weight l'(z)."""

    def _asdict(self) -> dict[str, Any]: ...


value: Callable[..., float] = method("value")
derivatives: Callable[..., tuple[float, float]] = method("derivatives")
_change: Callable[..., float] = method("change")
_fenchel_gap: Callable[..., float] = method("fenchel_gap")


class Formula(NamedTuple):
    """The whole loss: `weight` times the sum over i of relative_weights_i l(z_i)."""

    sample: SampleLoss
    targets: Vector
    weight: float
    relative_weights: Vector  # of mean 1; empty if all are 1


@helper
def plain_change(sample: SampleLoss, b: float, z: float, weight: float, dz: float) -> float:
    """The change as a difference of two values. It suits a long step, where nothing cancels."""
    return weight * value(sample, b, z + dz) - weight * value(sample, b, z)


@helper
def x_log_x(x: float) -> float:
    return x * log(x) if x > 0.0 else 0.0


@helper
def _weight(loss: Formula, i: int) -> float:
    """A sample of weight zero may be far out and overflow, so its formulas are never called."""
    relative: float = loss.relative_weights[i] if loss.relative_weights.size else 1.0
    return loss.weight * relative


@helper
def sample_derivatives(loss: Formula, i: int, z: float) -> tuple[float, float]:
    """The first and second derivative of sample i's loss at z."""
    weight = _weight(loss, i)
    return derivatives(loss.sample, loss.targets[i], z, weight, exp) if weight else (0.0, 0.0)


@helper
def sample_change(loss: Formula, i: int, z: float, slope: float, dz: float) -> float:
    """The change in sample i's loss from z to z + dz. `slope` is its first derivative at z."""
    weight = _weight(loss, i)
    return _change(loss.sample, loss.targets[i], z, weight, slope, dz) if weight else 0.0


@kernel
def total_value(loss: Formula, z: Vector) -> float:
    total = 0.0
    for i in range(z.size):
        weight = _weight(loss, i)
        if weight:
            total += weight * value(loss.sample, loss.targets[i], z[i])
    return total


@kernel
def fill_derivatives(loss: Formula, z: Vector, slope: Vector, curvature: Vector) -> None:
    for i in range(z.size):
        slope[i], curvature[i] = sample_derivatives(loss, i, z[i])


@kernel
def total_change(loss: Formula, z: Vector, slope: Vector, dz: Vector) -> float:
    total = 0.0
    for i in range(z.size):
        total += sample_change(loss, i, z[i], slope[i], dz[i])
    return total


@kernel
def fenchel_gap(loss: Formula, z: Vector, theta: Vector) -> float:
    """loss(z) + loss*(theta) - theta'z, for a convex loss. It is zero if theta is the slope."""
    total = 0.0
    for i in range(z.size):
        weight = _weight(loss, i)
        if weight:
            total += weight * _fenchel_gap(loss.sample, loss.targets[i], z[i], theta[i] / weight)
    return total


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
        self._max_sample_weight = weight * float(relative.max(initial=1.0))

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
