"""The base class of the built-in losses, and the compiled kernels that evaluate them.

Each loss defines its formulas for one sample as the methods of a `SampleLoss`. Numba compiles a
kernel separately for each such class, so no kernel tests at run time which loss it has.
"""

from collections.abc import Callable
from math import exp, inf, log
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from proxbench.errors import InputError
from proxbench.jit import helper, kernel, method
from proxbench.problem.arrays import Vector, copied_vector, real_array, sized
from proxbench.problem.losses.base import Loss
from proxbench.problem.overrides import drop_shortcuts, is_built_in

Exp = Callable[[float], float]


class SampleLoss(Protocol):
    """The loss l(z) of one sample with target b, as a NamedTuple of the loss's parameters.

    A convex loss also defines `fenchel_gap(b, z, theta)` = l(z) + l*(theta) - theta z, where l* is
    the convex conjugate. The result is infinite if theta is outside the domain of l*.

    On any interval, the second derivative of a convex loss must be smallest at an endpoint, because
    the line search of `irpn_ws` relies on that.
    """

    def value(self, b: float, z: float) -> float:
        """Return the loss l(z) of a sample with target b."""

    def derivatives(self, b: float, z: float, weight: float, exp: Exp) -> tuple[float, float]:
        """Return weight l'(z) and weight l''(z), where l is the loss of a sample with target b.

        `exp` is the exponential function to use, so that a vectorised loop can pass its own.
        """

    def change(self, b: float, z: float, weight: float, slope: float, dz: float) -> float:
        """Return weight (l(z + dz) - l(z)) for the sample's loss l, accurately even for a tiny dz.

        `slope` is weight l'(z).
        """

    def _asdict(self) -> dict[str, Any]: ...


value: Callable[..., float] = method("value")
derivatives: Callable[..., tuple[float, float]] = method("derivatives")
_change: Callable[..., float] = method("change")
_fenchel_gap: Callable[..., float] = method("fenchel_gap")


class Formula(NamedTuple):
    """A built-in loss in the form that kernels take: weight * sum_i relative_weights[i] l(z_i).

    `sample` defines l. The relative weights have a mean of 1, and the array is empty if the samples
    are unweighted.
    """

    sample: SampleLoss
    targets: Vector
    weight: float
    relative_weights: Vector


@helper
def plain_change(sample: SampleLoss, b: float, z: float, weight: float, dz: float) -> float:
    """Return the change in one sample's weighted loss from z to z + dz, by subtracting values.

    This is accurate only for a long step, where there is little cancellation.
    """
    return weight * value(sample, b, z + dz) - weight * value(sample, b, z)


@helper
def x_log_x(x: float) -> float:
    return x * log(x) if x > 0.0 else 0.0


@helper
def _weight(loss: Formula, i: int) -> float:
    """Return the total weight of sample i in the loss.

    Callers skip a sample of weight zero, because it may be an outlier whose loss overflows.
    """
    relative: float = loss.relative_weights[i] if loss.relative_weights.size else 1.0
    return loss.weight * relative


@helper
def sample_derivatives(loss: Formula, i: int, z: float) -> tuple[float, float]:
    """Return the first and second derivatives of sample i's weighted loss at z."""
    weight = _weight(loss, i)
    return derivatives(loss.sample, loss.targets[i], z, weight, exp) if weight else (0.0, 0.0)


@helper
def sample_change(loss: Formula, i: int, z: float, slope: float, dz: float) -> float:
    """Return the change in sample i's weighted loss from z to z + dz.

    `slope` is the first derivative of that loss at z.
    """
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
    """Return loss(z) + loss*(theta) - theta'z, where loss* is the conjugate of a convex loss.

    The result is zero if theta is the gradient of the loss at z.
    """
    total = 0.0
    for i in range(z.size):
        weight = _weight(loss, i)
        if weight:
            total += weight * _fenchel_gap(loss.sample, loss.targets[i], z[i], theta[i] / weight)
    return total


class CompiledLoss(Loss):
    """The base class of the built-in losses, which compiled kernels can evaluate sample by sample.

    The constructor of a subclass has the form `(targets, *parameters, weights=None)`. A config sets
    each parameter by its name in that signature.
    """

    name: ClassVar[str]
    """The name of the loss in configs."""
    title: ClassVar[str]
    """The name of the loss in messages, such as "Poisson" in "the Poisson loss"."""
    classifies: ClassVar[bool] = False
    """Whether the loss's targets are class labels, which a config converts to +1 and -1."""
    test_metric: ClassVar[str] = "mse"
    """The name of the metric that is reported on test data, which is the mean of `test_errors`."""
    follows_formula: ClassVar[bool] = True
    """Whether compiled kernels may evaluate the loss through its `formula` attribute.

    This is false for a user's subclass that overrides `value` or `derivatives`, because kernels
    would ignore the override.
    """
    max_slope: float = inf
    """A bound on the absolute value of the loss's first derivatives, or inf if there is none."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.follows_formula = is_built_in(cls, "value", "derivatives")
        if not cls.follows_formula:
            drop_shortcuts(cls, Loss, ["change"])

    def __init__(
        self, sample: SampleLoss, targets: Vector, weights: Any, *, is_mean: bool = True
    ) -> None:
        """Build a loss from the formulas of one sample and a matrix of targets, samples by tasks.

        `weights` holds the sample weights, or is None. `is_mean` says whether the loss is the mean
        of the samples' losses or their sum.
        """
        self.tasks, self.targets = targets.shape[1], targets.ravel()
        weight = 1 / max(targets.size, 1) if is_mean else 1.0
        relative = np.repeat(relative_weights(weights, len(targets)), self.tasks)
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
        """Compute the prediction error of each test sample.

        Args:
            b: The targets of the test samples.
            z: The product A x for the test samples.

        Returns:
            One error per sample. The mean is the metric that `test_metric` names: the mean squared
                error, the misclassification rate or the Poisson deviance.
        """
        return (z - b) ** 2

    def downhill(self) -> Vector:
        """Find the direction, if any, in which each sample's loss decreases indefinitely.

        Such directions are used to detect problems that have no minimiser.

        Returns:
            For each sample, +1 if its loss keeps decreasing as z tends to +inf, -1 if it does so as
                z tends to -inf, and 0 otherwise.
        """
        return np.zeros_like(self.targets)


def checked_parameter(name: str, value: float) -> float:
    """Return a loss's parameter as a float, after checking that it is finite and positive."""
    if not 0 < value < inf:
        raise InputError(f"{name} must be finite and above 0, got {value}")
    return float(value)


def by_task(values: Any, what: str) -> Vector:
    """Return a copy of a loss's targets as a matrix of samples by tasks.

    Invalid values raise an `InputError` whose message refers to them as `what`.
    """
    array = real_array(values, what)
    if array.ndim not in (1, 2) or 0 in array.shape[1:]:
        raise InputError(f"{what} must be a vector, or a matrix of tasks, got shape {array.shape}")
    return np.array(array[:, None] if array.ndim == 1 else array, order="C")


def relative_weights(weights: Any, samples: int) -> Vector:
    """Validate sample weights and scale them to a mean of 1. None gives an empty array."""
    if weights is None:
        return np.empty(0)
    weights = copied_vector(weights, "the sample weights")
    if weights.size != samples:
        raise InputError(f"there are {samples} samples, but {weights.size} sample weights")
    if weights.min(initial=0.0) < 0 or not weights.any():
        raise InputError("the sample weights must be at least 0, and not all 0")
    weights /= weights.max()
    return np.asarray(weights / weights.mean())
