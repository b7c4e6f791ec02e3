"""How kernels evaluate a built-in loss: one sample at a time, and over all samples.

Each loss gives its formulas as the methods of a `SampleLoss`. Numba compiles a kernel once for each
class that it meets, so no kernel asks which loss it has.
"""

from collections.abc import Callable
from math import exp, log
from typing import Any, NamedTuple, Protocol

from proxbench.jit import helper, kernel, method
from proxbench.problem.arrays import Vector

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
