"""The inner solver `dual_newton`: Algorithm 4 of Zhu, Newton steps on the model's own dual.

The dual's conditioning worsens as mu falls, so this suits a model that is well damped.
"""

from typing import Annotated

from pydantic import Field

from proxbench.options import BelowHalf, Count, Fraction
from proxbench.problem.arrays import norm
from proxbench.solvers.inner.base import InnerMethod, InnerSolver
from proxbench.solvers.inner.dual_newton import DualNewton, DualOptions, WarmStart
from proxbench.solvers.parts.newton import Direction, Model


class DualArmijoOptions(DualOptions):
    gamma: BelowHalf = 1e-4
    """Algorithm 4: the share of the predicted decrease that a dual step must achieve."""

    beta_bar: Fraction = 0.5
    """Algorithm 4: CG ends at a residual of min(beta_bar, |grad phi|^(1 + beta_hat))."""

    beta_hat: Annotated[float, Field(gt=0, le=1)] = 0.3
    """See beta_bar."""

    beta_tilde: Fraction = 0.8
    """Algorithm 4: a rejected dual step is multiplied by this."""

    max_cg: Count = 20
    """The most CG iterations in one Newton step."""

    warm_start: bool = True
    """Start each dual from the last one's solution, if that is the better start."""

    def dual_armijo(self) -> InnerMethod:
        last: DualArmijo | None = None

        def start(model: Model) -> DualArmijo:
            nonlocal last
            warm = last.dual.warm_start() if last and self.warm_start else None
            last = DualArmijo(model, warm, self)
            return last

        return start


class DualArmijo(InnerSolver):
    def __init__(self, model: Model, warm: WarmStart | None, options: DualArmijoOptions) -> None:
        super().__init__(model)
        self._options, self.dual = options, DualNewton(model, warm, options)
        self.y = self.dual.y

    def advance(self) -> bool:
        options, size = self._options, norm(self.dual.gradient)
        accuracy = min(options.beta_bar, size * min(size, 1.0) ** options.beta_hat)
        moved = self.dual.armijo_step(accuracy, options.max_cg, options.gamma, options.beta_tilde)
        self.y = self.dual.y
        return moved

    def residual_within(self, bound: float) -> bool:
        return self.model.residual(self.y, self.dual.d, self.dual.dz) <= bound

    def subgradient_norm(self) -> float:
        return self.dual.error()

    def step_length(self) -> float:
        return norm(self.dual.d)

    def direction(self) -> Direction:
        return self.dual.direction()
