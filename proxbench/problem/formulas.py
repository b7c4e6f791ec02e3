"""The built-in losses, compiled: one sample at a time, and over all samples.

A `Formula` names its loss by number, because numba cannot cache a kernel that takes a function.
"""

from math import exp, expm1, inf, log, log1p
from typing import NamedTuple

from proxbench.jit import helper, kernel
from proxbench.problem.arrays import Vector

LOGISTIC, SQUARED, STUDENT_T = range(3)


class Formula(NamedTuple):
    """The loss `weight` x sum_i l(z_i, targets_i)."""

    kind: int
    targets: Vector
    weight: float
    nu: float = 0.0


@helper
def _softplus(t: float) -> float:
    """log(1 + exp(t)), for any t."""
    return max(t, 0.0) + log1p(exp(-abs(t)))


@helper
def sample_value(loss: Formula, i: int, z: float) -> float:
    b = loss.targets[i]
    if loss.kind == STUDENT_T:
        return loss.weight * log1p((z - b) ** 2 / loss.nu)
    value: float = _softplus(-b * z) if loss.kind == LOGISTIC else (z - b) ** 2
    return loss.weight * value


@helper
def logistic_derivatives(b: float, z: float, e: float, weight: float) -> tuple[float, float]:
    """Given e = exp(-|z|), so that a vectorised loop can bring its own exponential."""
    larger = 1.0 / (1.0 + e)  # of the two class probabilities
    wrong = e * larger if b * z > 0.0 else larger
    return -weight * b * wrong, weight * e * larger * larger


@helper
def sample_derivatives(loss: Formula, i: int, z: float) -> tuple[float, float]:
    """The first and second derivative of sample i's loss at z."""
    b = loss.targets[i]
    if loss.kind == LOGISTIC:
        return logistic_derivatives(b, z, exp(-abs(z)), loss.weight)
    if loss.kind == STUDENT_T:
        inverse = 1.0 / (loss.nu + (z - b) ** 2)
        scale = 2.0 * loss.weight * inverse
        return scale * (z - b), scale * (2.0 * loss.nu * inverse - 1.0)
    return 2.0 * loss.weight * (z - b), 2.0 * loss.weight


@helper
def sample_change(loss: Formula, i: int, z: float, slope: float, dz: float) -> float:
    """l(z + dz) - l(z), accurate however small dz is. `slope` is the first derivative at z."""
    if loss.kind == SQUARED:
        return (slope + loss.weight * dz) * dz
    if abs(dz) > 1.0:
        return sample_value(loss, i, z + dz) - sample_value(loss, i, z)
    if loss.kind == STUDENT_T:
        r = z - loss.targets[i]
        return loss.weight * log1p((2.0 * r + dz) * dz / (loss.nu + r * r))
    wrong = abs(slope) / loss.weight
    return loss.weight * log1p(wrong * expm1(-loss.targets[i] * dz))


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


@kernel
def fenchel_gap(loss: Formula, z: Vector, theta: Vector) -> float:
    """loss(z) + loss*(theta) - theta'z, for a convex loss. It is zero if theta is the slope."""
    total = 0.0
    for i in range(z.size):
        b, dual = loss.targets[i], theta[i] / loss.weight
        if loss.kind == SQUARED:
            total += (z[i] - b - dual / 2) ** 2
            continue
        wrong = -b * dual  # the probability that theta gives to the other class
        if not 0.0 <= wrong <= 1.0 + 1e-15:
            return inf
        total += _softplus(-b * z[i]) + wrong * b * z[i]
        if 0.0 < wrong < 1.0:
            total += wrong * log(wrong) + (1.0 - wrong) * log1p(-wrong)
    return loss.weight * total
