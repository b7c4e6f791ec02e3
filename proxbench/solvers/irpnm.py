"""IRPNM (Liu, Pan, Wu and Yang 2024), with the constants of its authors' program.

"An inexact regularized proximal Newton method for nonconvex and nonsmooth optimization",
Computational Optimization and Applications 88.
"""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from proxbench.options import Count, Fraction, NonNegative, Positive
from proxbench.problem import Problem, Trait, Vector
from proxbench.solvers.inner import INNER_NEEDS, inner_method, minimise
from proxbench.solvers.inner.augmented_lagrangian import AugmentedLagrangianOptions
from proxbench.solvers.parts.base import Event, Solver, Step, Tally
from proxbench.solvers.parts.newton import Direction, Model, backtrack


class Irpnm(AugmentedLagrangianOptions, Solver):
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

    inner: Literal[
        "augmented_lagrangian", "proximal_gradient", "coordinate", "dual_newton", "primal_newton"
    ] = "augmented_lagrangian"
    """The inner solver. The options on penalties, Newton steps and CG are the default one's."""

    max_rounds: Count = 100
    """The most rounds of the augmented Lagrangian method on one model."""

    max_inner: Count = 10_000
    """The most iterations of any other inner solver on one model."""

    def needs(self) -> set[Trait]:
        return set(INNER_NEEDS[self.inner])

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        start_inner, most = self.augmented_lagrangian(), self.max_rounds
        if self.inner != "augmented_lagrangian":
            start_inner, most = inner_method(self.inner, problem), self.max_inner
        point = problem.at(x)
        a = self.a or min(1e-4, 1e-2 / max(1.0, problem.residual(point)))
        while True:
            r, shift = problem.residual(point), max(0.0, -point.curvature.min())
            model = Model(problem, point, point.curvature + shift, a * r**self.rho)
            accuracy = max(self._tol, self.eta * r * min(1.0, r**self.tau))
            direction, _, passed = yield from minimise(
                start_inner(model), accuracy, _descends, most
            )
            if not passed:
                yield Tally("models left at the cap on rounds")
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


def _descends(direction: Direction) -> bool:
    """The model at y is no higher than at x."""
    return direction.quadratic <= 0
