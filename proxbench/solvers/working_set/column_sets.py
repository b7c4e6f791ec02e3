"""Working sets of columns, for a separable penalty."""

from collections.abc import Generator
from math import sqrt
from typing import cast

import numpy as np

from proxbench.problem import Matrix, Problem, Separable, Vector
from proxbench.problem.losses.compiled import CompiledLoss
from proxbench.problem.proxes.terms import rows_for
from proxbench.solvers.parts.base import Event
from proxbench.solvers.working_set.penalty import highest_l1
from proxbench.solvers.working_set.predictor import Predictor
from proxbench.solvers.working_set.screen import Screen, ThreadTeam, unpenalised
from proxbench.solvers.working_set.sets import (
    MIN_THRESHOLD_SHARE,
    Sets,
    Thresholds,
    WorkingSet,
    choose,
    required_columns,
)
from proxbench.solvers.working_set.subproblem import Indices, Subset
from proxbench.solvers.working_set.terms import Terms

FULL_SET = 0.97
"""The fraction of non-zero coefficients above which a working set was probably too small."""
FULL_SET_GROWTH = 3
"""The factor by which more columns may enter after a working set that was almost all non-zero."""

GRADIENT_ERROR_FACTOR = 3
"""The assumed error of each gradient entry, in units of r / sqrt(k).

Here r is the residual on a working set of k columns.
"""


class ColumnSets(Sets):
    """The outer loop for a separable penalty. Its weight is the largest l1 weight."""

    def set_problem(self, problem: Problem) -> float:
        self._matrix = cast(Matrix, problem.operator)
        self._table = cast(Separable, problem.penalty).table
        return highest_l1(self._table)

    def set_up(self, x: Vector, weight: float) -> Generator[Event, None, None]:
        newton, free = self.newton, unpenalised(self._table, x.size)
        self._members, self._free, self._predictor = np.flatnonzero(x != 0), free, Predictor()
        if free.size and not self._members.size:
            yield from self.fit_unpenalised(self._set_of(free, 0.0), x, weight)
        lowest = cast(Separable, self.path.last.penalty).table if self.path else self._table
        max_slope = cast(CompiledLoss, newton.problem.loss).max_slope
        slope, team = newton.samples.slope, ThreadTeam(self.threads)
        self._screen = Screen(self._matrix, lowest, max_slope, slope, team)
        self._exact_above = 0.0  # the screen's rates below this value may be only upper bounds
        # A rate above this fraction of the weight may exceed the path's next weight. This is the
        # strong rule of Tibshirani et al. (2012), which assumes that no rate changes faster than
        # the weight does.
        self._strong_share = 1.0
        if self.path and (steps := len(self.path.lambdas) - 1):
            ratio = float(self.path.lambdas[-1] / self.path.lambdas[0]) ** (1 / steps)
            self._strong_share = max(2 * ratio - 1, MIN_THRESHOLD_SHARE)

    def _set_of(self, members: Indices, accuracy: float) -> WorkingSet:
        subset = Subset(self._matrix.counted_columns, members, members)
        terms = Terms(rows_for(self._table, members, self._matrix.shape[1]))
        return WorkingSet(subset, terms, members, accuracy)

    def choose(self, x: Vector, weight: float, is_new_weight: bool) -> WorkingSet:
        options, members, candidates = self.options, self._members, self._screen.candidates
        required, nonzeros = required_columns(members, self._free, x)
        max_entering = max(options.first_size, int(options.growth * nonzeros))
        near = options.near * weight
        if is_new_weight:  # the set that the strong rule gives is nearly always complete
            threshold = max(self._exact_above, min(near, 2 * weight - self.weight))
            choice = choose(
                candidates,
                members,
                required,
                Thresholds(weight, threshold, threshold),
                max_entering,
            )
            is_cut = (
                choice.members.size >= required.size + max_entering and choice.was_far_from_complete
            )
            return self._set_of(choice.members, options.accuracy * choice.outside * is_cut)
        if nonzeros > FULL_SET * members.size > 0:
            max_entering *= FULL_SET_GROWTH
        # Without a ridge, a solution needs no more columns than there are rows.
        max_entering = self.widening * min(
            max_entering, max(options.first_size, self._matrix.shape[0], nonzeros // 2)
        )
        margin = GRADIENT_ERROR_FACTOR * self.newton.residual / sqrt(members.size or 1)
        choice = choose(
            candidates, members, required, Thresholds(weight, near, near - margin), max_entering
        )
        accuracy = self.accuracy_for(choice.outside, choice.was_far_from_complete, weight)
        return self._set_of(choice.members, accuracy)

    def predict(self, x: Vector, chosen: WorkingSet, y: Vector, weight: float) -> None:
        self._predictor.add(self.weight, self._members, x[self._members], self.newton.samples.z)
        self._predictor.step(weight, self.newton, chosen.subset, chosen.penalty.table, y)

    def check(self, x: Vector, chosen: WorkingSet, weight: float) -> float:
        newton, self._members = self.newton, chosen.coordinates
        self._exact_above = min(self.options.near, self._strong_share) * weight
        self._screen.update(newton.samples.slope, self._exact_above, self._members, newton.gradient)
        return self._screen.worst_outside(self._table, x, weight)
