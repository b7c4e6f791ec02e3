"""Proximal Newton on the problem restricted to a working set."""

from collections.abc import Generator
from math import inf, log, sqrt
from typing import NamedTuple, cast

import numpy as np

from proxbench.jit import kernel, reduction
from proxbench.problem import Problem, Vector
from proxbench.problem.losses import CompiledLoss
from proxbench.problem.penalties import abs_change, l1_residual
from proxbench.solvers.parts.base import Tick
from proxbench.solvers.working_set.models import Hessian, Models
from proxbench.solvers.working_set.samples import Samples, advance
from proxbench.solvers.working_set.subset import Subset

ARMIJO, MAX_BACKTRACKS = 1e-3, 400

LARGEST_X = 1000.0
"""The damping suits coefficients up to about this size."""

STALE = 0.1
"""The Hessian's diagonal is computed again once A x has typically moved this far."""


class Rules(NamedTuple):
    weight: float
    c: float
    eta: float
    hessian: Hessian
    max_steps: int


class Restricted:
    """Holds the loss's derivatives, and the last working set's gradient and residual."""

    def __init__(self, problem: Problem, z: Vector, rules: Rules) -> None:
        self._problem, self._rules = problem, rules
        self._loss = cast(CompiledLoss, problem.loss).formula
        self._models = Models(rules.hessian, rules.weight)
        self.samples, self._spare = (Samples(*np.zeros((3, z.size))) for _ in range(2))
        advance(self._loss, self._spare, 1.0, z, self.samples)
        self.gradient, self.residual = np.empty(0), 0.0

    def solve(self, subset: Subset, x: Vector, accuracy: float) -> Generator[Tick, None, bool]:
        """Lower the residual of x, in place, to `accuracy`. False if no step could be taken."""
        rules, models, moved, drift = self._rules, self._models, False, 0.0
        gradient, diagonal = subset.derivatives(self.samples, True)
        r = _residual(x, gradient, rules.weight)
        models.move_to(subset, diagonal)
        c = rules.c * _damping_scale(diagonal, rules.weight)
        for _ in range(rules.max_steps):
            if not accuracy < r < inf:
                break
            D = self.samples.curvature
            if models.wants_hessian(log(r / accuracy)):
                diagonal = subset.derivatives(self.samples, True)[1] if drift else diagonal
                models.form_hessian(D, diagonal)
                drift = 0.0
            goal = max(rules.eta * r, accuracy / 2)
            d, dz = models.minimise(x, gradient, diagonal, D, c * min(r, 1.0), r, goal)
            yield Tick(1)
            if not (step := self._search(x, gradient, d, dz)):
                if models.can_do_better():
                    continue
                break
            x += step * d
            last, last_r, moved = gradient, r, True
            drift += step * _typical(dz, self.samples.curvature)
            gradient, fresh = subset.derivatives(self.samples, not drift < STALE)
            diagonal, drift = (fresh, 0.0) if fresh.size else (diagonal, drift)
            r = _residual(x, gradient, rules.weight)
            if accuracy < r < inf:
                models.learn(step * d, gradient - last, fresh, log(last_r / r), log(r / accuracy))
        self.gradient, self.residual = gradient, r
        return moved

    def _search(self, x: Vector, gradient: Vector, d: Vector, dz: Vector) -> float:
        """Take the first step of 1, 1/2, ... that is sure to pass the Armijo test. 0 if none is."""
        weight, step = self._rules.weight, 1.0
        predicted = float(gradient @ d) + weight * _l1_change(x, 1.0, d)
        for _ in range(MAX_BACKTRACKS if predicted < 0 else 0):
            self._problem.evaluations += 1
            bound = advance(self._loss, self.samples, step, dz, self._spare)
            if bound + weight * _l1_change(x, step, d) <= ARMIJO * step * predicted:
                self.samples, self._spare = self._spare, self.samples
                return step
            step /= 2
        return 0.0


@kernel
def _damping_scale(diagonal: Vector, weight: float) -> float:
    """1, unless the columns are so small that a damping of c r would swamp the Hessian.

    The Hessian shrinks as the square of their scale, but r and the weight only in proportion.
    """
    largest = diagonal.max() if diagonal.size else 0.0
    return min(1.0, LARGEST_X * largest / weight) if largest > 0.0 else 1.0


@kernel
def _residual(x: Vector, gradient: Vector, weight: float) -> float:
    square = 0.0
    for c in range(x.size):
        square += l1_residual(x[c], gradient[c], weight) ** 2
    return sqrt(square)


@kernel
def _l1_change(x: Vector, step: float, d: Vector) -> float:
    total = 0.0
    for c in range(x.size):
        total += abs_change(x[c], step * d[c])
    return total


@reduction
def _typical(dz: Vector, D: Vector) -> float:
    """The root mean square of dz, weighted by D."""
    square = total = 0.0
    for i in range(dz.size):
        square += D[i] * dz[i] * dz[i]
        total += D[i]
    return sqrt(square / total)
