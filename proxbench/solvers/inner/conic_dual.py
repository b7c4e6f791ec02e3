"""Algorithm 2 of Zhao and Zhang: Auslender and Teboulle's method on the dual of a surrogate.

The surrogate is grad f'd + d'H d / 2 + rho |d - d_0|^2 / 2 + Psi(W (x + d) + b). With the matrix
N = (H + rho I)^-1, its minimiser at the dual point z is x + d(z), where

    d(z) = N (rho d_0 - grad f - W'z),                                                    (8)

and the gradient of the dual's smooth part is u(z) = W (x + d(z)) + b. An iteration takes a proximal
step in z, from the gradient at a mix of z and its running average v. This z is minus the paper's.
"""

from typing import NamedTuple

import numpy as np

from proxbench.jit import kernel
from proxbench.problem import Penalty, Point, Vector
from proxbench.problem.arrays import norm
from proxbench.problem.duality.conic import Conic, Split, affine, project
from proxbench.problem.duality.dual_prox import next_t_in_kernels
from proxbench.problem.operators.columns import multiply
from proxbench.solvers.parts.lbfgs import LowRank, times

SHRINK_L = 0.97
GROW_L = 1.5
"""The estimate L of the dual's curvature falls after each step, and rises when one exceeds it."""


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
    new: Vector  # the step that is proposed from z


class ConicDual:
    def __init__(
        self, split: Split, metric: Vector, N: LowRank, point: Point, shift: Vector, z: Vector
    ) -> None:
        """`shift` is rho d_0, and z the dual point to start from."""
        self._split = split
        self._surrogate = _Surrogate(split.conic, metric, N, point.x, point.gradient - shift)
        u = _gradient(self._surrogate, z)
        self._iterates = _Iterates(z.copy(), u, z.copy(), u.copy(), np.empty_like(z))
        self._theta, self._L = 1.0, N.scale

    def advance(self, iterations: int) -> None:
        surrogate, iterates, theta, L = self._surrogate, self._iterates, self._theta, self._L
        if not self._split.proxed:
            self._theta, self._L = _advance(surrogate, iterates, theta, L, iterations)
            return
        for _ in range(iterations):  # the same loop, with the proxes that only Python can call
            _propose(surrogate, iterates, theta, L)
            self._split.prox_of_other_conjugates(iterates.new, 1 / (theta * L * surrogate.metric))
            theta, L = _accept_or_shorten(surrogate, iterates, theta, L)
        self._theta, self._L = theta, L

    @property
    def z(self) -> Vector:
        return self._iterates.v

    def minimiser(self) -> Vector:
        """x + d(z), by formula (8)."""
        return _minimiser(self._surrogate, self.z)

    def infeasibility(self) -> float:
        """How far W y + b, at the minimiser y, is from a point where Psi has the subgradient z."""
        steps = 1 / (self._L * self._surrogate.metric)
        new = self.z + steps * self._iterates.u_v
        self._split.prox_of_conjugate(new, steps)
        return norm((new - self.z) / steps)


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
    linear = surrogate.linear.copy()
    multiply(surrogate.conic.transposed, z, linear)
    y = times(surrogate.N, linear)
    for j in range(y.size):
        y[j] = surrogate.x[j] - y[j]
    return y


@kernel
def _gradient(surrogate: _Surrogate, z: Vector) -> Vector:
    u = np.empty(z.size)
    affine(surrogate.conic, _minimiser(surrogate, z), u)
    return u


@kernel
def _propose(surrogate: _Surrogate, iterates: _Iterates, theta: float, L: float) -> None:
    """A step of length 1 / (theta L) from z, projected on the balls of the norms."""
    z, u_z, _, u_v, new = iterates
    for i in range(z.size):
        new[i] = z[i] + ((1 - theta) * u_v[i] + theta * u_z[i]) / (theta * L * surrogate.metric[i])
    project(surrogate.conic, new, 1.0)


@kernel
def _accept_or_shorten(
    surrogate: _Surrogate, iterates: _Iterates, theta: float, L: float
) -> tuple[float, float]:
    """Take the proposed step if L bounds the curvature along it. Returns the next theta and L."""
    (z, u_z, v, u_v, new), metric = iterates, surrogate.metric
    u_new = _gradient(surrogate, new)
    curvature = length_squared = agreement = 0.0
    for i in range(z.size):
        curvature += (new[i] - z[i]) * (u_z[i] - u_new[i])
        length_squared += (new[i] - z[i]) ** 2 * metric[i]
        agreement += (new[i] - z[i]) * (new[i] - v[i]) * metric[i]
    if curvature > L * length_squared:
        return theta, max(curvature / length_squared, GROW_L * L)
    for i in range(z.size):
        z[i], u_z[i] = new[i], u_new[i]
        v[i] += theta * (z[i] - v[i])
        u_v[i] += theta * (u_z[i] - u_v[i])
    theta = 1 / next_t_in_kernels(1 / theta)
    if agreement < 0.0:  # the step and the average's move disagree, so restart from the average
        theta = 1.0
        for i in range(z.size):
            z[i], u_z[i] = v[i], u_v[i]
    return theta, SHRINK_L * L if length_squared else L


@kernel
def _advance(
    surrogate: _Surrogate, iterates: _Iterates, theta: float, L: float, iterations: int
) -> tuple[float, float]:
    """Lines 3 to 10, that many times."""
    for _ in range(iterations):
        _propose(surrogate, iterates, theta, L)
        theta, L = _accept_or_shorten(surrogate, iterates, theta, L)
    return theta, L
