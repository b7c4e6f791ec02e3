"""Calls the Newton loop on one working set after another, and keeps what they pass on."""

from collections.abc import Generator
from typing import Any, cast

import numpy as np

from proxbench.problem import Problem, Trait, Vector
from proxbench.problem.losses.compiled import CompiledLoss
from proxbench.solvers.parts.base import Tick
from proxbench.solvers.working_set import models
from proxbench.solvers.working_set.newton import Aims, newton_steps
from proxbench.solvers.working_set.options import WorkingSetOptions
from proxbench.solvers.working_set.samples import LossAtSamples, advance
from proxbench.solvers.working_set.subset import Subset

LEAST_ACCURACY = 1e-100
"""Steps are planned from the logarithm of the accuracy, so it is never zero."""


class Restricted:
    """Holds the loss's derivatives, and the last working set's gradient, residual and Hessian."""

    def __init__(self, problem: Problem, z: Vector, options: WorkingSetOptions) -> None:
        self.problem, self._options = problem, options
        self.loss = cast(CompiledLoss, problem.loss).formula
        self._may_store = options.hessian != "free" and problem.tasks == 1
        self._is_quadratic = problem.has(Trait.SQUARED)
        self.samples, self.spare = (LossAtSamples(*np.zeros((3, z.size))) for _ in range(2))
        advance(self.loss, self.spare, 1.0, z, self.samples)
        self.gradient, self.residual = np.empty(0), 0.0
        self._H, self._members_of_H = np.empty((0, 0)), np.arange(0)
        self._experience = models.first_experience(sweeps_failed=options.hessian == "stored")
        self._owed = 0.0  # the part of a product that is not counted yet

    def solve(
        self, subset: Subset, penalty: Any, x: Vector, accuracy: float, weight: float
    ) -> Generator[Tick, None, bool]:
        """Lower the residual of x, in place, to `accuracy`. False if no step could be taken."""
        c, eta, steps_left = self._options.c, self._options.eta, self._options.max_steps
        problem, accuracy, moved = self.problem, max(accuracy, LEAST_ACCURACY), False
        has_ones = problem.intercept and x.size and subset.columns[-1] + 2 == subset.A.starts.size
        facts = self._may_store, problem.tasks if has_ones else 0, self._is_quadratic
        while steps_left:
            self._H, self.gradient, self.residual, tried, taken, evaluations, read, has_paused = (
                newton_steps(
                    subset,
                    penalty,
                    self.loss,
                    x,
                    self.samples,
                    self.spare,
                    self._H,
                    self._members_of_H,
                    self._experience,
                    Aims(accuracy, steps_left, weight, c, eta, *facts),
                )
            )
            self._members_of_H = subset.members[: len(self._H)]
            self.note(subset, read, evaluations, taken)
            moved, steps_left = moved or taken > 0, (steps_left - tried) * has_paused
            yield Tick(tried)
        return moved

    def note(self, subset: Subset, read: float, evaluations: int, taken: int) -> None:
        """After a kernel's steps. Its reads count as their share of a product with all of A."""
        whole, self._owed = divmod(self._owed + read / (subset.A.values.size or 1), 1)
        self.problem.operator.ops += int(whole)
        self.problem.evaluations += evaluations
        if taken % 2:
            self.samples, self.spare = self.spare, self.samples
