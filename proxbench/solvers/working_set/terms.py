"""What the Newton loop asks of the penalty on its set, and the answers of a separable one.

Numba compiles the loop for each class of answers that it meets. So a user who never solves groups
compiles nothing for them.
"""

from collections.abc import Callable
from typing import NamedTuple

from proxbench.jit import method
from proxbench.problem import Vector
from proxbench.problem.proxes.terms import TermTable
from proxbench.solvers.working_set import penalty
from proxbench.solvers.working_set.column_solvers import minimise_model, sweep
from proxbench.solvers.working_set.subproblem import (
    LossAtSamples,
    Quadratic,
    Subset,
    SweepOptions,
    derivatives_on,
)

derivatives: Callable[..., tuple[Vector, Vector, Vector]] = method("derivatives")
residual: Callable[..., float] = method("residual")
change: Callable[..., float] = method("change")
move: Callable[..., None] = method("move")
by_sweeps: Callable[..., tuple[int, float]] = method("by_sweeps")
by_hessian: Callable[..., tuple[Vector, float, bool]] = method("by_hessian")


class Terms(NamedTuple):
    table: TermTable

    def derivatives(self, subset: Subset, samples: LossAtSamples) -> tuple[Vector, Vector, Vector]:
        """The gradient, the diagonal of A'D A, and A'D 1."""
        return derivatives_on(subset, samples)

    def residual(self, x: Vector, gradient: Vector) -> float:
        return penalty.residual(self.table, x, gradient)

    def change(self, x: Vector, alpha: float, d: Vector) -> float:
        """Of the penalty, from x to x + alpha d."""
        return penalty.penalty_change(self.table, x, alpha, d)

    def move(self, x: Vector, alpha: float, d: Vector) -> None:
        penalty.take_step(self.table, x, alpha, d)

    def by_sweeps(
        self,
        subset: Subset,
        model: Quadratic,
        sweep_options: SweepOptions,
        y: Vector,
        weighted_dz: Vector,
    ) -> tuple[int, float]:
        """Minimise the model with no Hessian formed, as `sweep` does."""
        return sweep(subset, self.table, model, sweep_options, y, weighted_dz)

    def by_hessian(
        self, H: Vector, model: Quadratic, accuracy: float
    ) -> tuple[Vector, float, bool]:
        """The model's minimiser, and the entries of H or of its factor that were read."""
        return minimise_model(H, self.table, model, accuracy)
