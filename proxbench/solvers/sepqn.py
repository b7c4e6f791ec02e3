"""SEP-QN: Algorithms 1 to 3 of Zhao and Zhang.

"SEP-QN: scalable and extensible proximal quasi-Newton method for dirty statistical models".
"""

from collections.abc import Generator, Iterator
from typing import Annotated, cast

import numpy as np
from pydantic import Field

from proxbench.options import Count, Positive
from proxbench.problem import Point, Problem, Trait, Vector
from proxbench.problem.conic import Conic
from proxbench.problem.penalties import BuiltIn
from proxbench.solvers.inner.conic_dual import ConicDual, polished
from proxbench.solvers.parts.base import Event, Step, Tick
from proxbench.solvers.parts.lbfgs import History
from proxbench.solvers.parts.model import predicted
from proxbench.solvers.parts.quasi_newton import QuasiNewton, gradient_step
from proxbench.solvers.parts.vectors import distance

TEST_EVERY = 10
"""Dual iterations between tests of the surrogate's residual, each of which takes a prox."""

PATIENCE = 25
"""The multiple of max_inner after which a surrogate that gives no descent is dropped."""


class SepQn(QuasiNewton):
    """Proximal L-BFGS for sums of norms, with each surrogate solved through its conic dual."""

    title = "SEP-QN"

    adaptive_hessian: bool = True
    """Choose H_0 by Algorithm 3, and not as y'y / y's."""

    h_0: Positive = 100.0
    """Algorithm 3's first H_0."""

    beta: Annotated[float, Field(ge=1)] = 2.0
    """Its first divisor."""

    warm_start: bool = True
    """Start each dual at the last one's solution."""

    continuation: bool = True
    """Solve smoothed surrogates before the true one."""

    stages: Annotated[Count, Field(le=20)] = 1
    """How many. Their rho is rho_0 H_0, then a tenth of that, and so on."""

    rho_0: Positive = 1.0
    """See stages."""

    polish: bool = True
    """End each surrogate with a proximal gradient step, which gives exact zeros. An addition."""

    def needs(self) -> set[Trait]:
        return {Trait.CONVEX, Trait.NORMS}

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        conic = Conic.stacked([cast(BuiltIn, problem.penalty).conic(x.size)], x.size)
        metric, z = conic.row_bounds(x.size), np.zeros_like(conic.b)
        point, history = problem.at(x), History(x.size, self.memory, self.min_curvature)
        h_0, beta = self.h_0, self.beta
        while True:
            if history:
                z = z if self.warm_start else np.zeros_like(z)
                d, z = yield from self._minimise(problem, point, conic, metric, history, h_0, z)
            else:
                d = gradient_step(problem, point)
            if not (found := self.search(problem, point, d)):
                if not history:
                    return
                history.clear()
                h_0 = self.h_0
                continue
            (t, point), previous = found, point
            if history.add(previous, point):
                if t < 1 and len(history) > 1:  # Algorithm 3
                    h_0, beta = h_0 / t, 2 / (1 + 1 / beta)
                h_0 = min(h_0 / beta if self.adaptive_hessian else np.inf, history.quotient)
            yield Step(point)

    def _minimise(
        self,
        problem: Problem,
        point: Point,
        conic: Conic,
        metric: Vector,
        history: History,
        h_0: float,
        z: Vector,
    ) -> Generator[Event, None, tuple[Vector, Vector]]:
        """Algorithm 2, for each rho in turn. Each is centred on the last one's solution."""
        smoothed = range(self.stages if self.continuation else 0)
        step, d = 1 / history.largest(h_0), np.zeros_like(point.x)
        first = distance(point.x, problem.penalty.prox(point.x - step * point.gradient, step))
        for rho in [*(self.rho_0 * h_0 / 10**stage for stage in smoothed), 0.0]:
            dual = ConicDual(conic, metric, history.inverse(h_0, rho), point, rho * d, z)
            for done in range(0, self.max_inner * PATIENCE, TEST_EVERY):
                dual.advance(TEST_EVERY)
                yield Tick(TEST_EVERY)
                y = dual.minimiser()
                landed = polished(problem.penalty, conic, y, dual.z, step)
                d = (landed if self.polish else y) - point.x
                enough = (
                    distance(y, landed) <= self.eta * first or done + TEST_EVERY >= self.max_inner
                )
                if enough and (rho or predicted(problem, point, d) < 0):
                    break
            z = dual.z
        return d, z
