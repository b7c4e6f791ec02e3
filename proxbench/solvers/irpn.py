"""IRPN: Algorithm 1 of Yue, Zhou and So (2019), with the constants of their section 5.

"A family of inexact SQA methods for non-smooth convex minimization with provable convergence
guarantees based on the Luo-Tseng error bound property", Mathematical Programming 174.
"""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from proxbench.options import BelowHalf, Fraction, Positive
from proxbench.problem import Point, Problem, Vector
from proxbench.solvers.inner import inner_solver
from proxbench.solvers.parts.base import Event, Step
from proxbench.solvers.parts.newton import Direction, QuadraticModel, line_search
from proxbench.solvers.sqa import Sqa


class Irpn(Sqa):
    """Inexact regularised proximal Newton, with local convergence order 1 + rho."""

    title = "IRPN"
    ignores_tolerance = True
    as_run: ClassVar[dict[str, Any]] = {
        "compound_damping": True,
        "test_decrease": False,
        "stop_inside": True,
        "max_sweeps": 100,
        "count_last_test": True,
    }

    rho: Annotated[float, Field(ge=0, le=1)] = 0.5
    """The exponent of the residual in the Hessian's damping and in the inner accuracy test. The
    values 0, 0.5 and 1 give linear, superlinear and quadratic local convergence under the
    paper's assumptions.
    """

    c: Positive = 1e-6
    """The scale of the damping that is added to the Hessian's diagonal. The damping is mu = c
    r^rho, where r is the residual.
    """

    eta: Fraction = 0.5
    """The relative accuracy to which each quadratic model is minimised. By the paper's test (6a),
    the model's residual must reach eta min(r, r^(1 + rho)), where r is the residual of the
    current iterate.
    """

    zeta: BelowHalf = 0.4
    """The decrease in the quadratic model that the inner solver must achieve, as a fraction of the
    decrease in the model's linear part. This is the paper's test (6b). The value must be greater
    than theta.
    """

    test_decrease: bool = True
    """Whether the inner solver must also pass the paper's sufficient-decrease test (6b)."""

    compound_damping: bool = False
    """Whether to multiply the previous damping by max(r, r^rho) in each iteration, instead of
    setting it to c r^rho. Here r is the residual, and the damping starts from c.
    """

    stop_inside: bool = False
    """Whether the run may end at an inner iterate that meets the run's tolerance."""

    @model_validator(mode="after")
    def _check_zeta(self) -> Self:
        if self.test_decrease and self.zeta <= self.theta:
            raise ValueError("zeta must be above theta")
        return self

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        point: Point | None = problem.at(x)
        mu, minimise = self.c, inner_solver(self.inner, problem, self.max_sweeps, self.stop_inside)
        while point is not None:
            r = problem.residual(point)
            mu = mu * max(r, r**self.rho) if self.compound_damping else self.c * r**self.rho
            model = QuadraticModel(problem, point, point.curvature, mu)
            accuracy = self.eta * r * min(1.0, r**self.rho)  # (6a)
            direction, _, passed = yield from minimise(model, accuracy, self._decreases)
            point = line_search(model, direction, self.theta, self.beta, self.max_backtracks)
            if point is not None:
                yield Step(point, inner=self.count_last_test and passed)

    def _decreases(self, direction: Direction) -> bool:
        """Return whether the model falls by zeta times as much as its linear part: test (6b)."""
        return not self.test_decrease or direction.quadratic <= self.zeta * direction.linear
