"""SEP-QN: Algorithms 1 to 3 of Zhao and Zhang.

"SEP-QN: scalable and extensible proximal quasi-Newton method for dirty statistical models".

It minimises f(x) + sum_i psi_i(W_i x + b_i), where each psi_i has a cheap prox, but not their sum.

- Algorithm 1 is the outer loop. It minimises a surrogate, in which f is replaced by its quadratic
  model with an L-BFGS matrix H, and backtracks along the step until F falls enough: rule (4).
- Algorithm 2 solves the surrogate through its dual, which takes only the terms' own proxes.
- Algorithm 3 chooses H_0, the multiple of I on which L-BFGS builds H.
"""

from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from proxbench.options import Count, Positive
from proxbench.problem import Penalty, Point, Problem, Vector
from proxbench.problem.duality.conic import Split
from proxbench.problem.penalties.built_in import pieces_of
from proxbench.solvers.inner.conic_dual import ConicDual, polished
from proxbench.solvers.parts.base import Event, Step, Tick
from proxbench.solvers.parts.lbfgs import History
from proxbench.solvers.parts.linear_algebra import distance
from proxbench.solvers.parts.quasi_newton import QuasiNewton, Surrogate, gradient_step

TEST_EVERY = 10
"""Dual iterations between tests of the surrogate's accuracy, each of which takes a prox."""

PATIENCE = 25
"""The multiple of max_inner after which a surrogate that gives no descent is dropped."""


class _DualState:
    """What each surrogate of a run passes on to the next."""

    def __init__(self) -> None:
        self._penalty: Penalty | None = None
        self.z = np.empty(0)
        """The last one's solution."""

    def fit_to(self, surrogate: Surrogate) -> None:
        """In a subspace, z has one block for each term, and each block is a vector like x."""
        n, last_terms = surrogate.centre.x.size, self._terms if self.z.size else 0
        if surrogate.penalty is not self._penalty:
            self._penalty, self.split = surrogate.penalty, Split(pieces_of(surrogate.penalty, n), n)
            self.metric = self.split.conic.row_bounds(n)
        self._terms: int = self.metric.size // n if surrogate.carried else 1
        if not 0 < last_terms == self._terms:
            self.z = np.zeros_like(self.metric)
        elif surrogate.carried:
            blocks = np.split(self.z, last_terms)
            self.z = np.concatenate([surrogate.carried(block) for block in blocks])


class SepQn(QuasiNewton):
    """Proximal L-BFGS for sums of terms, with each surrogate solved through its conic dual."""

    title = "SEP-QN"
    ignores_tolerance = True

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
    """End each surrogate with a step by the whole sum's prox, for exact zeros. An addition."""

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        point, space, dual = problem.at(x), self.space(problem), _DualState()
        h_0, beta = self.h_0, self.beta
        while True:
            if space.history:
                d = yield from self._minimise(space.surrogate(point), dual, h_0)
            elif self.polish:
                d = gradient_step(problem, point)
            else:  # with H = I the surrogate gives the same step, and needs no prox of the sum
                d = yield from self._minimise(space.surrogate(point), dual, h_0=1.0)
            if not (found := self.search(problem, point, d)):
                if not space.history:
                    return
                space.history.clear()
                h_0 = self.h_0
                continue
            (t, point), previous = found, point
            if space.add(previous, point):
                h_0, beta = self._next_h_0(h_0, beta, t, space.history)
            yield Step(point)

    def _next_h_0(self, h_0: float, beta: float, t: float, history: History) -> tuple[float, float]:
        """Algorithm 3: H_0 falls by the factor beta, but rises after a short step t."""
        if not self.adaptive_hessian:
            return history.quotient, beta
        if t < 1 and len(history) > 1:
            h_0, beta = h_0 / t, 2 / (1 + 1 / beta)
        return min(h_0 / beta, history.quotient), beta

    def _minimise(
        self, surrogate: Surrogate, state: _DualState, h_0: float
    ) -> Generator[Event, None, Vector]:
        """Algorithm 2, for each rho in turn. Each is centred on the last one's solution."""
        penalty, point, history = surrogate.penalty, surrogate.centre, surrogate.history
        state.fit_to(surrogate)
        if not self.warm_start:
            state.z = np.zeros_like(state.z)
        if self.polish:
            finish = self._polishing(penalty, point, state.split, 1 / history.largest(h_0))
        else:
            finish = partial(self._as_it_is, penalty, point)
        smoothed = range(self.stages if self.continuation else 0)
        d = np.zeros_like(point.x)
        for rho in [*(self.rho_0 * h_0 / 10**stage for stage in smoothed), 0.0]:
            N = history.inverse(h_0, rho)
            dual = ConicDual(state.split, state.metric, N, point, rho * d, state.z)
            for done in range(TEST_EVERY, self.max_inner * PATIENCE + TEST_EVERY, TEST_EVERY):
                dual.advance(TEST_EVERY)
                yield Tick(TEST_EVERY)
                y, is_accurate = finish(dual)
                d = y - point.x
                is_enough = is_accurate or done >= self.max_inner
                if is_enough and (rho or surrogate.predicted(d) < 0):
                    break
            state.z = dual.z
        return surrogate.expanded(d)

    def _polishing(
        self, penalty: Penalty, point: Point, split: Split, step: float
    ) -> Callable[[ConicDual], tuple[Vector, bool]]:
        """Takes a proximal gradient step from the dual's minimiser.

        The minimiser is accurate once that step is eta times as long as the one from x.
        """
        from_x = distance(point.x, penalty.prox(point.x - step * point.gradient, step))

        def finish(dual: ConicDual) -> tuple[Vector, bool]:
            y = dual.minimiser()
            landed = polished(penalty, split.conic, y, dual.z, step)
            return landed, distance(y, landed) <= self.eta * from_x

        return finish

    def _as_it_is(self, penalty: Penalty, point: Point, dual: ConicDual) -> tuple[Vector, bool]:
        """The dual's minimiser, which is accurate once its infeasibility is eta times its step."""
        y = penalty.nearest_feasible(dual.minimiser())
        return y, dual.infeasibility() <= self.eta * distance(y, point.x)
