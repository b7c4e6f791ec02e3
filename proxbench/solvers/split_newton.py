"""Douglas-Rachford splitting with Newton steps. This method is proxbench's own.

The method minimises F(x) = f(x) + g(x), where f(x) = loss(A x) and A A' = I. The prox of f then
takes two matrix products:

    prox_tf(w) = w - A'(q - p),   where q = A w, and p is the prox of t loss at q.

Each iteration is a relaxed Douglas-Rachford step, with Anderson acceleration:

    x = prox_tg(v),   v <- v + relaxation (prox_tf(2 x - v) - x).

The iterations are grouped into epochs. After each epoch, the step size t moves towards the ratio of
the change in x to the change in the subgradient u = (v - x) / t. Once the support has settled,
Newton steps are taken for as long as they reduce the residual faster per matrix product.

Convergence is not guaranteed for a nonconvex loss, so a watchdog monitors F. If several epochs make
no progress, the method reduces t and restarts with a proximal gradient step from the best point so
far, or from zero if F is lower there.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from math import inf, log, sqrt
from typing import Annotated

import numpy as np
from pydantic import Field

from proxbench.options import Count, Positive
from proxbench.problem import Point, Problem, Trait, Vector
from proxbench.problem.arrays import EPSILON, norm
from proxbench.solvers.parts.base import Event, Solver, Step, Tally
from proxbench.solvers.parts.splitting import Anderson, newton_step, sample_prox

MAX_CHANGE_IN_T = 4.0
"""The largest factor by which the step size t is adapted after one epoch."""

EPOCH_SHARE = 1 / 15
"""The length of an epoch in a long run, as a fraction of the iterations so far.

With shorter epochs, the step size t would adapt to noise.
"""
EPOCH_GROWTH = 3
"""The maximum length of an epoch, as a multiple of the first epoch's length."""

MAX_SUPPORT_CHANGE = 1e-3
"""The largest fraction of the support that may change in an epoch before Newton steps are tried."""

PROGRESS = 0.9
"""The fraction of the best residual so far below which an epoch counts as progress.

An epoch also counts as progress if it reaches the lowest objective so far.
"""

SHORTER_T = 0.25
"""The cap on the step size t after a restart, as a fraction of t before the restart."""
CAP_RECOVERY = 1.1
"""The factor by which the cap on the step size t grows after each epoch that makes progress."""


@dataclass
class _State:
    """The state of the splitting method, whose fixed-point variable is v = x + t u."""

    x: Vector
    u: Vector
    t: float
    p: Vector
    """The latest prox of the loss, which tends to A x and is the starting guess for the next."""

    @classmethod
    def at(cls, point: Point, t: float) -> "_State":
        """Return the state at a point, which is a fixed point if the point is stationary."""
        return cls(point.x, -point.gradient, t, point.z)


@dataclass
class _Watchdog:
    """The best point so far, and the number of consecutive epochs without progress."""

    best: Vector
    objective: float
    residual: float = inf
    idle_epochs: int = 0
    cap_on_t: float = inf

    def note(self, x: Vector, objective: float, residual: float) -> None:
        """Record the iterate, objective and residual at the end of an epoch."""
        is_lowest = objective < self.objective - 16 * EPSILON * abs(self.objective)
        self.idle_epochs += 1
        if is_lowest or residual < PROGRESS * self.residual:
            self.idle_epochs, self.residual = 0, min(residual, self.residual)
            self.cap_on_t *= CAP_RECOVERY
        if objective <= self.objective + 16 * EPSILON * abs(self.objective):
            self.best, self.objective = x, min(objective, self.objective)

    def consider_zero(self, problem: Problem) -> None:
        """Make zero the best point if its objective is lower.

        Outliers can put the starting point, and every later iterate, in a basin far above F(0).
        """
        x, z = np.zeros_like(self.best), np.zeros(problem.operator.shape[0])
        if (objective := problem.loss.value(z) + problem.penalty.value(x)) < self.objective:
            self.best, self.objective, self.residual = x, objective, inf


