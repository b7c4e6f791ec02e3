"""GIPN (Kanzow and Lechner 2021), reconstructed from Table 1 and section 4.1 of Zhu.

Neither its paper nor its program was consulted, so the constants are not its authors'.
"""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from proxbench.options import BelowHalf, Count, Fraction, Positive
from proxbench.problem import Problem, Trait, Vector
from proxbench.problem.arrays import norm
from proxbench.solvers.inner import INNER_NEEDS, inner_method, minimise
from proxbench.solvers.inner.primal_newton import PrimalNewtonOptions
from proxbench.solvers.parts.base import Event, Setup, Solver, Step, Tally
from proxbench.solvers.parts.newton import Direction, Model, backtrack


class Gipn(PrimalNewtonOptions, Solver):
    """Proximal Newton that falls back on proximal gradient steps, outside and inside."""

    title = "GIPN"
    has_inner_loop = True
    ignores_tolerance = True

    shift: Annotated[float, Field(ge=1)] = 1.001
    """H is the Hessian plus this multiple of its most negative eigenvalue."""

    eta: Fraction = 0.5
    """The model's residual must reach min(eta, sqrt(r)) r."""

    xi: BelowHalf = 0.1
    """The model must fall by this share of Delta, its linear part. Above sigma."""

    rho: Positive = 1e-8
    """Newton's step is taken only if Delta <= -rho |d|^p."""

    p: Annotated[float, Field(gt=2)] = 2.1
    """See rho."""

    sigma: BelowHalf = 1e-4
    """F must fall by this share of alpha Delta."""

    beta: Fraction = 0.1
    """A rejected step is multiplied by this."""

    max_backtracks: Count = 50
    """Rejections in a row before the run has stalled."""

    inner: Literal["primal_newton", "proximal_gradient", "coordinate", "augmented_lagrangian"] = (
        "primal_newton"
    )
    """The inner solver. augmented_lagrangian needs a convex loss here."""

    max_newton: Count = 5000
    """The most inner iterations on one model."""

    @model_validator(mode="after")
    def _check_xi(self) -> Self:
        if self.xi <= self.sigma:
            raise ValueError("xi must be above sigma")
        return self

    def needs(self) -> set[Trait]:
        # The shift leaves D itself indefinite, and a dual solver takes its square root.
        convex = {Trait.CONVEX} if self.inner == "augmented_lagrangian" else set()
        return {Trait.LIPSCHITZ, *INNER_NEEDS[self.inner], *convex}

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        L = problem.lipschitz()
        yield Setup("Lipschitz constant")
        is_own = self.inner == "primal_newton"
        start_inner = self.primal_newton(L) if is_own else inner_method(self.inner, problem)
        point, norm_squared = problem.at(x), L / problem.loss.max_curvature
        while True:
            # The smallest eigenvalue is |A|^2 min D if A A' = I, and at least that otherwise.
            shift = self.shift * norm_squared * max(0.0, -point.curvature.min())
            model, r = Model(problem, point, point.curvature, shift), problem.residual(point)
            direction, _, passed = yield from minimise(
                start_inner(model), min(self.eta, r**0.5) * r, self._decreases, self.max_newton
            )
            if not passed or direction.linear > -self.rho * norm(direction.d) ** self.p:
                yield Tally("outer fallbacks")
                direction = model.towards(problem.penalty.prox(point.x - point.gradient / L, 1 / L))
            if (alpha := self._search(model, direction)) is None:
                return
            point = model.moved(direction, alpha)
            yield Step(point)

    def _decreases(self, direction: Direction) -> bool:
        return direction.quadratic <= self.xi * direction.linear

    def _search(self, model: Model, direction: Direction) -> float | None:
        def wanted(alpha: float) -> float:
            return self.sigma * alpha * direction.linear

        problem, point = model.problem, model.centre
        return backtrack(problem, point, direction, wanted, self.beta, self.max_backtracks)
