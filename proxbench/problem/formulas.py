"""The built-in losses, compiled: one sample at a time, and over all samples.

A `Formula` names its loss by number, because numba cannot cache a kernel that takes a function.
"""

from math import exp, expm1, inf, log, log1p
from typing import NamedTuple

from proxbench.jit import helper, kernel
from proxbench.problem.arrays import Vector

LOGISTIC, SQUARED, STUDENT_T, POISSON = range(4)


class Formula(NamedTuple):
    """The loss `weight` x sum_i relative_weights_i l(z_i, targets_i)."""

    kind: int
    targets: Vector
    weight: float
    nu: float
    relative_weights: Vector  # of mean 1; empty if all are 1


@helper
def _weight(loss: Formula, i: int) -> float:
    relative: float = loss.relative_weights[i] if loss.relative_weights.size else 1.0
    return loss.weight * relative


@helper
def _softplus(t: float) -> float:
    """log(1 + exp(t)), for any t."""
    return max(t, 0.0) + log1p(exp(-abs(t)))


@helper
def sample_value(loss: Formula, i: int, z: float) -> float:
    b, weight = loss.targets[i], _weight(loss, i)
    if loss.kind == LOGISTIC:
        value: float = _softplus(-b * z)
    elif loss.kind == STUDENT_T:
        value = log1p((z - b) ** 2 / loss.nu)
    elif loss.kind == POISSON:
        value = exp(z) - b * z if weight else 0.0
    else:
        value = (z - b) ** 2
    return weight * value


@helper
def logistic_derivatives(b: float, z: float, e: float, weight: float) -> tuple[float, float]:
    """Given e = exp(-|z|), so that a vectorised loop can bring its own exponential."""
    larger = 1.0 / (1.0 + e)  # of the two class probabilities
    wrong = e * larger if b * z > 0.0 else larger
    return -weight * b * wrong, weight * e * larger * larger


@helper
def sample_derivatives(loss: Formula, i: int, z: float) -> tuple[float, float]:
    """The first and second derivative of sample i's loss at z."""
    b, weight = loss.targets[i], _weight(loss, i)
    if loss.kind == LOGISTIC:
        return logistic_derivatives(b, z, exp(-abs(z)), weight)
    if loss.kind == STUDENT_T:
        inverse = 1.0 / (loss.nu + (z - b) ** 2)
        scale = 2.0 * weight * inverse
        return scale * (z - b), scale * (2.0 * loss.nu * inverse - 1.0)
    if loss.kind == POISSON:
        mean = exp(z) if weight else 0.0  # a sample of no weight may be far out, and overflow
        return weight * (mean - b), weight * mean
    return 2.0 * weight * (z - b), 2.0 * weight


@helper
def sample_change(loss: Formula, i: int, z: float, slope: float, dz: float) -> float:
    """l(z + dz) - l(z), accurate however small dz is. `slope` is the first derivative at z."""
    b, weight = loss.targets[i], _weight(loss, i)
    if loss.kind == SQUARED:
        return (slope + weight * dz) * dz
    if abs(dz) > 1.0 or weight == 0.0:
        return sample_value(loss, i, z + dz) - sample_value(loss, i, z)
    if loss.kind == STUDENT_T:
        return weight * log1p((2.0 * (z - b) + dz) * dz / (loss.nu + (z - b) * (z - b)))
    if loss.kind == POISSON:
        change: float = weight * (exp(z) * expm1(dz) - b * dz)
        return change
    wrong = abs(slope) / weight
    return weight * log1p(wrong * expm1(-b * dz))


@kernel
def total_value(loss: Formula, z: Vector) -> float:
    total = 0.0
    for i in range(z.size):
        total += sample_value(loss, i, z[i])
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


@helper
def _x_log_x(x: float) -> float:
    return x * log(x) if x > 0.0 else 0.0


@helper
def _sample_fenchel_gap(kind: int, b: float, z: float, theta: float) -> float:
    """Of a sample of weight 1. It is infinite where theta is no slope of that loss."""
    if kind == SQUARED:
        return (z - b - theta / 2) ** 2
    if kind == POISSON:
        mean = b + theta  # that theta is the slope for
        return exp(z) - mean * (z + 1.0) + _x_log_x(mean) if mean >= -1e-15 * b else inf
    wrong = -b * theta  # the probability that theta gives to the other class
    if not 0.0 <= wrong <= 1.0 + 1e-15:
        return inf
    right_part = (1.0 - wrong) * log1p(-wrong) if wrong < 1.0 else 0.0
    return _softplus(-b * z) + wrong * b * z + _x_log_x(wrong) + right_part


@kernel
def fenchel_gap(loss: Formula, z: Vector, theta: Vector) -> float:
    """loss(z) + loss*(theta) - theta'z, for a convex loss. It is zero if theta is the slope."""
    total = 0.0
    for i in range(z.size):
        weight, b = _weight(loss, i), loss.targets[i]
        if weight > 0.0:
            total += weight * _sample_fenchel_gap(loss.kind, b, z[i], theta[i] / weight)
    return total
