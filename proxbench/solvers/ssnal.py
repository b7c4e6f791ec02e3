"""SSNAL: the semismooth Newton augmented Lagrangian method (Li, Sun and Toh 2018).

The method minimises F, a squared loss plus a penalty, by applying the augmented Lagrangian method
to the dual problem. The multiplier is x, so an outer iteration is the proximal point step

    x <- argmin_y  F(y) + |y - x|^2 / (2 sigma).

The inner iterations are semismooth Newton steps on the dual of this subproblem. They use
`inner/dual_newton.py`, which applies because a squared loss equals its quadratic model.
"""

from collections.abc import Iterator
from math import sqrt
from typing import Annotated

import numpy as np
from pydantic import Field

from proxbench.options import Count, Fraction, Positive
from proxbench.problem import Point, Problem, Trait, Vector
from proxbench.problem.arrays import norm
from proxbench.solvers.inner.dual_newton import DualNewton, DualOptions, Slope, WarmStart
from proxbench.solvers.parts.base import Event, Solver, Step, Tick
from proxbench.solvers.parts.newton import Model

WOLFE_DECREASE = 1e-4
"""The sufficient-decrease constant of the Wolfe line search on the dual."""


class Ssnal(DualOptions, Solver):
    """The semismooth Newton augmented Lagrangian method, for the squared loss."""

    title = "SSNAL"
    has_inner_loop = True
    ignores_tolerance = True

    factor: bool = True
    """Whether to solve the Newton systems by Cholesky factorisation instead of conjugate gradients,
    when A is a stored matrix.
    """

    sigma_0: Positive | None = None
    """The initial penalty parameter sigma of the augmented Lagrangian. The default is the
    reciprocal of a typical diagonal entry of the Hessian.
    """

    sigma_factor: Annotated[float, Field(ge=1)] = 5.0
    """The factor by which the penalty parameter grows after each outer iteration. If the Newton
    steps did not reach their accuracy, the parameter shrinks by this factor instead.
    """

    newton_share: Positive = 0.1
    """The accuracy to which each subproblem is solved. The Newton steps stop once the norm of the
    dual gradient is at most this multiple of |d| / sqrt(sigma), where d is the step in x and
    sigma is the penalty parameter.
    """

    max_newton: Count = 50
    """The maximum number of Newton steps in one outer iteration."""

    wolfe_slope: Fraction = 0.01
    """The curvature constant of the Wolfe line search on the dual. The search stops once the slope
    has fallen to this fraction of its initial magnitude.
    """

    max_cg: Count = 300
    """The maximum number of conjugate gradient iterations in one Newton step."""

    cg_share: Fraction = 0.01
    """The fraction of its initial residual at which the conjugate gradient method stops."""

    def needs(self) -> set[Trait]:
        return {Trait.SQUARED, Trait.JACOBIAN, Trait.CONVEX_PENALTY}

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        point = problem.at(x)
        sigma = self.sigma_0 or 1 / self._typical_curvature(problem, point)
        zero = Slope(np.zeros(point.z.size), np.zeros(x.size))
        warm = WarmStart(solution=zero, move=zero)  # the paper starts its dual at zero
        while True:
            model = Model(problem, point, point.curvature, 0.0)
            dual, is_solved = DualNewton(model, warm, self, extra_mu=1 / sigma), False
            for _ in range(self.max_newton):
                size = norm(dual.gradient)
                if is_solved := size <= self.newton_share * norm(dual.d) / sqrt(sigma):
                    break
                accuracy = self.cg_share * size
                moved = dual.wolfe_step(accuracy, self.max_cg, WOLFE_DECREASE, self.wolfe_slope)
                yield Tick(1)
                if not moved:
                    break
            if is_solved and not dual.d.any():
                return
            if is_solved or dual.direction().quadratic < 0:
                point, warm = problem.at(dual.y), dual.warm_start()
            sigma *= self.sigma_factor ** (1 if is_solved else -1)
            yield Step(point)

    def _typical_curvature(self, problem: Problem, point: Point) -> float:
        """Estimate a typical diagonal entry of the Hessian.

        The estimate uses one product with a vector of random signs, so it works for any operator.
        """
        signs = self.rng().choice([-1.0, 1.0], point.z.size)
        squares = problem.operator.rmatvec(np.sqrt(point.curvature) * signs) ** 2
        return float(np.median(squares) or squares.mean() or 1.0)
