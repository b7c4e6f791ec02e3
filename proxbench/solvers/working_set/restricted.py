"""Proximal Newton on the problem restricted to a working set."""

from collections.abc import Generator
from math import inf, log, sqrt
from typing import NamedTuple, cast

import numpy as np

from proxbench.jit import reduction
from proxbench.problem import Problem, Vector
from proxbench.problem.losses import CompiledLoss
from proxbench.problem.terms import Table
from proxbench.solvers.parts.base import Tick
from proxbench.solvers.working_set.models import Hessian, Models
from proxbench.solvers.working_set.penalty import (
    ARMIJO,
    MAX_BACKTRACKS,
    damping_scale,
    penalty_change,
    residual,
    take_step,
)
from proxbench.solvers.working_set.quadratic import Quadratic
from proxbench.solvers.working_set.samples import Samples, advance
from proxbench.solvers.working_set.small import SMALL, gathered, solve_small
from proxbench.solvers.working_set.subset import Subset

STALE = 0.1
"""The Hessian's diagonal is computed again once A x has typically moved this far."""


class Rules(NamedTuple):
    """The options of `irpn_ws` that apply on a set."""

    c: float
    eta: float
    hessian: Hessian
    max_steps: int


class Restricted:
    """Holds the loss's derivatives, and the last working set's gradient and residual."""

    def __init__(self, problem: Problem, z: Vector, rules: Rules) -> None:
        self.problem, self._rules = problem, rules
        self._loss = cast(CompiledLoss, problem.loss).formula
        self._models: Models | None = None
        self.samples, self._spare = (Samples(*np.zeros((3, z.size))) for _ in range(2))
        advance(self._loss, self._spare, 1.0, z, self.samples)
        self.gradient, self.residual = np.empty(0), 0.0

    def solve(
        self, subset: Subset, table: Table, x: Vector, accuracy: float
    ) -> Generator[Tick, None, bool]:
        """Lower the residual of x, in place, to `accuracy`. False if no step could be taken."""
        rules, moved = self._rules, False
        if subset.rows * x.size * (x.size + 30) <= SMALL and rules.hessian == "auto":
            steps, moved = self._solve_small(subset, table, x, accuracy)
            yield Tick(steps)
            return moved
        drift = 0.0  # how far A x has moved since the diagonal was computed
        gradient, diagonal = subset.derivatives(self.samples, with_diagonal=True)
        r, c = residual(table, x, gradient), rules.c * damping_scale(table, diagonal)
        self._models = models = Models(subset, diagonal, rules.hessian, self._models)
        for _ in range(rules.max_steps):
            if not accuracy < r < inf:
                break
            D = self.samples.curvature
            if models.wants_hessian(to_go=log(r / accuracy)):
                if drift:
                    _, diagonal = subset.derivatives(self.samples, with_diagonal=True)
                models.form_hessian(D, diagonal)
                drift = 0.0
            model = Quadratic(x, gradient, diagonal, D, c * min(r, 1.0), table)
            d, dz = models.minimise(model, r, goal=max(rules.eta * r, accuracy / 2))
            yield Tick(1)
            if not (alpha := self._search(model, d, dz)):
                if models.ask_for_exact_hessian():
                    continue
                break
            take_step(table, x, alpha, d)
            last_gradient, last_r, moved = gradient, r, True
            drift += alpha * _typical(dz, self.samples.curvature)
            gradient, new_diagonal = subset.derivatives(self.samples, not drift < STALE)
            if new_diagonal.size:
                diagonal, drift = new_diagonal, 0.0
            r = residual(table, x, gradient)
            if accuracy < r < inf:
                models.update_hessian(alpha * d, gradient - last_gradient, new_diagonal)
                models.judge_step(gain=log(last_r / r), to_go=log(r / accuracy))
        self.gradient, self.residual = gradient, r
        return moved

    def _solve_small(
        self, subset: Subset, table: Table, x: Vector, accuracy: float
    ) -> tuple[int, bool]:
        block, rules = gathered(subset.A, subset.members, subset.rows), self._rules
        limits = rules.c, rules.eta, accuracy, rules.max_steps
        self.gradient, self.residual, tried, taken, evaluations = solve_small(
            block, self._loss, table, x, self.samples, self._spare, limits
        )
        if taken % 2:
            self.samples, self._spare = self._spare, self.samples
        self.problem.evaluations += evaluations
        subset.count(1 + 3 * tried)
        return tried, taken > 0

    def try_step(self, table: Table, x: Vector, d: Vector, dz: Vector) -> bool:
        """Take the step in place, if it is sure not to raise F."""
        self.problem.evaluations += 1
        bound = advance(self._loss, self.samples, 1.0, dz, self._spare)
        if is_taken := bound + penalty_change(table, x, 1.0, d) <= 0:
            self.samples, self._spare = self._spare, self.samples
            take_step(table, x, 1.0, d)
        return is_taken

    def _search(self, model: Quadratic, d: Vector, dz: Vector) -> float:
        """Take the first step of 1, 1/2, ... that is sure to pass the Armijo test. 0 if none is."""
        table, x, alpha = model.table, model.x, 1.0
        predicted = float(model.gradient @ d) + penalty_change(table, x, 1.0, d)
        for _ in range(MAX_BACKTRACKS if predicted < 0 else 0):
            self.problem.evaluations += 1
            bound = advance(self._loss, self.samples, alpha, dz, self._spare)
            if bound + penalty_change(table, x, alpha, d) <= ARMIJO * alpha * predicted:
                self.samples, self._spare = self._spare, self.samples
                return alpha
            alpha /= 2
        return 0.0


@reduction
def _typical(dz: Vector, D: Vector) -> float:
    """The root mean square of dz, weighted by D."""
    square = total = 0.0
    for i in range(dz.size):
        square += D[i] * dz[i] * dz[i]
        total += D[i]
    return sqrt(square / total)
