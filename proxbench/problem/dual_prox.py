"""The prox of a sum that has no exact one, through its dual.

The l1 and fused terms stay in the primal, where their prox is exact and gives exact zeros.
"""

from collections.abc import Callable
from math import sqrt

import numpy as np

from proxbench.jit import kernel
from proxbench.problem.arrays import EPSILON, Vector, norm, sized
from proxbench.problem.columns import multiply
from proxbench.problem.conic import Conic, affine, norms, project
from proxbench.problem.fused import flatten
from proxbench.problem.nesterov import next_t_in_kernels
from proxbench.problem.terms import soft_threshold

MAX_ITERATIONS = 50_000

ZERO_BELOW = 256 * EPSILON
"""An entry of the prox below this share of the argument's length is the iteration's own error."""


class DualProx:
    """For l1 |x|_1 + fused TV(x) + the conic terms. It iterates down to rounding error."""

    def __init__(self, conic: Callable[[int], Conic], l1: float = 0.0, fused: float = 0.0) -> None:
        self._conic, self._l1, self._fused = conic, l1, fused
        self._built: dict[int, tuple[Conic, Vector]] = {}

    def _solve(self, v: Vector, step: float) -> tuple[Vector, float]:
        n = len(v)
        if n not in self._built:
            conic = self._conic(n)
            self._built[n] = conic, 1 / conic.row_bounds(n)
        weights = step, step * self._l1, step * self._fused
        return _ascend(*self._built[n], sized(v, n), *weights, MAX_ITERATIONS)

    def prox(self, v: Vector, step: float) -> Vector:
        return self._solve(v, step)[0]

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        """Lengthened by the prox's error bound if it did not settle, so it is never too small."""
        v = x - gradient
        y, error = self._solve(v, 1.0)
        residual = x - y + (gradient - (x - v))  # as in `Penalty.residual`
        if length := norm(residual):
            return residual * (1 + error / length)
        return np.full_like(x, error / sqrt(x.size))


@kernel
def _primal(conic: Conic, v: Vector, z: Vector, l1: float, fused: float) -> Vector:
    """The minimiser of the Lagrangian at z."""
    x = -v
    multiply(conic.transposed, z, x)
    x = flatten(x, fused)
    for j in range(x.size):
        x[j] = soft_threshold(-x[j], l1)
    return x


@kernel
def _ascend(
    conic: Conic, steps: Vector, v: Vector, scale: float, l1: float, fused: float, iterations: int
) -> tuple[Vector, float]:
    """Projected gradient ascent with momentum and restarts. Returns x and a bound on its error."""
    z, ahead, u = np.zeros(steps.size), np.zeros(steps.size), np.empty(steps.size)
    t, size = 1.0, np.sum(v * v) + np.sum(steps * conic.b * conic.b)
    for _ in range(iterations):
        x = _primal(conic, v, ahead, l1, fused)
        affine(conic, x, u)
        for i in range(u.size):
            u[i] = ahead[i] + steps[i] * u[i]
        project(conic, u, scale)
        moved = uphill = reach = 0.0
        for i in range(u.size):
            moved += (u[i] - ahead[i]) ** 2 / steps[i]
            uphill += (u[i] - ahead[i]) * (u[i] - z[i]) / steps[i]
            reach += u[i] * u[i] / steps[i]
        if not moved > (4 * EPSILON) ** 2 * (size + reach):
            # Where a block of the penalty holds x at zero, the iterates only approach it.
            x[np.abs(x) <= ZERO_BELOW * sqrt(size)] = 0.0
            return x, 0.0
        t_old = t if uphill > 0.0 else 1.0
        t = next_t_in_kernels(t_old)
        for i in range(u.size):
            ahead[i], z[i] = u[i] + (t_old - 1) / t * (u[i] - z[i]), u[i]
    x = _primal(conic, v, z, l1, fused)
    affine(conic, x, u)
    return x, sqrt(2 * abs(scale * norms(conic, u) - np.sum(z * u)))  # from the duality gap
