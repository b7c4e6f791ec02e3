"""The quadratic model on the working set, as its kernels take it.

The loss along a step, for all samples at once, in vector instructions.

The working set's columns, and the passes over them. They are read where they lie.
"""

from math import factorial, log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxbench.jit import helper, kernel, passed_on, reduction
from proxbench.problem import Vector
from proxbench.problem.losses.compiled import Formula, derivatives
from proxbench.problem.operators.columns import Columns, add_column, dot, is_full, row_of

Indices = NDArray[np.int64]


class Quadratic(NamedTuple):
    """q(x + d) = gradient'd + d'(H + mu I) d / 2 + the penalty at x + d, in centred variables."""

    x: Vector
    gradient: Vector
    diagonal: Vector  # of H
    means: Vector  # see centring.py
    D: Vector
    mu: float


class SweepOptions(NamedTuple):
    accuracy: float  # of the model's residual
    max_sweeps: int
    seed: int  # of a new order for each sweep
    are_slow: bool  # whether the last model's sweeps were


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


class Subset(NamedTuple):
    A: Columns
    columns: Indices
    """With groups they are listed group by group, and otherwise in order."""
    members: Indices
    """A number for each, which rises along the set and is the same in every set."""


@helper
def entries_in(subset: Subset) -> int:
    total = 0
    for j in subset.columns:
        total += np.int64(subset.A.starts[j + 1] - subset.A.starts[j])  # type: ignore[assignment]
    return total


@kernel
def times(subset: Subset, d: Vector, rows: int) -> Vector:
    """A d."""
    out = np.zeros(rows)
    for c in range(d.size):
        if d[c] != 0.0:
            add_column(subset.A, subset.columns[c], d[c], out)
    return out


@reduction
def gradient_on(subset: Subset, slope: Vector) -> Vector:
    out = np.empty(subset.columns.size)
    for c in range(out.size):
        out[c] = dot(subset.A, subset.columns[c], slope)
    return out


@reduction
def derivatives_on(subset: Subset, samples: LossAtSamples) -> tuple[Vector, Vector, Vector]:
    """The gradient, the diagonal of A'D A, and A'D 1, in one pass."""
    (_, slope, D), A, count = samples, subset.A, subset.columns.size
    gradients, diagonals, sums = np.empty(count), np.empty(count), np.empty(count)
    for c, j in enumerate(subset.columns):
        if not is_full(A, j, D.size):
            gradients[c], diagonals[c], sums[c] = _sparse_derivatives(A, j, slope, D)
            continue
        gradient, diagonal, total, start = 0.0, 0.0, 0.0, A.starts[j]
        for k in range(start, A.starts[j + 1]):
            weighted = A.values[k] * D[k - start]
            gradient += A.values[k] * slope[k - start]
            diagonal, total = diagonal + A.values[k] * weighted, total + weighted
        gradients[c], diagonals[c], sums[c] = gradient, diagonal, total
    return gradients, diagonals, sums


@helper
def _sparse_derivatives(A: Columns, j: int, slope: Vector, D: Vector) -> tuple[float, float, float]:
    """In the order written, for the reason that `dot` gives."""
    gradient = diagonal = total = 0.0
    for k in range(A.starts[j], A.starts[j + 1]):
        i, value = row_of(A.rows, k, k), A.values[k]
        weighted = value * D[i]
        gradient += value * slope[i]
        diagonal, total = diagonal + value * weighted, total + weighted
    return gradient, diagonal, total
