"""GIPN (Kanzow and Lechner 2021), reconstructed from Table 1 and section 4.1 of Zhu.

Neither its paper nor its program was consulted, so the constants are not its authors'.
"""

from collections.abc import Generator, Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from proxbench.options import BelowHalf, Count, Fraction, Positive
from proxbench.problem import Problem, Trait, Vector
from proxbench.problem.arrays import norm
from proxbench.solvers.inner.primal_newton import PrimalNewton
from proxbench.solvers.parts.base import Event, Setup, Solver, Step, Tally, Trial
from proxbench.solvers.parts.linesearch import backtrack
from proxbench.solvers.parts.model import Direction, Model


class Gipn(Solver):
    """Proximal Newton that falls back on proximal gradient steps, outside and inside."""

    title = "GIPN"
    has_inner_loop = True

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

    max_newton: Count = 5000
    """The most inner iterations on one model."""

    max_cg: Count = 10
    """The most CG iterations in one of them."""

    cg_share: Fraction = 0.1
    """CG ends at this share of its first residual."""

    @model_validator(mode="after")
    def _check_xi(self) -> Self:
        if self.xi <= self.sigma:
            raise ValueError("xi must be above sigma")
        return self

    def needs(self) -> set[Trait]:
        return {Trait.JACOBIAN, Trait.LIPSCHITZ}

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        L = problem.lipschitz()
        yield Setup("Lipschitz constant")
        point, norm_squared, damping = problem.at(x), L / problem.loss.max_curvature, L
        while True:
            # The smallest eigenvalue is |A|^2 min D if A A' = I, and at least that otherwise.
            shift = self.shift * norm_squared * max(0.0, -point.curvature.min())
            model = Model(problem, point, point.curvature, shift)
            bound = norm_squared * max(0.0, point.curvature.max()) + shift
            inner = PrimalNewton(model, 1 / (bound or L), min(damping, L))
            direction = yield from self._minimise(model, inner)
            damping = inner.damping
            if direction is None or direction.linear > -self.rho * norm(direction.d) ** self.p:
                yield Tally("outer fallbacks")
                direction = model.towards(problem.penalty.prox(point.x - point.gradient / L, 1 / L))
            if (alpha := self._search(model, direction)) is None:
                return
            point = model.moved(direction, alpha)
            yield Step(point)

    def _minimise(
        self, model: Model, inner: PrimalNewton
    ) -> Generator[Event, None, Direction | None]:
        """A step that passes both accuracy tests, if one is found."""
        r = model.problem.residual(model.centre)
        for _ in range(self.max_newton):
            if not inner.advance(self.cg_share, self.max_cg):
                yield Tally("inner fallbacks")
            yield Trial(inner.y)
            if inner.residual() <= min(self.eta, r**0.5) * r:
                direction = inner.direction()
                if direction.quadratic <= self.xi * direction.linear:
                    return direction
            if inner.settled():
                break
        return None

    def _search(self, model: Model, direction: Direction) -> float | None:
        def wanted(alpha: float) -> float:
            return self.sigma * alpha * direction.linear

        problem, point = model.problem, model.centre
        return backtrack(problem, point, direction, wanted, self.beta, self.max_backtracks)
