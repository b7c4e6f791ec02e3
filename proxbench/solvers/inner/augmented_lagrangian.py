"""The augmented Lagrangian method on the model's dual (Li, Sun and Toh 2018), as IRPNM has it.

Its multiplier is the primal point y. A round is thus the model plus |. - y|^2 / (2 penalty), solved
roughly by Newton steps on its dual. That added term keeps the dual well conditioned at any mu.
"""

from math import inf
from typing import Annotated

from pydantic import Field

from proxbench.options import Count, Fraction, NonNegative, Positive
from proxbench.problem.arrays import norm
from proxbench.problem.penalties.built_in import has_groups
from proxbench.solvers.inner.base import InnerMethod, InnerSolver
from proxbench.solvers.inner.dual_newton import DualNewton, DualOptions, WarmStart
from proxbench.solvers.parts.linear_algebra import distance, plus
from proxbench.solvers.parts.newton import Direction, Model


class AugmentedLagrangianOptions(DualOptions):
    penalty_0: Positive | None = None
    """The augmented Lagrangian's first penalty. Default: 200, or 1,000 for groups."""

    penalty_factor: Annotated[float, Field(ge=1)] = 1.2
    """The penalty moves by this factor, to balance primal and dual infeasibility."""

    balance: Positive = 100.0
    """It rises while the primal infeasibility is below this multiple of the dual one."""

    max_newton: Count = 10
    """The most semismooth Newton steps in one round."""

    newton_share: Positive = 1.0
    """A round ends once the primal infeasibility is this share of the dual one."""

    max_cg: Count = 5
    """The most CG iterations in one Newton step."""

    cg_share: Fraction = 0.1
    """CG ends at this share of its first residual."""

    wolfe_decrease: Fraction = 1e-4
    """The first constant of the Wolfe search on the dual."""

    wolfe_slope: Fraction = 0.9
    """Its second constant."""

    shift_above: NonNegative = 1e-4
    """While D needs a shift above this, the next two options apply."""

    shifted_penalty_0: Positive = 10.0
    """Replaces penalty_0."""

    shifted_max_newton: Count = 3
    """Replaces max_newton."""

    def augmented_lagrangian(self) -> InnerMethod:
        last: AugmentedLagrangian | None = None

        def start(model: Model) -> AugmentedLagrangian:
            nonlocal last
            last = AugmentedLagrangian(model, last.dual.warm_start() if last else None, self)
            return last

        return start


class AugmentedLagrangian(InnerSolver):
    """An iteration is one round."""

    def __init__(
        self, model: Model, warm: WarmStart | None, options: AugmentedLagrangianOptions
    ) -> None:
        super().__init__(model)
        self._options, self.y = options, model.centre.x
        usual_penalty = 1000.0 if has_groups(model.problem.penalty) else 200.0
        self._penalty, self._max_newton = options.penalty_0 or usual_penalty, options.max_newton
        if -model.centre.curvature.min() > options.shift_above:
            self._penalty, self._max_newton = options.shifted_penalty_0, options.shifted_max_newton
        self.dual = DualNewton(model, warm, options, extra_mu=1 / self._penalty)
        self._primal_infeasibility = self._dual_infeasibility = inf
        self._rounds = 0

    def advance(self) -> bool:
        options, dual = self._options, self.dual
        if self._rounds:
            self._start_round()
        self._rounds += 1
        for _ in range(self._max_newton):
            accuracy = options.cg_share * norm(dual.gradient)
            moved = dual.wolfe_step(
                accuracy, options.max_cg, options.wolfe_decrease, options.wolfe_slope
            )
            self._primal_infeasibility = dual.error()
            self._dual_infeasibility = distance(dual.y, self.y) / self._penalty
            wanted = options.newton_share * self._dual_infeasibility
            if not moved or self._primal_infeasibility <= wanted:
                break
        self.y = dual.y
        return moved or self._dual_infeasibility > 0

    def _start_round(self) -> None:
        """Move the penalty to balance the two infeasibilities, and centre the added term on y."""
        rises = self._primal_infeasibility < self._options.balance * self._dual_infeasibility
        self._penalty *= self._options.penalty_factor ** (1 if rises else -1)
        mu = self.model.mu + 1 / self._penalty
        self.dual.recentre(plus(self.model.centre.x, 1 / (self._penalty * mu), self.dual.d), mu)

    def residual_within(self, bound: float) -> bool:
        return self.model.residual(self.y, self.dual.d, self.dual.dz) <= bound

    def subgradient_norm(self) -> float:
        return self._primal_infeasibility + self._dual_infeasibility

    def direction(self) -> Direction:
        return self.dual.direction()
