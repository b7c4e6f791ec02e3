"""A problem as an outsider is told of it: a peer library, another program, or a user's solver."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any, cast

import numpy as np

from proxbench.problem.arrays import Vector
from proxbench.problem.losses import LOSSES, Loss
from proxbench.problem.losses.compiled import CompiledLoss
from proxbench.problem.operators.augmented import Tasks
from proxbench.problem.operators.base import Operator
from proxbench.problem.operators.matrix import Matrix
from proxbench.problem.penalties.base import Penalty
from proxbench.problem.penalties.built_in import (
    BuiltIn,
    Family,
    family_of,
    has_groups,
    weight_keys_of,
)
from proxbench.problem.penalties.group import Group
from proxbench.problem.penalties.separable import Separable
from proxbench.problem.penalties.sum import terms_of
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
class Description:
    """Its matrix and its penalty are those of the features, without the intercept."""

    operator: Operator
    """All of A, with any intercept and tasks."""
    loss: Loss
    penalty: Penalty
    intercept: bool
    tasks: int

    @property
    def width(self) -> int:
        """The number of features."""
        return self.operator.shape[1] // self.tasks - self.intercept

    @property
    def stored(self) -> Matrix | None:
        """The matrix of one task, with any column of ones. None if A is only an operator."""
        operator = self.operator.of_one_task if isinstance(self.operator, Tasks) else self.operator
        return operator if isinstance(operator, Matrix) else None

    def matrix(self, dense: bool | None = None) -> Any:
        """As libraries take it: a CSC matrix or a Fortran array, and the latter if `dense`."""
        matrix = cast(Matrix, self.stored).as_scipy()
        matrix = matrix[:, :-1] if self.intercept else matrix
        return matrix.toarray(order="F") if dense and Feature.SPARSE in self.features else matrix

    @property
    def loss_title(self) -> str:
        return cast(CompiledLoss, self.loss).title

    @property
    def targets(self) -> Vector:
        """Of a built-in loss, row by row."""
        return cast(CompiledLoss, self.loss).targets

    @property
    def weights(self) -> Vector | None:
        """A built-in loss's sample weights, scaled to a mean of 1, if it has any."""
        if not (isinstance(self.loss, CompiledLoss) and self.loss.formula.relative_weights.size):
            return None
        return self.loss.formula.relative_weights[:: self.tasks]

    @cached_property
    def penalty_numbers(self) -> dict[str, Any]:
        """Under a config's keys. `l1` is always there, and a user's own term has no entry."""
        numbers: dict[str, Any] = {"l1": 0.0}
        for term in terms_of(self.penalty):
            if keys := weight_keys_of(term):
                own = cast(BuiltIn, term).numbers(self.width * self.tasks)
                numbers |= own | {key: numbers.get(key, 0) + own[key] for key in own.keys() & keys}
        return numbers

    @property
    def has_named_penalty(self) -> bool:
        """Whether each of the penalty's terms has a key, and no two share one."""
        keys = [weight_keys_of(term) for term in terms_of(self.penalty)]
        return all(keys) and len(set().union(*keys)) == sum(map(len, keys))

    def variables(self) -> dict[str, Any] | None:
        """All but the data, as a program reads it. None if a part is a user's own."""
        if not (type(self.loss) in LOSSES and self.has_named_penalty):
            return None
        loss = cast(CompiledLoss, self.loss)
        named = {"loss": loss.name, "intercept": self.intercept}
        return named | loss.formula.sample._asdict() | self.penalty_numbers

    @cached_property
    def terms(self) -> Vector:
        """Of a separable penalty, four rows: each feature's l1, ridge, lower and upper."""
        return in_full(cast(Separable, self.penalty).table, self.width).T

    @property
    def groups(self) -> tuple[Vector, Any, Any]:
        """Of groups: the whole weight of each, where it starts in the members, and the members."""
        (starts, members), radii = cast(Group, self.penalty).on(self.width)
        listed = np.arange(self.width) if members is None else members
        return radii, starts.astype(np.int32), listed.astype(np.int32)

    @cached_property
    def features(self) -> set[Feature]:
        has_rows = weight_keys_of(self.penalty) == ["rows"]
        has_rows = has_rows and self.penalty_numbers["columns"] == self.tasks > 1
        holds = {
            Feature.OPERATOR: not self.stored,
            Feature.SPARSE: self.stored and self.stored.counted_columns.rows is not None,
            Feature.INTERCEPT: self.intercept,
            Feature.WEIGHTS: self.weights is not None,
            Feature.ROWS: has_rows,
            Feature.OTHER_TASKS: self.tasks > 1 and not has_rows,
        }
        if self.tasks == 1 and family_of(self.penalty) is Family.SEPARABLE:
            holds |= self._separable_features()
        elif self.tasks == 1:
            holds[Feature.GROUPS if self._is_partition() else Feature.OTHER_PENALTY] = True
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
        if not (has_groups(self.penalty) and self.penalty.has_jacobian):
            return False
        radii, starts, _ = self.groups
        return bool(radii.all() and starts[-1] == self.width)
