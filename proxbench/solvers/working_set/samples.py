"""The loss along a step, for all samples at once, in vector instructions."""

from math import factorial, log
from typing import NamedTuple

import numpy as np

from proxbench.jit import passed_on, reduction
from proxbench.problem import Vector
from proxbench.problem.losses.compiled import Formula, derivatives

_TAYLOR = tuple(1 / factorial(k) for k in range(12, -1, -1))
_LN_2 = log(2)


class LossAtSamples(NamedTuple):
    z: Vector
    slope: Vector
    curvature: Vector


@passed_on
def _exp(t: float) -> float:
    """exp(t), with t held within 700 of 0. Unlike the C library's, it can be vectorised."""
    t = min(max(t, -700.0), 700.0)
    power = np.floor(t * (1 / _LN_2) + 0.5)
    r, series = t - power * _LN_2, 0.0
    for coefficient in _TAYLOR:
        series = series * r + coefficient
    # Adding 2^52 leaves the biased exponent in the low bits.
    bits = np.float64(power + (2.0**52 + 1023)).view(np.int64) << 52
    return series * float(np.int64(bits).view(np.float64))


@reduction
def advance(
    loss: Formula, old: LossAtSamples, step: float, dz: Vector, new: LossAtSamples
) -> float:
    """Fill `new` at z + step dz, and return an upper bound on the change in the loss.

    The bound is tight to third order and takes no logarithm. It holds because the curvature along
    each sample's path is lowest at one of its ends.
    """
    total, b, weight = 0.0, loss.targets, loss.weight
    (z_old, _, curvature_old), (z, slope, curvature) = old, new
    for i in range(dz.size):
        z[i] = z_old[i] + step * dz[i]
    for i in range(dz.size):
        slope[i], curvature[i] = derivatives(loss.sample, b[i], z[i], weight, _exp)
    for i in range(loss.relative_weights.size):
        slope[i] *= loss.relative_weights[i]
        curvature[i] *= loss.relative_weights[i]
    for i in range(dz.size):
        least = curvature[i] if curvature[i] < curvature_old[i] else curvature_old[i]
        total += (slope[i] - least * step * dz[i] / 2) * dz[i]
    return step * total
