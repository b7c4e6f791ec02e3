"""The inner solver of IRPNM: the augmented Lagrangian method on the dual of a quadratic model.

The method is that of Li, Sun and Toh (2018). Its multiplier is the primal point y, so each
iteration minimises the model plus the proximal term |. - y|^2 / (2 penalty). That subproblem is
solved approximately, by semismooth Newton steps on its dual. The proximal term keeps the dual well
conditioned however small the model's damping mu is.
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
    """The options of the inner solver `augmented_lagrangian`."""

    penalty_0: Positive | None = None
    """The initial penalty parameter of the augmented Lagrangian. The default is 200, or 1,000 if
    the problem's penalty has groups.
    """

    penalty_factor: Annotated[float, Field(ge=1)] = 1.2
    """The factor by which the augmented Lagrangian's penalty parameter is raised or lowered in each
    iteration, to balance the primal and dual infeasibilities.
    """

    balance: Positive = 100.0
    """The target ratio of primal to dual infeasibility. The augmented Lagrangian's penalty
    parameter rises while the ratio is below this value, and falls otherwise.
    """

    max_newton: Count = 10
    """The maximum number of semismooth Newton steps in one augmented Lagrangian iteration."""

    newton_share: Positive = 1.0
    """The accuracy to which each augmented Lagrangian subproblem is solved. The Newton steps stop
    once the primal infeasibility is at most this multiple of the dual infeasibility.
    """

    max_cg: Count = 5
    """The maximum number of conjugate gradient iterations in one Newton step."""

    cg_share: Fraction = 0.1
    """The fraction of its initial residual at which the conjugate gradient method stops."""

    wolfe_decrease: Fraction = 1e-4
    """The sufficient-decrease constant of the Wolfe line search on the dual."""

    wolfe_slope: Fraction = 0.9
    """The curvature constant of the Wolfe line search on the dual."""

    shift_above: NonNegative = 1e-4
    """The amount of negative curvature above which shifted_penalty_0 and shifted_max_newton apply.
    They apply to a model if some second derivative of the loss is below -shift_above.
    """

    shifted_penalty_0: Positive = 10.0
    """The initial penalty parameter, in place of penalty_0, where the loss has negative curvature
    beyond shift_above.
    """

    shifted_max_newton: Count = 3
    """The limit on Newton steps, in place of max_newton, where the loss has negative curvature
    beyond shift_above.
    """

    def augmented_lagrangian(self) -> InnerMethod:
        """Return a function that creates the inner solver for each model, with a warm start."""
        last: AugmentedLagrangian | None = None

        def start(model: Model) -> AugmentedLagrangian:
            nonlocal last
            last = AugmentedLagrangian(model, last.dual.warm_start() if last else None, self)
            return last

        return start


class AugmentedLagrangian(InnerSolver):
    """The augmented Lagrangian method on the dual of one quadratic model.

    Each call of `advance` takes several Newton steps, and then updates the multiplier once.
    """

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
        """Adapt the penalty parameter, and centre the proximal term on the current iterate."""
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
