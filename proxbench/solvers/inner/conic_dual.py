"""Algorithm 2 of Zhao and Zhang: Auslender and Teboulle's method on the dual of a surrogate.

At the dual point z, the surrogate's minimiser is x + d(z) with d(z) = N (rho d_0 - grad f - W'z),
and the gradient of the dual is u(z) = W (x + d(z)) + b. This z is minus the paper's.
"""

from typing import NamedTuple

import numpy as np

from proxbench.jit import kernel
from proxbench.problem import Penalty, Point, Vector
from proxbench.problem.columns import multiply
from proxbench.problem.conic import Conic, affine, project
from proxbench.problem.nesterov import next_t_in_kernels
from proxbench.solvers.parts.lbfgs import LowRank, times


class _Surrogate(NamedTuple):
    conic: Conic
    metric: Vector  # a diagonal at least W W', which evens out the scales of the terms
    N: LowRank
    x: Vector
    linear: Vector  # grad f - rho d_0


class _Iterates(NamedTuple):
    """The gradient is affine, so that at the average v follows from those at z with no product."""

    z: Vector
    u_z: Vector
    v: Vector
    u_v: Vector


class ConicDual:
    def __init__(
        self, conic: Conic, metric: Vector, N: LowRank, point: Point, shift: Vector, z: Vector
    ) -> None:
        """`shift` is rho d_0, and z the dual point to start from."""
        self._surrogate = _Surrogate(conic, metric, N, point.x, point.gradient - shift)
        u = _gradient(self._surrogate, z)
        self._iterates = _Iterates(z.copy(), u, z.copy(), u.copy())
        self._theta, self._lipschitz = 1.0, N.scale

    def advance(self, iterations: int) -> None:
        self._theta, self._lipschitz = _advance(
            self._surrogate, self._iterates, self._theta, self._lipschitz, iterations
        )

    @property
    def z(self) -> Vector:
        return self._iterates.v

    def minimiser(self) -> Vector:
        """(8)."""
        return _minimiser(self._surrogate, self.z)


def polished(penalty: Penalty, conic: Conic, y: Vector, z: Vector, step: float) -> Vector:
    """A proximal gradient step from a y that minimises the Lagrangian at z.

    The smooth part's gradient there is -W'z, so the step is free. It lands on the zeros that y only
    approaches, and its length says how far y is from optimal.
    """
    v = y.copy()
    multiply(conic.transposed, step * z, v)
    return penalty.prox(v, step)


@kernel
def _minimiser(surrogate: _Surrogate, z: Vector) -> Vector:
    pull = surrogate.linear.copy()
    multiply(surrogate.conic.transposed, z, pull)
    return surrogate.x - times(surrogate.N, pull)


@kernel
def _gradient(surrogate: _Surrogate, z: Vector) -> Vector:
    u = np.empty(z.size)
    affine(surrogate.conic, _minimiser(surrogate, z), u)
    return u


@kernel
def _advance(
    surrogate: _Surrogate, iterates: _Iterates, theta: float, L: float, iterations: int
) -> tuple[float, float]:
    """Lines 3 to 10. The step 1 / L follows the curvature met, and theta restarts downhill."""
    (z, u_z, v, u_v), metric, new = iterates, surrogate.metric, np.empty(iterates.z.size)
    for _ in range(iterations):
        for i in range(z.size):
            new[i] = z[i] + ((1 - theta) * u_v[i] + theta * u_z[i]) / (theta * L * metric[i])
        project(surrogate.conic, new, 1.0)
        u_new = _gradient(surrogate, new)
        curvature = length = gain = 0.0
        for i in range(z.size):
            curvature += (new[i] - z[i]) * (u_z[i] - u_new[i])
            length += (new[i] - z[i]) ** 2 * metric[i]
            gain += (new[i] - z[i]) * (new[i] - v[i]) * metric[i]
        if curvature > L * length:
            L = max(curvature / length, 1.5 * L)
            continue
        for i in range(z.size):
            z[i], u_z[i] = new[i], u_new[i]
            v[i] += theta * (z[i] - v[i])
            u_v[i] += theta * (u_z[i] - u_v[i])
        theta, L = 1 / next_t_in_kernels(1 / theta), 0.97 * L if length else L
        if gain < 0.0:
            theta, z[:], u_z[:] = 1.0, v, u_v
    return theta, L
