"""SSNAL: the semismooth Newton augmented Lagrangian method (Li, Sun and Toh 2018).

It minimises a squared loss + a penalty, by the augmented Lagrangian method on the dual problem. The
multiplier is x, so an outer iteration is the proximal point step

    x <- argmin_y  F(y) + |y - x|^2 / (2 sigma).

The inner iterations are semismooth Newton steps on that problem's dual, as `inner/dual_newton.py`
takes them. The loss is its own quadratic model.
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


class Ssnal(DualOptions, Solver):
    """The augmented Lagrangian method on the dual of a lasso, with semismooth Newton steps."""

    title = "SSNAL"
    has_inner_loop = True
    ignores_tolerance = True

    factor: bool = True
    """Solve the Newton systems by Cholesky in place of CG, where A is a stored matrix."""

    sigma_0: Positive | None = None
    """The first penalty. Default: one over a typical entry of the Hessian's diagonal."""

    sigma_factor: Annotated[float, Field(ge=1)] = 5.0
    """sigma grows by this after each outer iteration, or shrinks if its Newton steps failed."""

    newton_share: Positive = 0.1
    """They end once the dual's gradient is this share of |y - x| / sqrt(sigma)."""

    max_newton: Count = 50
    """The most Newton steps in one outer iteration."""

    wolfe_slope: Fraction = 0.01
    """A line search ends once the slope has fallen to this share."""

    max_cg: Count = 300
    """The most CG iterations in one Newton step."""

    cg_share: Fraction = 0.01
    """CG ends at this share of its first residual."""

    def needs(self) -> set[Trait]:
        return {Trait.SQUARED, Trait.JACOBIAN}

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
        """From one product, with random signs, so that it serves any operator."""
        signs = self.rng().choice([-1.0, 1.0], point.z.size)
        squares = problem.operator.rmatvec(np.sqrt(point.curvature) * signs) ** 2
        return float(np.median(squares) or squares.mean() or 1.0)
