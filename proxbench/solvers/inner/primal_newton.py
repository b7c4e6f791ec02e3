"""Semismooth Newton on a quadratic model's own residual, after Milzarek and Ulbrich (2014).

With a step t <= 1 / |H|, it solves R(y) = y - prox(y - t grad q(y), t) = 0. Where Newton's step
does not reduce |R|, a proximal gradient step is taken, and that never increases it.
"""

from typing import NamedTuple

import numpy as np

from proxbench.problem import Vector
from proxbench.problem.arrays import EPSILON, norm
from proxbench.solvers.inner.conjugate_gradient import conjugate_gradient
from proxbench.solvers.parts.model import Direction, Model
from proxbench.solvers.parts.vectors import add_to, distance, plus


class _Iterate(NamedTuple):
    y: Vector
    dz: Vector  # A (y - x)
    gradient: Vector
    v: Vector  # y - t gradient
    forward: Vector  # prox(v) = y - R(y)
    size: float  # |R(y)|


class PrimalNewton:
    def __init__(self, model: Model, step: float, damping: float) -> None:
        self._model, self._t, self.damping = model, step, damping
        self._operator, self._penalty = model.problem.operator, model.problem.penalty
        self._here = self._iterate(model.centre.x, np.zeros_like(model.D), model.centre.gradient)

    @property
    def y(self) -> Vector:
        return self._here.y

    def residual(self) -> float:
        return norm(self._penalty.residual(self.y, self._here.gradient))

    def settled(self) -> bool:
        """Whether R is down to rounding error."""
        return not self._here.size > 4 * EPSILON * norm(self.y)

    def direction(self) -> Direction:
        return self._model.along(self.y - self._model.centre.x, self._here.dz)

    def _iterate(self, y: Vector, dz: Vector, gradient: Vector) -> _Iterate:
        v = plus(y, -self._t, gradient)
        forward = self._penalty.prox(v, self._t)
        return _Iterate(y, dz, gradient, v, forward, distance(y, forward))

    def _at(self, y: Vector) -> _Iterate:
        d = y - self._model.centre.x
        dz = self._operator.matvec(d)
        return self._iterate(y, dz, self._model.gradient(d, dz))

    def advance(self, cg_share: float, max_cg: int) -> bool:
        """Make one iteration, and say whether it was Newton's."""
        here, model, t = self._here, self._model, self._t
        U, plain = self._penalty.jacobian(here.v, t), self._at(here.forward)
        # Newton's equation (I - U + t U H) s = -R has the solution s = U w - R, with w from the
        # symmetric system (U - U^2 + t U H U) w = -U (I - t H) R.
        # H is damped, since it is singular on a support of more than m coordinates.
        right = U.times(plain.v - here.v)
        scale = t * (model.mu + self.damping) - 1

        def times(p: Vector) -> tuple[Vector, Vector]:
            kept = U.times(p)
            product = self._operator.rmatvec(t * model.D * self._operator.matvec(kept))
            add_to(product, scale, kept)
            add_to(product, 1.0, p)
            return U.times(product), kept

        if solved := conjugate_gradient(times, right, cg_share * norm(right), max_cg):
            newton = self._at(here.forward + solved[1])
            if newton.size < here.size:
                self._here = newton
                self.damping /= 2
                return True
        self._here = plain
        self.damping = min(4 * self.damping, 1e6 / t)
        return False
