"""What IRPN and newGLMNET share: the options and line search of Algorithm 1 of Yue, Zhou and So.

The paper calls such methods sequential quadratic approximation (SQA).
"""

from typing import Literal

from proxbench.options import BelowHalf, Count, Fraction
from proxbench.problem import Point, Trait
from proxbench.solvers.inner import INNER_NEEDS
from proxbench.solvers.parts.base import VariantSolver
from proxbench.solvers.parts.newton import Direction, Model, backtrack


class Sqa(VariantSolver):
    """A subclass chooses the damping of the Hessian and the test that ends the inner loop."""

    has_inner_loop = True

    theta: BelowHalf = 0.25
    """The share of the predicted decrease that a step must achieve, in (7)."""

    beta: Fraction = 0.25
    """A rejected step is multiplied by this."""

    max_backtracks: Count = 100
    """Rejections in a row before the run has stalled."""

    inner: Literal[
        "auto", "coordinate", "proximal_gradient", "augmented_lagrangian", "primal_newton"
    ] = "auto"
    """The inner solver. auto is coordinate where that can work, and else proximal_gradient."""

    max_sweeps: Count = 10_000
    """The most inner iterations in one outer iteration."""

    count_last_test: bool = False
    """Count an inner loop that ends on its own test as its sweeps plus one."""

    def needs(self) -> set[Trait]:
        return {Trait.CONVEX, *INNER_NEEDS[self.inner]}

    def search(self, model: Model, direction: Direction) -> Point | None:
        """The next iterate by rule (7), or None if no step passes."""
        problem, point = model.problem, model.centre

        def wanted(alpha: float) -> float:
            return self.theta * min(model.linear_change(alpha * direction.d), 0.0)

        alpha = backtrack(problem, point, direction, wanted, self.beta, self.max_backtracks)
        return None if alpha is None else problem.at(problem.stepped(point.x, alpha, direction.d))
