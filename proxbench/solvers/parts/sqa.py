"""What IRPN and newGLMNET share: the inner loop and line search of Algorithm 1 of Yue, Zhou and So.

The paper calls such methods sequential quadratic approximation (SQA).
"""

from collections.abc import Callable, Generator
from typing import Literal, NamedTuple

from proxbench.options import BelowHalf, Count, Fraction
from proxbench.problem import Point, Trait
from proxbench.solvers.inner import CoordinateDescent, InnerSolver, ProximalGradient
from proxbench.solvers.parts.base import Trial, VariantSolver
from proxbench.solvers.parts.linesearch import backtrack
from proxbench.solvers.parts.model import Direction, Model


class InnerResult(NamedTuple):
    direction: Direction
    sweeps: int
    passed: bool  # whether the loop ended on its own test


class Sqa(VariantSolver):
    """A subclass chooses the damping of the Hessian and the test that ends the inner loop."""

    has_inner_loop = True

    theta: BelowHalf = 0.25
    """The share of the predicted decrease that a step must achieve, in (7)."""

    beta: Fraction = 0.25
    """A rejected step is multiplied by this."""

    max_backtracks: Count = 100
    """Rejections in a row before the run has stalled."""

    inner: Literal["auto", "coordinate", "proximal_gradient"] = "auto"
    """The inner solver. auto is coordinate for l1 on a stored matrix."""

    max_sweeps: Count = 10_000
    """The most inner iterations in one outer iteration."""

    count_last_test: bool = False
    """Count an inner loop that ends on its own test as its sweeps plus one."""

    def needs(self) -> set[Trait]:
        return {Trait.CONVEX, *(CoordinateDescent.needs if self.inner == "coordinate" else ())}

    def minimise(
        self,
        model: Model,
        accuracy: float,
        acceptable: Callable[[Direction], bool] = lambda _: True,
        may_stop: bool = False,
    ) -> Generator[Trial, None, InnerResult]:
        """Sweep until the model's residual is within `accuracy` and the step is `acceptable`."""
        coordinates = model.problem.has(*CoordinateDescent.needs)
        inner: InnerSolver = (
            CoordinateDescent(model)
            if coordinates and self.inner != "proximal_gradient"
            else ProximalGradient(model)
        )
        sweeps, moved = 0, True
        while moved and sweeps < self.max_sweeps:
            moved = inner.advance()
            sweeps += 1
            yield Trial(inner.y, may_stop)
            if inner.residual_within(accuracy):
                direction = model.towards(inner.y)
                if acceptable(direction):
                    return InnerResult(direction, sweeps, passed=True)
        return InnerResult(model.towards(inner.y), sweeps, passed=False)

    def search(self, model: Model, direction: Direction) -> Point | None:
        """The next iterate by rule (7), or None if no step passes."""
        problem, point = model.problem, model.centre

        def wanted(alpha: float) -> float:
            return self.theta * min(model.linear_change(alpha * direction.d), 0.0)

        alpha = backtrack(problem, point, direction, wanted, self.beta, self.max_backtracks)
        return None if alpha is None else problem.at(problem.stepped(point.x, alpha, direction.d))
