"""Proximal Newton on the problem restricted to a working set."""

from collections.abc import Generator
from math import inf, log, sqrt
from typing import NamedTuple, cast

import numpy as np

from proxbench.jit import reduction
from proxbench.problem import Problem, Vector
from proxbench.problem.losses.compiled import CompiledLoss
from proxbench.problem.proxes.terms import TermTable
from proxbench.solvers.parts.base import Tick
from proxbench.solvers.working_set.centring import (
    Curvatures,
    centred_gradient,
    centred_step,
    curvatures,
)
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
from proxbench.solvers.working_set.samples import LossAtSamples, advance
from proxbench.solvers.working_set.small import gathered, is_small, solve_small
from proxbench.solvers.working_set.subset import Subset

STALE = 0.1
"""The Hessian's diagonal is computed again once A x has typically moved this far."""


class NewtonOptions(NamedTuple):
    """The options of `irpn_ws` that apply on a set."""

    c: float
    eta: float
    hessian: Hessian
    max_steps: int


class Restricted:
    """Holds the loss's derivatives, and the last working set's gradient and residual."""

    def __init__(self, problem: Problem, z: Vector, rules: NewtonOptions) -> None:
        self.problem, self._rules = problem, rules
        self._loss = cast(CompiledLoss, problem.loss).formula
        self._models: Models | None = None
        self.samples, self._spare = (LossAtSamples(*np.zeros((3, z.size))) for _ in range(2))
        advance(self._loss, self._spare, 1.0, z, self.samples)
        self.gradient, self.residual = np.empty(0), 0.0

    def solve(
        self, subset: Subset, table: TermTable, x: Vector, accuracy: float
    ) -> Generator[Tick, None, bool]:
        """Lower the residual of x, in place, to `accuracy`. False if no step could be taken."""
        rules, moved = self._rules, False
        if is_small(subset.rows, x.size) and rules.hessian == "auto":
            steps, moved = self._solve_small(subset, table, x, accuracy)
            yield Tick(steps)
            return moved
        drift = 0.0  # how far A x has moved since the curvatures were computed
        gradient, known = self._derivatives(subset)
        r, c = residual(table, x, gradient), rules.c * damping_scale(table, known.diagonal)
        self._models = models = Models(subset, known.diagonal, rules.hessian, self._models)
        for _ in range(rules.max_steps):
            if not accuracy < r < inf:
                break
            D = self.samples.curvature
            if models.wants_hessian(to_go=log(r / accuracy)):
                if drift:
                    _, known = self._derivatives(subset)
                models.form_hessian(D, known)
                drift = 0.0
            centred = centred_gradient(gradient, known.means)
            model = Quadratic(x, centred, known.diagonal, D, c * min(r, 1.0), table)
            d, dz = models.minimise(model, known.means, r, goal=max(rules.eta * r, accuracy / 2))
            yield Tick(1)
            if not (alpha := self._search(table, x, gradient, d, dz)):
                if models.ask_for_exact_hessian():
                    continue
                break
            take_step(table, x, alpha, d)
            last_gradient, last_r, moved = gradient, r, True
            drift += alpha * _typical(dz, self.samples.curvature)
            # Sweeps subtract the means from exact sums, so they need exact means.
            if drift < STALE and (models.has_hessian or not known.means.size):
                gradient, new_diagonal = subset.gradient(self.samples.slope), np.empty(0)
            else:
                gradient, known = self._derivatives(subset)
                new_diagonal, drift = known.diagonal, 0.0
            r = residual(table, x, gradient)
            if accuracy < r < inf:
                s = centred_step(alpha * d, known.means)
                y = centred_gradient(gradient - last_gradient, known.means)
                models.update_hessian(s, y, new_diagonal)
                models.judge_step(gain=log(last_r / r), to_go=log(r / accuracy))
        self.gradient, self.residual = gradient, r
        return moved

    def _derivatives(self, subset: Subset) -> tuple[Vector, Curvatures]:
        gradient, diagonal, sums = subset.derivatives(self.samples)
        has_intercept = self.problem.intercept and self.problem.size - 1 in subset.members[-1:]
        return gradient, curvatures(diagonal, sums, has_intercept)

    def _solve_small(
        self, subset: Subset, table: TermTable, x: Vector, accuracy: float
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

    def try_step(self, table: TermTable, x: Vector, d: Vector, dz: Vector) -> bool:
        """Take the step in place, if it is sure not to raise F."""
        self.problem.evaluations += 1
        bound = advance(self._loss, self.samples, 1.0, dz, self._spare)
        if is_taken := bound + penalty_change(table, x, 1.0, d) <= 0:
            self.samples, self._spare = self._spare, self.samples
            take_step(table, x, 1.0, d)
        return is_taken

    def _search(
        self, table: TermTable, x: Vector, gradient: Vector, d: Vector, dz: Vector
    ) -> float:
        """Take the first step of 1, 1/2, ... that is sure to pass the Armijo test. 0 if none is."""
        alpha, predicted = 1.0, float(gradient @ d) + penalty_change(table, x, 1.0, d)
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
