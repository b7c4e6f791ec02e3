"""Semismooth Newton on a quadratic model's own residual, after Milzarek and Ulbrich (2014).

For a model q with the Hessian H, and a step size t <= 1 / |H|, the method solves the equation
R(y) = y - prox(y - t grad q(y), t) = 0. Far from the solution a good Newton step often raises |R|,
so steps are judged by the forward-backward envelope instead:

    E(y) = q(y) + grad q(y)'s + |s|^2 / (2 t) + g(y + s) - g(y),   where s = -R(y),

with grad q the gradient of q's smooth part. E has the same minimisers as q, and a proximal gradient
step lowers E. The solver backtracks from the Newton point towards the proximal gradient point,
until E is lower than at the latter. If the search fails, the proximal gradient step is taken.
"""

from typing import NamedTuple

import numpy as np

from proxbench.options import Count, Fraction, Options
from proxbench.problem import Vector
from proxbench.problem.arrays import EPSILON, norm
from proxbench.solvers.inner.base import InnerMethod, InnerSolver
from proxbench.solvers.parts.linear_algebra import add_to, conjugate_gradient, distance, plus
from proxbench.solvers.parts.newton import Direction, Model

MAX_BACKTRACKS = 10
"""The maximum number of step lengths that the line search tries.

The search halves the step each time, and needs no matrix products.
"""

GOOD_LENGTH = 0.25
"""The shortest accepted step length after which the damping is reduced instead of increased."""
DAMPING_FACTOR = 2
"""The factor by which the damping of the Newton system changes after each step."""


class _Iterate(NamedTuple):
    y: Vector
    dz: Vector  # A (y - x)
    gradient: Vector
    v: Vector  # y - t gradient
    forward: Vector  # prox(v) = y - R(y)
    size: float  # |R(y)|


class PrimalNewtonOptions(Options):
    """The options of the inner solver `primal_newton`."""

    max_cg: Count = 10
    """The maximum number of conjugate gradient iterations in one Newton step of the inner solver
    primal_newton.
    """

    cg_share: Fraction = 0.1
    """The fraction of its initial residual at which the conjugate gradient method stops, in the
    inner solver primal_newton.
    """

    def primal_newton(self, L: float, norm_squared: float) -> InnerMethod:
        """Return a function that creates the inner solver for each model of a run.

        L is a Lipschitz constant of the gradient of f, and `norm_squared` is |A|^2. Each solver
        starts with the damping that the previous one ended with, up to L.
        """
        last: PrimalNewton | None = None

        def start(model: Model) -> PrimalNewton:
            nonlocal last
            largest_eigenvalue = norm_squared * max(0.0, model.D.max()) + model.mu
            damping = min(last.damping, L) if last else L
            last = PrimalNewton(model, self, 1 / (largest_eigenvalue or L), damping)
            return last

        return start


class PrimalNewton(InnerSolver):
    """Damped semismooth Newton on the proximal gradient residual of one quadratic model."""

    def __init__(
        self, model: Model, options: PrimalNewtonOptions, step: float, damping: float
    ) -> None:
        super().__init__(model)
        self._options, self._t, self.damping = options, step, damping
        self._operator, self._penalty = model.problem.operator, model.problem.penalty
        self._here = self._iterate(
            model.centre.x, np.zeros_like(model.centre.z), model.centre.gradient
        )
        self.y = self._here.y

    def residual_within(self, bound: float) -> bool:
        return norm(self._penalty.residual(self.y, self._here.gradient)) <= bound

    def direction(self) -> Direction:
        return self.model.along(self.y - self.model.centre.x, self._here.dz)

    def _iterate(self, y: Vector, dz: Vector, gradient: Vector) -> _Iterate:
        v = plus(y, -self._t, gradient)
        forward = self._penalty.prox(v, self._t)
        return _Iterate(y, dz, gradient, v, forward, distance(y, forward))

    def _at(self, y: Vector) -> _Iterate:
        d = y - self.model.centre.x
        dz = self._operator.matvec(d)
        return self._iterate(y, dz, self.model.gradient(d, dz))

    def advance(self) -> bool:
        plain = self._at(self._here.forward)
        newton = self._newton(plain)
        length, self._here = self._search(plain, newton) if newton else (0.0, plain)
        self.y, self.fell_back = self._here.y, length == 0
        factor = 1 / DAMPING_FACTOR if length >= GOOD_LENGTH else DAMPING_FACTOR
        self.damping = min(factor * self.damping, 1e6 / self._t)
        return self._here.size > 4 * EPSILON * norm(self.y)

    def _search(self, plain: _Iterate, newton: _Iterate) -> tuple[float, _Iterate]:
        """Backtrack from the Newton point towards the proximal gradient point `plain`.

        The result is the step length and the first point whose forward-backward envelope is lower
        than at `plain`. If no such point is found, the result is 0 and `plain`.
        """
        length, candidate, to_beat = 1.0, newton, self._envelope_minus_model(plain)
        for _ in range(MAX_BACKTRACKS):
            d = candidate.y - plain.y
            # The mean of two gradients gives the change in a quadratic exactly.
            change_in_q = float((plain.gradient + candidate.gradient) @ d) / 2
            change_in_q += self._penalty.change(plain.y, d)
            if change_in_q + self._envelope_minus_model(candidate) < to_beat:
                return length, candidate
            length /= 2
            candidate = self._iterate(  # A y and the gradient are affine in y
                self._penalty.nearest_feasible((plain.y + candidate.y) / 2),
                (plain.dz + candidate.dz) / 2,
                (plain.gradient + candidate.gradient) / 2,
            )
        return 0.0, plain

    def _envelope_minus_model(self, iterate: _Iterate) -> float:
        """Return the forward-backward envelope minus the model's value, at an iterate."""
        s = iterate.forward - iterate.y
        linear = float(iterate.gradient @ s) + self._penalty.change(iterate.y, s)
        return linear + iterate.size**2 / (2 * self._t)

    def _newton(self, plain: _Iterate) -> _Iterate | None:
        """Return the point after a Newton step, or None if conjugate gradients take no step.

        `plain` is the point after a proximal gradient step from the same iterate.
        """
        here, model, t = self._here, self.model, self._t
        U = self._penalty.jacobian(here.v, t)
        # Newton's equation (I - U + t U H) s = -R has the solution s = U w - R, with w from the
        # symmetric system (U - U^2 + t U H U) w = -U (I - t H) R.
        # H is damped, since it is singular on a support of more than m coordinates.
        right = U.times(plain.v - here.v)
        scale = t * (model.mu + self.damping) - 1

        def times(p: Vector) -> tuple[Vector, Vector]:
            Up = U.times(p)
            product = self._operator.rmatvec(t * model.D * self._operator.matvec(Up))
            add_to(product, scale, Up)
            add_to(product, 1.0, p)
            return U.times(product), Up

        accuracy = self._options.cg_share * norm(right)
        solved = conjugate_gradient(times, right, accuracy, self._options.max_cg)
        # The Newton step ignores the penalty's bounds, so project the new point onto them.
        return solved and self._at(self._penalty.nearest_feasible(here.forward + solved[1]))
