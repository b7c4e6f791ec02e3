"""ADMM (Boyd, Parikh, Chu, Peleato and Eckstein 2011), a rival of SEP-QN."""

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
    """ADMM on f(x) + g(w) with x = w: L-BFGS for x, and the prox of the whole penalty for w."""

    title = "ADMM"
    has_inner_loop = True
    ignores_tolerance = True

    rho: Positive = 1e-3
    """The first penalty on x - w."""

    adapt_every: Annotated[int, Field(ge=0)] = 5
    """Iterations between changes of rho, which balance the relative residuals. 0 keeps it fixed."""

    relaxation: Annotated[float, Field(gt=0, lt=2)] = 1.0
    """Over-relaxation of x."""

    memory: Count = 50
    """How many pairs L-BFGS keeps."""

    inner_share: Fraction = 0.3
    """The gradient of the x problem must fall to this share of its first value."""

    max_inner: Count = 2
    """The most L-BFGS steps in one iteration."""

    def needs(self) -> set[Trait]:
        return {Trait.CONVEX}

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
            if k == due:  # ever more rarely, or it need not converge
                due += self.adapt_every + k // 10
                primal = norm(x - w) * norm(multiplier)
                dual = rho * norm(w - previous) * max(norm(x), norm(w))
                factor = np.clip(np.sqrt(np.divide(primal, dual)), 0.2, 5) if primal or dual else 1
                rho = float(np.clip(rho * factor, 1e-8 * first_rho, 1e8 * first_rho))
            yield Step(w)
