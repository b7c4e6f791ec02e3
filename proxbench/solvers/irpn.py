"""IRPN: Algorithm 1 of Yue, Zhou and So (2019), with the constants of their section 5.

"A family of inexact SQA methods for non-smooth convex minimization with provable convergence
guarantees based on the Luo-Tseng error bound property", Mathematical Programming 174.
"""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from proxbench.options import BelowHalf, Fraction, Positive
from proxbench.problem import Point, Problem, Vector
from proxbench.solvers.inner import inner_method, minimise
from proxbench.solvers.parts.base import Event, Step
from proxbench.solvers.parts.newton import Direction, Model
from proxbench.solvers.sqa import Sqa


class Irpn(Sqa):
    """Inexact regularised proximal Newton, of local order 1 + rho."""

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
    """The exponent of the residual in the damping and in (6a)."""

    c: Positive = 1e-6
    """The Hessian is damped by mu = c r^rho."""

    eta: Fraction = 0.5
    """(6a): the model's residual must reach eta min(r, r^(1 + rho))."""

    zeta: BelowHalf = 0.4
    """(6b): the model must fall by this share of its linear part. Above theta."""

    test_decrease: bool = True
    """Test (6b)."""

    compound_damping: bool = False
    """Multiply the last mu by max(r, r^rho) instead, starting from c."""

    stop_inside: bool = False
    """End the run at an inner iterate that meets the run's tolerance."""

    @model_validator(mode="after")
    def _check_zeta(self) -> Self:
        if self.test_decrease and self.zeta <= self.theta:
            raise ValueError("zeta must be above theta")
        return self

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        point: Point | None = problem.at(x)
        mu, start_inner = self.c, inner_method(self.inner, problem)
        while point is not None:
            r = problem.residual(point)
            mu = mu * max(r, r**self.rho) if self.compound_damping else self.c * r**self.rho
            model = Model(problem, point, point.curvature, mu)
            accuracy = self.eta * r * min(1.0, r**self.rho)  # (6a)
            inner = yield from minimise(
                start_inner(model), accuracy, self._decreases, self.max_sweeps, self.stop_inside
            )
            point = self.search(model, inner.direction)
            if point is not None:
                yield Step(point, inner=self.count_last_test and inner.passed)

    def _decreases(self, direction: Direction) -> bool:
        """Whether the model falls by zeta times as much as its linear part: test (6b)."""
        return not self.test_decrease or direction.quadratic <= self.zeta * direction.linear
