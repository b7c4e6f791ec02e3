"""IPN: Algorithms 1 to 3 of Zhu, with the constants of section 4.1.

"An inexact proximal Newton method for nonconvex composite minimization".

It minimises F = f + g, where f need not be convex. At an iterate x with the residual r, it builds
the quadratic model q with the positive definite Hessian

    H = A' D A + (L + c + mu_1 min(1, r^delta)) I,

where D is the loss's curvature, raised until it is positive. The inner solver runs until some
subgradient e of q, at its iterate x + d, passes the test

    |e| <= mu_2 min(1, r^delta) |d| / 2.                                                  (5)

Algorithm 1 has L = 0, and backtracks along d until

    F(x + alpha d) <= F(x) - tau alpha |d|^2 / 2.                                         (6)

Algorithms 2 and 3 take the whole step. In 2, L is a Lipschitz constant of f's gradient. In 3 it is
an estimate, which is doubled until it bounds f along the step, and halved afterwards.
"""

from collections.abc import Generator, Iterator
from math import inf
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from proxbench.options import Count, Fraction, Positive
from proxbench.problem import Point, Problem, Trait, Vector
from proxbench.problem.arrays import EPSILON, norm
from proxbench.solvers.inner import INNER_NEEDS, InnerSolver, inner_method
from proxbench.solvers.inner.dual_armijo import DualArmijoOptions
from proxbench.solvers.parts.base import Event, Setup, Solver, Step, Tally, Trial
from proxbench.solvers.parts.newton import Direction, Model, backtrack

UpToOne = Annotated[float, Field(gt=0, le=1)]


NOISE = 1e-9
MAX_IDLE = 3
"""Test (5) is given up once |e| has failed this often to fall, below that share of |grad f|."""


class Ipn(DualArmijoOptions, Solver):
    """Inexact proximal Newton for nonconvex losses. With no penalty, regularised Newton."""

    title = "IPN"
    has_inner_loop = True
    ignores_tolerance = True

    algorithm: Literal[1, 2, 3] = 1
    """1 searches along the step; 2 adds the Lipschitz constant to H; 3 adds an estimate of it."""

    c: Positive = 1e-4
    """The Hessian is damped by c + mu_1 min(1, r^delta). The paper sets it for each problem."""

    mu_1: UpToOne = 0.1
    """See c."""

    mu_2: UpToOne | None = None
    """(5): the model's subgradient must be within mu_2 min(1, r^delta) |d| / 2. Default: mu_1."""

    delta: Annotated[float, Field(ge=0, le=1)] = 0.95
    """The exponent of the residual in the damping and in (5)."""

    tau: Positive | None = None
    """(6): F must fall by tau alpha |d|^2 / 2. Default: min(1e-4, c / 2)."""

    theta: Fraction = 0.6
    """A rejected step is multiplied by this."""

    max_backtracks: Count = 200
    """Rejections in a row before the run has stalled."""

    lipschitz_0: Positive = 1e-3
    """Algorithm 3's first and lowest estimate."""

    inner: Literal["dual_newton", "proximal_gradient", "coordinate", "augmented_lagrangian"] = (
        "dual_newton"
    )
    """The inner solver. The default is Algorithm 4, to which the options on CG and duals belong."""

    max_newton: Count = 500
    """The most Newton steps of Algorithm 4 on one model."""

    max_inner: Count = 10_000
    """The most iterations of any other inner solver on one model."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if (self.mu_2 or 0) > self.mu_1:
            raise ValueError("mu_2 must not exceed mu_1")
        if (self.tau or 0) >= self.c:
            raise ValueError("tau must be below c")
        return self

    def needs(self) -> set[Trait]:
        return INNER_NEEDS[self.inner] | ({Trait.LIPSCHITZ} if self.algorithm == 2 else set())

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        L = self.lipschitz_0 if self.algorithm == 3 else 0.0
        if self.algorithm == 2:
            L = problem.lipschitz()
            yield Setup("Lipschitz constant")
        is_own = self.inner == "dual_newton"
        start_inner = self.dual_armijo() if is_own else inner_method(self.inner, problem)
        point = problem.at(x)
        while True:
            r_delta = min(1.0, problem.residual(point) ** self.delta)
            lowest = point.curvature.min()
            D = point.curvature + (0.0 if lowest > 0 else self.c / 2 - lowest)
            for _ in range(self.max_backtracks):  # only Algorithm 3 goes round again
                model = Model(problem, point, D, L + self.c + self.mu_1 * r_delta)
                direction = yield from self._minimise(start_inner(model), r_delta)
                if self.algorithm != 3 or _bounds_loss(L, problem, point, direction):
                    break
                L *= 2
                problem.evaluations += 1
            else:
                return
            alpha = self._search(problem, point, direction) if self.algorithm == 1 else 1.0
            if alpha is None:
                return
            point = model.moved(direction, alpha)
            if self.algorithm == 3:
                L = max(L / 2, self.lipschitz_0)
            yield Step(point)

    def _minimise(self, inner: InnerSolver, r_delta: float) -> Generator[Event, None, Direction]:
        """Run the inner solver until test (5) holds, or it can get no closer."""
        share = (self.mu_2 or self.mu_1) / 2 * r_delta
        most = self.max_newton if self.inner == "dual_newton" else self.max_inner
        noise = NOISE * norm(inner.model.centre.gradient)
        least_error, idle, iterations = inf, 0, 0
        while (error := inner.subgradient_norm()) > share * inner.step_length():
            idle += least_error <= error < noise
            least_error, iterations = min(least_error, error), iterations + 1
            if iterations > most or idle > MAX_IDLE or not inner.advance():
                yield Tally("models left short of test (5)")
                break
            yield Trial(inner.y)
        return inner.direction()

    def _search(self, problem: Problem, point: Point, direction: Direction) -> float | None:
        """Backtrack until F falls by tau alpha |d|^2 / 2: rule (6)."""
        fall = (self.tau or min(1e-4, self.c / 2)) / 2 * float(direction.d @ direction.d)
        return backtrack(
            problem, point, direction, lambda alpha: -alpha * fall, self.theta, self.max_backtracks
        )


def _bounds_loss(L: float, problem: Problem, point: Point, direction: Direction) -> bool:
    """Algorithm 3's test: f lies below its tangent plus L |d|^2 / 2."""
    excess = problem.loss.change(point.z, point.slope, direction.dz) - point.slope @ direction.dz
    rounding = 16 * EPSILON * norm(point.slope) * norm(direction.dz)
    return bool(excess <= L / 2 * (direction.d @ direction.d) + rounding)
