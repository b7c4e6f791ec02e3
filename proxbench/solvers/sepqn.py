"""SEP-QN: Algorithms 1 to 3 of Zhao and Zhang.

"SEP-QN: scalable and extensible proximal quasi-Newton method for dirty statistical models".

The method minimises F(x) = f(x) + sum_i psi_i(W_i x + b_i), where each psi_i has a cheap prox, but
the sum does not.

- Algorithm 1 is the outer loop. It minimises a surrogate, in which f is replaced by its quadratic
  model with an L-BFGS matrix H, and backtracks along the step until F falls enough: rule (4).
- Algorithm 2 solves the surrogate through its dual, which needs only the prox of each term.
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
from proxbench.problem.penalties.base import PROXES
from proxbench.problem.penalties.built_in import pieces_of
from proxbench.solvers.inner.conic_dual import ConicDual, polished
from proxbench.solvers.parts.base import Event, Step, Tick
from proxbench.solvers.parts.lbfgs import History
from proxbench.solvers.parts.linear_algebra import distance
from proxbench.solvers.parts.quasi_newton import QuasiNewton, Surrogate, gradient_step

TEST_EVERY = 10
"""The number of dual iterations between tests of a surrogate's accuracy. A test costs one prox."""

PATIENCE = 25
"""The hard limit on the dual iterations for one surrogate, as a multiple of `max_inner`.

The iterations go beyond `max_inner` only while they have not found a descent direction.
"""


class _DualState:
    """The dual solution and the split of the penalty, which are reused by the next surrogate."""

    def __init__(self) -> None:
        self._penalty: Penalty | None = None
        self.z = np.empty(0)
        """The dual solution of the previous surrogate."""

    def fit_to(self, surrogate: Surrogate) -> None:
        """Convert the stored dual solution to a new surrogate's coordinates, or reset it to zero.

        In a subspace, the dual vector z has one block for each term of the penalty, and each block
        changes coordinates in the same way as x.
        """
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
    """Proximal L-BFGS for sums of penalties, with a conic dual inner solver."""

    title = "SEP-QN"
    ignores_tolerance = True

    adaptive_hessian: bool = True
    """Whether to scale the initial L-BFGS matrix by the paper's adaptive rule, Algorithm 3, instead
    of by the usual y'y / y's.
    """

    h_0: Positive = 100.0
    """The scale of the initial L-BFGS matrix, H_0 = h_0 I, before the adaptive rule changes it."""

    beta: Annotated[float, Field(ge=1)] = 2.0
    """The factor by which the adaptive rule divides the initial L-BFGS matrix in each iteration.
    The factor moves towards 1 whenever the line search shortens a step.
    """

    warm_start: bool = True
    """Whether to start each dual problem from the solution of the previous one."""

    continuation: bool = True
    """Whether to solve smoothed versions of each subproblem before the exact one."""

    stages: Annotated[Count, Field(le=20)] = 1
    """The number of smoothed subproblems that continuation solves before the exact one. Each has a
    tenth of the smoothing of the one before.
    """

    rho_0: Positive = 1.0
    """The smoothing of the first continuation stage, as a multiple of the scale of the initial
    L-BFGS matrix.
    """

    polish: bool = True
    """Whether to finish each subproblem with a proximal gradient step, which gives exact zeros. The
    step needs the prox of the whole penalty. This is proxbench's addition to the published
    method.
    """

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        PROXES.uncounted += 1  # the dual solver projects, in place of a prox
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
        """Return the next scale of the initial L-BFGS matrix, and the next divisor beta.

        By Zhao and Zhang's Algorithm 3, the scale is divided by beta, and is capped at y'y / y's.
        After a step of length t < 1, the scale is first divided by t, and beta moves towards 1.
        """
        if not self.adaptive_hessian:
            return history.quotient, beta
        if t < 1 and len(history) > 1:
            h_0, beta = h_0 / t, 2 / (1 + 1 / beta)
        return min(h_0 / beta, history.quotient), beta

    def _minimise(
        self, surrogate: Surrogate, state: _DualState, h_0: float
    ) -> Generator[Event, None, Vector]:
        """Minimise a surrogate by Zhao and Zhang's Algorithm 2, and return the step.

        The algorithm runs once for each smoothing rho, ending with rho = 0. Each smoothing term is
        centred on the solution of the previous stage.
        """
        penalty, point, history = surrogate.penalty, surrogate.centre, surrogate.history
        state.fit_to(surrogate)
        if not self.warm_start:
            state.z = np.zeros_like(state.z)
        if self.polish:
            finish = self._polishing(penalty, point, state.split, 1 / history.largest(h_0))
        else:
            finish = partial(self._unpolished, penalty, point)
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
        """Return a function that polishes the primal point of a dual solver, and tests it.

        The function takes a proximal gradient step from that point, and returns the new point and
        whether it is accurate. The point is accurate if the step is at most eta times as long as
        the proximal gradient step from the current iterate.
        """
        from_x = distance(point.x, penalty.prox(point.x - step * point.gradient, step))

        def finish(dual: ConicDual) -> tuple[Vector, bool]:
            y = dual.minimiser()
            polished_point = polished(penalty, split.conic, y, dual.z, step)
            return polished_point, distance(y, polished_point) <= self.eta * from_x

        return finish

    def _unpolished(self, penalty: Penalty, point: Point, dual: ConicDual) -> tuple[Vector, bool]:
        """Return the dual solver's primal point without polishing, and whether it is accurate.

        The point is accurate if its infeasibility is at most eta times its distance from the
        current iterate.
        """
        y = penalty.nearest_feasible(dual.minimiser())
        return y, dual.infeasibility() <= self.eta * distance(y, point.x)
