"""GIPN (Kanzow and Lechner 2021), reconstructed from Table 1 and section 4.1 of Zhu's paper.

Kanzow and Lechner's own paper and program were not consulted, so the constants here are not theirs.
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
    """Proximal Newton that falls back on proximal gradient steps.

    Both the outer loop and the default inner solver have such a fallback.
    """

    title = "GIPN"
    has_inner_loop = True
    ignores_tolerance = True

    shift: Annotated[float, Field(ge=1)] = 1.001
    """The size of the shift that makes the quadratic model convex. The model's Hessian is the true
    Hessian plus shift * |lambda| * I, where lambda is a lower bound on the most negative
    eigenvalue.
    """

    eta: Fraction = 0.5
    """The relative accuracy to which each quadratic model is minimised. The model's residual must
    reach min(eta, sqrt(r)) r, where r is the residual of the current iterate.
    """

    xi: BelowHalf = 0.1
    """The decrease in the quadratic model that the inner solver must achieve, as a fraction of the
    decrease in the model's linear part. It must be greater than sigma.
    """

    rho: Positive = 1e-8
    """The coefficient in the descent test that a Newton step d must pass. Unless the model's linear
    part decreases by at least rho |d|^p, a proximal gradient step is taken instead.
    """

    p: Annotated[float, Field(gt=2)] = 2.1
    """The exponent in the descent test that a Newton step d must pass. The model's linear part must
    decrease by at least rho |d|^p.
    """

    sigma: BelowHalf = 1e-4
    """The fraction of the predicted decrease that the line search requires of a step."""

    beta: Fraction = 0.1
    """The factor by which the line search shortens a rejected step."""

    max_backtracks: Count = 50
    """The maximum number of step lengths that one line search tries. If all fail, the run ends as
    stalled.
    """

    inner: Literal["primal_newton", "proximal_gradient", "coordinate", "augmented_lagrangian"] = (
        "primal_newton"
    )
    """The inner solver, which minimises each quadratic model. The choice augmented_lagrangian needs
    a convex loss.
    """

    max_newton: Count = 5000
    """The maximum number of inner iterations for one quadratic model."""

    @model_validator(mode="after")
    def _check_xi(self) -> Self:
        if self.xi <= self.sigma:
            raise ValueError("xi must be above sigma")
        return self

    def needs(self) -> set[Trait]:
        # A dual solver takes the square root of D, whose negative entries the shift leaves alone.
        convex = {Trait.CONVEX} if self.inner == "augmented_lagrangian" else set()
        return (INNER_NEEDS[self.inner] - {Trait.LIPSCHITZ}) | convex

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        L, norm_squared = _lipschitz_and_norm(problem, x)
        yield Setup("Lipschitz constant")
        start_inner = self.primal_newton(L, norm_squared)
        if self.inner != "primal_newton":
            start_inner = inner_method(self.inner, problem)
        point = problem.at(x)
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
        """Return whether the model decreases by at least xi times as much as its linear part."""
        return direction.quadratic <= self.xi * direction.linear

    def _search(self, model: Model, direction: Direction) -> float | None:
        def wanted(alpha: float) -> float:
            return self.sigma * alpha * direction.linear

        problem, point = model.problem, model.centre
        return backtrack(problem, point, direction, wanted, self.beta, self.max_backtracks)


def _lipschitz_and_norm(problem: Problem, x: Vector) -> tuple[float, float]:
    """Return a Lipschitz constant of the gradient, and |A|^2.

    If the loss has no `max_curvature`, the constant holds only near x. That is enough, because a
    line search follows each proximal gradient step.
    """
    if problem.has(Trait.LIPSCHITZ):
        L = problem.lipschitz()
        return L, L / problem.loss.max_curvature
    norm_squared, curvature = problem.operator.norm_squared(), problem.at(x).curvature
    return norm_squared * max(curvature.max(), -curvature.min()) or 1.0, norm_squared
