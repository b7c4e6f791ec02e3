"""Algorithm 2 of Zhao and Zhang: Auslender and Teboulle's method on the dual of a surrogate.

The surrogate is grad f'd + d'H d / 2 + rho |d - d_0|^2 / 2 + Psi(W (x + d) + b). With the matrix
N = (H + rho I)^-1, its minimiser at the dual point z is x + d(z), where

    d(z) = N (rho d_0 - grad f - W'z),                                                    (8)

and the gradient of the dual's smooth part is u(z) = W (x + d(z)) + b. An iteration takes a proximal
step in z, using the gradient at a convex combination of z and its running average v. The z here is
the negative of the paper's z.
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
"""The factor by which the estimate L of the dual's curvature falls after an accepted step."""
GROW_L = 1.5
"""The smallest factor by which the estimate L of the dual's curvature rises after a rejection."""


class _Surrogate(NamedTuple):
    conic: Conic
    metric: Vector  # a diagonal upper bound on W W', which equalises the scales of the terms
    N: LowRank
    x: Vector
    linear: Vector  # grad f - rho d_0


class _Iterates(NamedTuple):
    """The dual iterate z and its running average v, with the dual gradients u_z and u_v.

    The gradient is affine, so u_v is an average of the values of u_z, and needs no matrix product.
    """

    z: Vector
    u_z: Vector
    v: Vector
    u_v: Vector
    new: Vector  # the proposed next value of z


class ConicDual:
    """Auslender and Teboulle's accelerated method on the dual of one SEP-QN surrogate."""

    def __init__(
        self, split: Split, metric: Vector, N: LowRank, point: Point, shift: Vector, z: Vector
    ) -> None:
        """Start from the dual point z, where `shift` is rho d_0 for a smoothing centred on d_0."""
        self._split = split
        self._surrogate = _Surrogate(split.conic, metric, N, point.x, point.gradient - shift)
        u = _gradient(self._surrogate, z)
        self._iterates = _Iterates(z.copy(), u, z.copy(), u.copy(), np.empty_like(z))
        self._theta, self._L = 1.0, N.scale

    def advance(self, iterations: int) -> None:
        surrogate, iterates, theta, L = self._surrogate, self._iterates, self._theta, self._L
        if not self._split.prox_terms:
            self._theta, self._L = _advance(surrogate, iterates, theta, L, iterations)
            return
        for _ in range(iterations):  # as _advance, but with proxes that are not compiled
            _propose(surrogate, iterates, theta, L)
            self._split.prox_of_other_conjugates(iterates.new, 1 / (theta * L * surrogate.metric))
            theta, L = _accept_or_shorten(surrogate, iterates, theta, L)
        self._theta, self._L = theta, L

    @property
    def z(self) -> Vector:
        """The current dual solution, which is the running average of the iterates."""
        return self._iterates.v

    def minimiser(self) -> Vector:
        """Return the minimiser of the Lagrangian at the dual solution, by Zhao and Zhang's (8)."""
        return _minimiser(self._surrogate, self.z)

    def infeasibility(self) -> float:
        """Return the norm of the dual's proximal gradient residual.

        The norm measures how far W y + b, at the Lagrangian's minimiser y, is from a point where
        the penalty Psi has the subgradient z.
        """
        steps = 1 / (self._L * self._surrogate.metric)
        new = self.z + steps * self._iterates.u_v
        self._split.prox_of_conjugate(new, steps)
        return norm((new - self.z) / steps)


def polished(penalty: Penalty, conic: Conic, y: Vector, z: Vector, step: float) -> Vector:
    """Return the result of a proximal gradient step from y, the Lagrangian's minimiser at z.

    The gradient of the smooth part at y is -W'z, so no gradient has to be evaluated. The step gives
    exact zeros where y is only close to zero, and its length measures how far y is from optimal.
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
    """Set `iterates.new` to a dual gradient step of size 1 / (theta L) from z.

    The step is projected onto the dual balls of the penalty's norms.
    """
    z, u_z, _, u_v, new = iterates
    for i in range(z.size):
        new[i] = z[i] + ((1 - theta) * u_v[i] + theta * u_z[i]) / (theta * L * surrogate.metric[i])
    project(surrogate.conic, new, 1.0)


@kernel
def _accept_or_shorten(
    surrogate: _Surrogate, iterates: _Iterates, theta: float, L: float
) -> tuple[float, float]:
    """Accept the proposed step if L bounds the curvature along it, and return theta and L.

    If the step is rejected, the returned L is larger, so that the next proposal is shorter.
    """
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
    """Repeat lines 3 to 10 of Zhao and Zhang's Algorithm 2, and return the new theta and L."""
    for _ in range(iterations):
        _propose(surrogate, iterates, theta, L)
        theta, L = _accept_or_shorten(surrogate, iterates, theta, L)
    return theta, L
