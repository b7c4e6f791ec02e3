"""IRPNM (Liu, Pan, Wu and Yang 2024), with the constants of its authors' program.

"An inexact regularized proximal Newton method for nonconvex and nonsmooth optimization",
Computational Optimization and Applications 88.
"""

from collections.abc import Generator, Iterator
from typing import Annotated

from pydantic import Field

from proxbench.options import Count, Fraction, NonNegative, Positive
from proxbench.problem import Group, Problem, Trait, Vector
from proxbench.problem.arrays import norm
from proxbench.solvers.inner.dual_newton import DualNewton, Memory
from proxbench.solvers.parts.base import Event, Solver, Step, Tally, Trial
from proxbench.solvers.parts.linesearch import backtrack
from proxbench.solvers.parts.model import Direction, Model
from proxbench.solvers.parts.vectors import distance, plus


class Irpnm(Solver):
    """Regularised proximal Newton for nonconvex losses, with a dual augmented Lagrangian inside."""

    title = "IRPNM"
    has_inner_loop = True

    rho: Annotated[float, Field(ge=0, lt=1)] = 0.45
    """The Hessian is damped by mu = a r^rho."""

    a: Positive | None = None
    """Default: min(1e-4, 1e-2 / max(1, r(x0)))."""

    eta: Fraction = 0.9
    """The model's residual must reach eta min(r, r^(1 + tau)), or the run's tolerance."""

    tau: NonNegative = 0.45
    """See eta."""

    sigma: Fraction = 1e-4
    """F must fall by sigma alpha mu |d|^2."""

    beta: Fraction = 0.1
    """A rejected step is multiplied by this."""

    max_backtracks: Count = 50
    """Rejections in a row before the run has stalled."""

    max_rounds: Count = 100
    """The most rounds of the augmented Lagrangian method on one model."""

    penalty_0: Positive | None = None
    """Its first penalty. Default: 200, or 1,000 for groups."""

    penalty_factor: Annotated[float, Field(ge=1)] = 1.2
    """The penalty moves by this factor, to balance primal and dual infeasibility."""

    balance: Positive = 100.0
    """It rises while the primal infeasibility is below this multiple of the dual one."""

    max_newton: Count = 10
    """The most semismooth Newton steps in one round."""

    newton_share: Positive = 1.0
    """A round ends once the primal infeasibility is this share of the dual one."""

    max_cg: Count = 5
    """The most CG iterations in one Newton step."""

    cg_share: Fraction = 0.1
    """CG ends at this share of its first residual."""

    wolfe_decrease: Fraction = 1e-4
    """The first constant of the Wolfe search on the dual."""

    wolfe_slope: Fraction = 0.9
    """Its second constant."""

    shift_above: NonNegative = 1e-4
    """While D needs a shift above this, the next two options apply."""

    shifted_penalty_0: Positive = 10.0
    """Replaces penalty_0."""

    shifted_max_newton: Count = 3
    """Replaces max_newton."""

    precondition: bool = True
    """Scale CG by an estimate of the diagonal, where A has orthonormal rows."""

    recycle: bool = True
    """Mix each Newton step with the one before, which costs no product. An addition."""

    def needs(self) -> set[Trait]:
        return {Trait.JACOBIAN}

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        point, warm = problem.at(x), None
        a = self.a or min(1e-4, 1e-2 / max(1.0, problem.residual(point)))
        while True:
            r, shift = problem.residual(point), max(0.0, -point.curvature.min())
            model = Model(problem, point, point.curvature + shift, a * r**self.rho)
            accuracy = max(self._tol, self.eta * r * min(1.0, r**self.tau))
            shifted = shift > self.shift_above
            direction, warm = yield from self._minimise(model, accuracy, shifted, warm)
            if (alpha := self._search(model, direction)) is None:
                return
            point = model.moved(direction, alpha)
            yield Step(point)

    def _search(self, model: Model, direction: Direction) -> float | None:
        """Backtrack, and then keep the better of that point and the model's minimiser."""
        problem, point, (d, dz, _, _) = model.problem, model.centre, direction
        fall = self.sigma * model.mu * float(d @ d)
        alpha = backtrack(
            problem, point, direction, lambda alpha: -alpha * fall, self.beta, self.max_backtracks
        )
        if alpha is None or alpha == 1:
            return alpha
        whole_is_better = problem.change(point, d, dz) < problem.change(
            point, alpha * d, alpha * dz
        )
        return 1.0 if whole_is_better else alpha

    def _minimise(
        self, model: Model, accuracy: float, shifted: bool, warm: Memory | None
    ) -> Generator[Event, None, tuple[Direction, Memory]]:
        """The augmented Lagrangian method on the dual, whose multiplier is the primal point y.

        A round is thus the model plus |. - y|^2 / (2 penalty), solved through its dual.
        """
        x = y = model.centre.x
        penalty = self.penalty_0 or (1000.0 if isinstance(model.problem.penalty, Group) else 200.0)
        penalty = self.shifted_penalty_0 if shifted else penalty
        dual = DualNewton(model, warm, self.precondition, self.recycle, 1 / penalty)
        for _ in range(self.max_rounds):
            for _ in range(self.shifted_max_newton if shifted else self.max_newton):
                moved = dual.wolfe_step(
                    self.cg_share * norm(dual.gradient),
                    self.max_cg,
                    self.wolfe_decrease,
                    self.wolfe_slope,
                )
                primal_gap, dual_gap = dual.error(), distance(dual.y, y) / penalty
                if not moved or primal_gap <= self.newton_share * dual_gap:
                    break
            y = dual.y
            yield Trial(y)
            if model.residual(y, dual.d, dual.dz) <= accuracy and dual.direction().quadratic <= 0:
                break
            penalty *= self.penalty_factor ** (1 if primal_gap < self.balance * dual_gap else -1)
            mu = model.mu + 1 / penalty
            dual.recentre(plus(x, 1 / (penalty * mu), dual.d), mu)
        else:
            yield Tally("models left at the cap on rounds")
        return dual.direction(), dual.memory()