class SplitNewton(Solver):
    """Douglas-Rachford splitting with Newton steps, for A with orthonormal rows.

    This method is proxbench's own.
    """

    name = "split_newton"
    title = "Split Newton (ours)"

    relaxation: Annotated[float, Field(gt=0, lt=2)] = 1.9
    """The relaxation parameter. A value of 1 gives the plain Douglas-Rachford step, and larger
    values over-relax.
    """

    balance: Positive = 0.6
    """The factor that sets the target of the adaptive step size. The target is this multiple of the
    change in x divided by the change in the penalty's subgradient.
    """

    epoch: Annotated[Count, Field(ge=2)] = 20
    """The initial number of iterations between updates of the step size. In a long run, the
    interval grows to three times this number.
    """

    memory: Annotated[int, Field(ge=0, le=100)] = 5
    """The number of past steps that Anderson acceleration combines. A value of 0 turns it off."""

    newton: bool = True
    """Whether to take Newton steps when they converge faster than splitting. They need a penalty
    whose prox has a Jacobian.
    """

    patience: Count = 6
    """The number of epochs without progress after which the method restarts from its best point
    with a smaller step size. An epoch is the interval between updates of the step size.
    """

    def needs(self) -> set[Trait]:
        return {Trait.ELEMENTWISE, Trait.LIPSCHITZ, Trait.CONVEX_PENALTY}

    def objection(self, problem: Problem) -> str | None:
        if not problem.operator.orthonormal_rows:
            return "needs an operator with orthonormal rows, such as part of the DCT"
        return super().objection(problem)

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        state = _State(x, np.zeros_like(x), _first_t(problem, x), problem.operator.matvec(x))
        watchdog = _Watchdog(x, problem.loss.value(state.p) + problem.penalty.value(x))
        anderson = Anderson(x.size, self.memory)
        may_try_newton = self.newton and problem.has(Trait.JACOBIAN)
        newton_wait = epochs_to_wait = iterations = 0
        while True:
            length = min(max(self.epoch, int(EPOCH_SHARE * iterations)), EPOCH_GROWTH * self.epoch)
            before, iterations = state, iterations + length
            state, residual, rate = yield from self._epoch(problem, before, anderson, length)
            epochs_to_wait -= 1
            if may_try_newton and epochs_to_wait < 0 and _has_settled(before.x, state.x):
                state, was_faster = yield from self._newton(problem, state, rate)
                newton_wait = epochs_to_wait = 0 if was_faster else 2 * newton_wait + 1
            watchdog.note(state.x, problem.objective(state.x), residual)
            if watchdog.idle_epochs < self.patience:
                state.t = min(self._balanced_t(before, state), watchdog.cap_on_t)
                continue
            yield Tally("fallbacks")
            watchdog.consider_zero(problem)
            point = _gradient_step(problem, problem.at(watchdog.best))
            watchdog.cap_on_t = max(SHORTER_T * state.t, 1 / problem.loss.max_curvature)
            watchdog.best, watchdog.objective = point.x, problem.objective(point)
            watchdog.idle_epochs, state = 0, _State.at(point, watchdog.cap_on_t)
            yield Step(point)

    def _epoch(
        self, problem: Problem, start: _State, anderson: Anderson, length: int
    ) -> Generator[Event, None, tuple[_State, float, float]]:
        """Run `length` splitting iterations with a fixed step size.

        The result is the new state, the last residual, and the mean decrease per iteration in the
        logarithm of the residual.
        """
        A, prox, t, p = problem.operator, problem.penalty.prox, start.t, start.p
        v = start.x + t * start.u
        x, residuals = prox(v, t), []
        anderson.forget()
        for _ in range(length):
            q = A.matvec(2 * x - v)
            p = sample_prox(problem, q, t, p)
            change = x - v - A.rmatvec(q - p)
            residuals.append(norm(change) / t)
            v = anderson.next(v + self.relaxation * change, change)
            x = prox(v, t)
            yield Step(x)
        rate = log(residuals[0] / residuals[-1]) / length if 0 < min(residuals) < inf else 0.0
        return _State(x, (v - x) / t, t, p), residuals[-1], rate

    def _balanced_t(self, before: _State, after: _State) -> float:
        """Return the next epoch's step size, from the last epoch's changes in x and u."""
        x_change, u_change = norm(after.x - before.x), norm(after.u - before.u)
        factor = (
            sqrt(self.balance * x_change / u_change / after.t) if x_change and u_change else 1.0
        )
        return after.t * min(max(factor, 1 / MAX_CHANGE_IN_T), MAX_CHANGE_IN_T)

    def _newton(
        self, problem: Problem, state: _State, rate_to_beat: float
    ) -> Generator[Event, None, tuple[_State, bool]]:
        """Take Newton steps for as long as they reduce the residual faster than `rate_to_beat`.

        The result is the new state, and whether the first step was fast enough.
        """
        point, t, was_faster = problem.at(state.x), state.t, False
        v, r = state.x + t * state.u, problem.residual(point)
        while True:
            ops = problem.operator.ops
            step = yield from newton_step(problem, point, v, t, rate_to_beat, self._tol / 2)
            new = problem.at(problem.penalty.nearest_feasible(point.x + step))
            new_r, iterations = problem.residual(new), (problem.operator.ops - ops) / 2
            if not (new_r < r and problem.change(point, new.x - point.x, new.z - point.z) <= 0):
                return state, was_faster
            yield Tally("Newton steps")
            yield Step(new)
            if not (new_r and log(r / new_r) > max(rate_to_beat, 0.0) * iterations):
                return state, was_faster
            state, was_faster = _State.at(new, t), True
            point, r, v = new, new_r, new.x - t * new.gradient


def _first_t(problem: Problem, x: Vector) -> float:
    """Return the initial step size: |x| divided by the norm of a subgradient of the penalty.

    The result is never less than the safe step size 1 / L.
    """
    safe = 1 / problem.loss.max_curvature
    shrinkage = norm(x - problem.penalty.prox(x, safe))
    return safe * max(norm(x) / shrinkage, 1.0) if shrinkage else safe


def _has_settled(before: Vector, after: Vector) -> bool:
    """Return whether two iterates have nearly the same support."""
    support = after != 0
    return bool(
        np.count_nonzero(support != (before != 0)) <= MAX_SUPPORT_CHANGE * np.count_nonzero(support)
    )


def _gradient_step(problem: Problem, point: Point) -> Point:
    """Return the point after a proximal gradient step that cannot increase the objective.

    Since |A| = 1, the loss's maximum curvature is a Lipschitz constant of the gradient.
    """
    step = 1 / problem.loss.max_curvature
    return problem.at(problem.penalty.prox(point.x - step * point.gradient, step))
