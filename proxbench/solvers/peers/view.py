"""A problem in the terms that other libraries use, and what it asks of them."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any, cast

import numpy as np

from proxbench.problem import L1, L2, Group, Matrix, Problem, Rows, Separable, Vector
from proxbench.problem.losses.compiled import CompiledLoss
from proxbench.problem.losses.formula import Formula
from proxbench.problem.operators.tasks import Tasks
from proxbench.problem.penalties.intercept import ExceptIntercept
from proxbench.problem.proxes.terms import in_full


class Feature(Enum):
    """What a problem has beyond a plain l1 penalty on a dense matrix."""

    SPARSE = "a sparse matrix"
    INTERCEPT = "an intercept"
    WEIGHTS = "sample weights"
    RIDGE = "a ridge"
    FACTORS = "factors"
    ZERO_FACTORS = "factors of zero"
    NONNEGATIVE = "a lower bound of zero"
    GROUPS = "groups"
    ROWS = "rows of several tasks"
    OTHER_BOUNDS = "these bounds"
    OTHER_PENALTY = "this penalty"
    OTHER_TASKS = "several tasks"
    OPERATOR = "an operator that is not a stored matrix"


@dataclass(frozen=True)
class View:
    """Of a problem with a built-in convex loss. Its matrix and penalty leave the intercept out."""

    problem: Problem

    @property
    def formula(self) -> Formula:
        return cast(CompiledLoss, self.problem.loss).formula

    @property
    def loss(self) -> str:
        return cast(CompiledLoss, self.problem.loss).title

    @property
    def width(self) -> int:
        """The number of features."""
        return self.problem.size // self.problem.tasks - self.problem.intercept

    @property
    def _operator(self) -> Any:
        operator = self.problem.operator
        return operator.of_one_task if isinstance(operator, Tasks) else operator

    @property
    def penalty(self) -> Any:
        penalty = self.problem.penalty
        return penalty.penalty if isinstance(penalty, ExceptIntercept) else penalty

    @cached_property
    def matrix(self) -> Any:
        """A CSC matrix or a Fortran array."""
        matrix = self._operator.as_scipy()
        return matrix[:, :-1] if self.problem.intercept else matrix

    @property
    def nonzeros(self) -> int:
        return int(self._operator.counted_columns.values.size)

    def laid_out(self, dense: bool | None) -> Any:
        """The matrix, made dense if that is asked for."""
        is_changed = dense and Feature.SPARSE in self.features
        return self.matrix.toarray(order="F") if is_changed else self.matrix

    @cached_property
    def terms(self) -> Vector:
        """Four rows, for a separable penalty: each feature's l1, ridge, lower and upper."""
        return in_full(self.penalty.table, self.problem.size)[: self.width].T

    @property
    def groups(self) -> tuple[Vector, Any, Any]:
        """Each group's weight, where it starts in the list of members, and that list."""
        (starts, members), radii = self.penalty.on(self.width)
        members = np.arange(self.width) if members is None else members
        return radii, starts.astype(np.int32), members.astype(np.int32)

    @cached_property
    def features(self) -> set[Feature]:
        is_stored, tasks = isinstance(self._operator, Matrix), self.problem.tasks
        is_rows = type(self.penalty) is Rows and self.penalty.columns == tasks > 1
        holds = {
            Feature.OPERATOR: not is_stored,
            Feature.SPARSE: is_stored and self._operator.counted_columns.rows is not None,
            Feature.INTERCEPT: self.problem.intercept,
            Feature.WEIGHTS: self.formula.relative_weights.size > 0,
            Feature.ROWS: is_rows,
            Feature.OTHER_TASKS: tasks > 1 and not is_rows,
        }
        if tasks == 1 and type(self.penalty) in (L1, Separable):
            holds |= self._separable_features()
        elif tasks == 1 and self._is_partition():
            holds[Feature.GROUPS] = True
        else:
            holds[Feature.OTHER_PENALTY] = tasks == 1
        return {feature for feature, present in holds.items() if present}

    def _separable_features(self) -> dict[Feature, bool]:
        l1, ridge, lower, upper = self.terms
        is_nonnegative = bool(np.all(lower == 0))
        is_free_below = bool(np.all(lower == -np.inf))
        return {
            Feature.RIDGE: bool(ridge.any()),
            Feature.FACTORS: bool(np.ptp(l1) or np.ptp(ridge)),
            Feature.ZERO_FACTORS: not l1.all(),
            Feature.NONNEGATIVE: is_nonnegative,
            Feature.OTHER_BOUNDS: np.isfinite(upper).any() or not (is_nonnegative or is_free_below),
        }

    def _is_partition(self) -> bool:
        """Whether the penalty is of l2 norms, with weights above zero, of groups that tile x."""
        if type(self.penalty) not in (Group, L2, Rows) or not self.penalty.has_jacobian:
            return False
        radii, starts, _ = self.groups
        return bool(radii.all() and starts[-1] == self.width)
