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
    """Regularised proximal Newton for nonconvex losses.

    By default, each quadratic model is minimised by an augmented Lagrangian method on its dual.
    """

    title = "IRPNM"
    has_inner_loop = True

    rho: Annotated[float, Field(ge=0, lt=1)] = 0.45
    """The exponent of the residual r in the damping mu = a r^rho, which is added to the Hessian's
    diagonal.
    """

    a: Positive | None = None
    """The scale of the Hessian's damping mu = a r^rho, where r is the residual. The default is
    min(1e-4, 1e-2 / max(1, r_0)), where r_0 is the residual at the starting point.
    """

    eta: Fraction = 0.9
    """The relative accuracy to which each quadratic model is minimised. The model's residual must
    reach either the run's tolerance or eta min(r, r^(1 + tau)), where r is the residual of the
    current iterate.
    """

    tau: NonNegative = 0.45
    """The exponent that tightens the inner accuracy, eta min(r, r^(1 + tau)), as the residual r
    falls.
    """

    sigma: Fraction = 1e-4
    """The decrease that the line search requires. A step alpha d must lower the objective by sigma
    alpha mu |d|^2, where mu is the Hessian's damping.
    """

    beta: Fraction = 0.1
    """The factor by which the line search shortens a rejected step."""

    max_backtracks: Count = 50
    """The maximum number of step lengths that one line search tries. If all fail, the run ends as
    stalled.
    """

    inner: Literal[
        "augmented_lagrangian", "proximal_gradient", "coordinate", "dual_newton", "primal_newton"
    ] = "augmented_lagrangian"
    """The inner solver, which minimises each quadratic model. The options for penalty parameters,
    Newton steps and conjugate gradients apply only to augmented_lagrangian.
    """

    max_rounds: Count = 100
    """The maximum number of augmented Lagrangian iterations for one quadratic model."""

    max_inner: Count = 10_000
    """The maximum number of inner iterations for one quadratic model, when inner is not
    augmented_lagrangian.
    """

    def needs(self) -> set[Trait]:
        return set(INNER_NEEDS[self.inner])

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        start_inner, limit = self.augmented_lagrangian(), self.max_rounds
        if self.inner != "augmented_lagrangian":
            start_inner, limit = inner_method(self.inner, problem), self.max_inner
        point = problem.at(x)
        a = self.a or min(1e-4, 1e-2 / max(1.0, problem.residual(point)))
        while True:
            r, shift = problem.residual(point), max(0.0, -point.curvature.min())
            model = Model(problem, point, point.curvature + shift, a * r**self.rho)
            accuracy = max(self._tol, self.eta * r * min(1.0, r**self.tau))
            direction, _, passed = yield from minimise(
                start_inner(model), accuracy, _descends, limit
            )
            if not passed:
                yield Tally("models left at the cap on rounds")
            if (alpha := self._search(model, direction)) is None:
                return
            point = model.moved(direction, alpha)
            yield Step(point)

    def _search(self, model: Model, direction: Direction) -> float | None:
        """Return the step length from backtracking, or 1 if the full step has a lower objective."""
        problem, point, (d, dz, _, _) = model.problem, model.centre, direction
        decrease = self.sigma * model.mu * float(d @ d)
        alpha = backtrack(
            problem,
            point,
            direction,
            lambda alpha: -alpha * decrease,
            self.beta,
            self.max_backtracks,
        )
        if alpha is None or alpha == 1:
            return alpha
        whole_is_better = problem.change(point, d, dz) < problem.change(
            point, alpha * d, alpha * dz
        )
        return 1.0 if whole_is_better else alpha


def _descends(direction: Direction) -> bool:
    """Return whether a step does not increase the quadratic model."""
    return direction.quadratic <= 0
