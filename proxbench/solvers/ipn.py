"""IPN: Algorithms 1 to 3 of Zhu, with the constants of section 4.1.

"An inexact proximal Newton method for nonconvex composite minimization".
"""

from collections.abc import Generator, Iterator
from math import inf
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from proxbench.options import BelowHalf, Count, Fraction, Positive
from proxbench.problem import Point, Problem, Trait, Vector
from proxbench.problem.arrays import EPSILON, norm
from proxbench.solvers.inner.dual_newton import DualNewton, Memory
from proxbench.solvers.parts.base import Event, Setup, Solver, Step, Tally, Trial
from proxbench.solvers.parts.linesearch import backtrack
from proxbench.solvers.parts.model import Direction, Model

UpToOne = Annotated[float, Field(gt=0, le=1)]


class Ipn(Solver):
    """Inexact proximal Newton for nonconvex losses. With no penalty, regularised Newton."""

    title = "IPN"
    has_inner_loop = True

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

    gamma: BelowHalf = 1e-4
    """Algorithm 4: the share of the predicted decrease that a dual step must achieve."""

    beta_bar: Fraction = 0.5
    """Algorithm 4: CG ends at a residual of min(beta_bar, |grad phi|^(1 + beta_hat))."""

    beta_hat: UpToOne = 0.3
    """See beta_bar."""

    beta_tilde: Fraction = 0.8
    """Algorithm 4: a rejected dual step is multiplied by this."""

    max_cg: Count = 20
    """The most CG iterations in one Newton step."""

    max_newton: Count = 500
    """The most Newton steps on one model."""

    precondition: bool = True
    """Scale CG by an estimate of the diagonal, where A has orthonormal rows. The paper does not."""

    warm_start: bool = True
    """Start each dual from the last one's solution, if that is the better start."""

    recycle: bool = True
    """Mix each Newton step with the one before, which costs no product. An addition."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if (self.mu_2 or 0) > self.mu_1:
            raise ValueError("mu_2 must not exceed mu_1")
        if (self.tau or 0) >= self.c:
            raise ValueError("tau must be below c")
        return self

    def needs(self) -> set[Trait]:
        return {Trait.JACOBIAN, Trait.LIPSCHITZ} if self.algorithm == 2 else {Trait.JACOBIAN}

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        L = self.lipschitz_0 if self.algorithm == 3 else 0.0
        if self.algorithm == 2:
            L = problem.lipschitz()
            yield Setup("Lipschitz constant")
        point, warm = problem.at(x), None
        while True:
            power = min(1.0, problem.residual(point) ** self.delta)
            lowest = point.curvature.min()
            D = point.curvature + (0.0 if lowest > 0 else self.c / 2 - lowest)
            for _ in range(self.max_backtracks):
                model = Model(problem, point, D, L + self.c + self.mu_1 * power)
                direction, warm = yield from self._minimise(model, power, warm)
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

    def _minimise(
        self, model: Model, power: float, warm: Memory | None
    ) -> Generator[Event, None, tuple[Direction, Memory | None]]:
        """Algorithm 4, until (5) holds."""
        dual = DualNewton(model, warm, self.precondition, self.recycle)
        bound, steps = (self.mu_2 or self.mu_1) / 2 * power, 0
        noise, lowest, idle = 1e-9 * norm(model.centre.gradient), inf, 0
        while (error := dual.error()) > bound * norm(dual.d):
            lowest, idle = min(lowest, error), idle + (lowest <= error < noise)
            size = norm(dual.gradient)
            accuracy = min(self.beta_bar, size * min(size, 1.0) ** self.beta_hat)
            steps += 1
            if (
                steps > self.max_newton
                or idle > 3
                or not dual.armijo_step(accuracy, self.max_cg, self.gamma, self.beta_tilde)
            ):
                yield Tally("models left short of test (5)")
                break
            yield Trial(dual.y)
        return dual.direction(), dual.memory() if self.warm_start else None

    def _search(self, problem: Problem, point: Point, direction: Direction) -> float | None:
        """(6)."""
        fall = (self.tau or min(1e-4, self.c / 2)) / 2 * float(direction.d @ direction.d)
        return backtrack(
            problem, point, direction, lambda alpha: -alpha * fall, self.theta, self.max_backtracks
        )


def _bounds_loss(L: float, problem: Problem, point: Point, direction: Direction) -> bool:
    """Algorithm 3's test: f lies below its tangent plus L |d|^2 / 2."""
    excess = problem.loss.change(point.z, point.slope, direction.dz) - point.slope @ direction.dz
    rounding = 16 * EPSILON * norm(point.slope) * norm(direction.dz)
    return bool(excess <= L / 2 * (direction.d @ direction.d) + rounding)
