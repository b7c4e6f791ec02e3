"""ADMM (Boyd, Parikh, Chu, Peleato and Eckstein 2011), a method that SEP-QN is compared with."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from proxbench.options import Count, Fraction, Positive
from proxbench.problem import Problem, Trait, Vector
from proxbench.problem.arrays import norm
from proxbench.solvers.inner.loss_prox import LossProx, RescalingSolver
from proxbench.solvers.parts.base import Event, Step


class Admm(RescalingSolver):
    """The alternating direction method of multipliers, with L-BFGS inside.

    The method minimises f(x) + g(w) subject to x = w. It updates x by L-BFGS, and w by the prox of
    the whole penalty g.
    """

    title = "ADMM"
    has_inner_loop = True
    ignores_tolerance = True

    rho: Positive = 1e-3
    """The initial penalty parameter of the augmented Lagrangian, for the constraint x = w."""

    adapt_every: Annotated[int, Field(ge=0)] = 5
    """The initial number of iterations between updates of rho, which balance the relative primal
    and dual residuals. The interval grows during the run. A value of 0 keeps rho fixed.
    """

    relaxation: Annotated[float, Field(gt=0, lt=2)] = 1.0
    """The relaxation parameter. A value of 1 gives plain ADMM, and larger values over-relax."""

    memory: Count = 50
    """The number of curvature pairs that L-BFGS stores."""

    inner_share: Fraction = 0.3
    """The relative accuracy of each update of x. L-BFGS stops once the subproblem's gradient has
    fallen to this fraction of its initial norm.
    """

    max_inner: Count = 2
    """The maximum number of L-BFGS steps in one ADMM iteration."""

    def needs(self) -> set[Trait]:
        return {Trait.CONVEX, Trait.CONVEX_PENALTY}

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        smooth = LossProx(problem, x, self.memory)
        rho = first_rho = self.rho * (smooth.scale_of_rho() if self.rescale else 1.0)
        w, multiplier, k, due = x, np.zeros_like(x), 0, self.adapt_every
        while True:
            centre = w - multiplier / rho
            x = yield from smooth.approach(centre, rho, self.inner_share, self.max_inner)
            v = w + self.relaxation * (x - w) + multiplier / rho
            previous, w = w, problem.penalty.prox(v, 1 / rho)
            multiplier, k = rho * (v - w), k + 1
            if k == due:  # the updates must become rarer, or ADMM may not converge
                due += self.adapt_every + k // 10
                primal = norm(x - w) * norm(multiplier)
                dual = rho * norm(w - previous) * max(norm(x), norm(w))
                factor = np.clip(np.sqrt(np.divide(primal, dual)), 0.2, 5) if primal or dual else 1
                rho = float(np.clip(rho * factor, 1e-8 * first_rho, 1e8 * first_rho))
            yield Step(w)
