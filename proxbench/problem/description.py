"""A problem described as plain data, for peer libraries, external programs and users' solvers."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any, cast

import numpy as np

from proxbench.problem.arrays import Vector
from proxbench.problem.losses import LOSSES, Multinomial
from proxbench.problem.losses.base import Smooth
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
    """A way in which a problem differs from a plain l1 penalty with a dense matrix.

    Each value is the phrase used in the message when a peer library does not support the feature.
    """

    SPARSE = "a sparse matrix"
    INTERCEPT = "an intercept"
    WEIGHTS = "sample weights"
    RIDGE = "a ridge"
    FACTORS = "factors"
    ZERO_FACTORS = "factors of zero"
    NONNEGATIVE = "a lower bound of zero"
    GROUPS = "groups"
    MCP = "MCP"
    ROWS = "rows of several tasks"
    OTHER_BOUNDS = "these bounds"
    OTHER_PENALTY = "this penalty"
    OTHER_TASKS = "several tasks"
    OPERATOR = "an operator that is not a stored matrix"


@dataclass(frozen=True)
class Description:
    """The parts of a problem in the form that other libraries and programs need.

    `matrix()` and `penalty` cover only the features, and exclude the intercept.
    """

    operator: Operator
    """The complete operator A, including the intercept's column and all tasks."""
    loss: Smooth
    penalty: Penalty
    intercept: bool
    tasks: int

    @property
    def width(self) -> int:
        """The number of features, excluding the intercept."""
        return self.operator.shape[1] // self.tasks - self.intercept

    @property
    def stored(self) -> Matrix | None:
        """The matrix of one task, including the intercept's column, or None if A is matrix-free."""
        operator = self.operator.of_one_task if isinstance(self.operator, Tasks) else self.operator
        return operator if isinstance(operator, Matrix) else None

    def matrix(self, dense: bool | None = None) -> Any:
        """Return A without the intercept's column, as a CSC matrix or a Fortran array.

        A sparse matrix is converted to a Fortran-ordered array if `dense` is true.
        """
        matrix = cast(Matrix, self.stored).as_scipy()
        matrix = matrix[:, :-1] if self.intercept else matrix
        return matrix.toarray(order="F") if dense and Feature.SPARSE in self.features else matrix

    @property
    def loss_title(self) -> str:
        """The name of a built-in loss as it appears in messages."""
        return cast(CompiledLoss, self.loss).title

    @property
    def targets(self) -> Vector:
        """The targets of a built-in loss. With several tasks, they are flattened row by row."""
        return cast(CompiledLoss, self.loss).targets

    @property
    def weights(self) -> Vector | None:
        """The sample weights of a built-in loss, scaled to a mean of 1, or None."""
        if isinstance(self.loss, Multinomial):
            return self.loss._relative_weights if self.loss._relative_weights.size else None
        if not (isinstance(self.loss, CompiledLoss) and self.loss.formula.relative_weights.size):
            return None
        return self.loss.formula.relative_weights[:: self.tasks]

    @cached_property
    def penalty_numbers(self) -> dict[str, Any]:
        """The penalty's weights and other parameters, under the keys that configs use.

        The key `l1` is always present. Weights that share a key are added, and a term with no
        config key, such as a user-defined one, is omitted.
        """
        numbers: dict[str, Any] = {"l1": 0.0}
        for term in terms_of(self.penalty):
            if keys := weight_keys_of(term):
                own = cast(BuiltIn, term).numbers(self.width * self.tasks)
                numbers |= own | {key: numbers.get(key, 0) + own[key] for key in own.keys() & keys}
        return numbers

    @property
    def has_named_penalty(self) -> bool:
        """Whether every term of the penalty has a config key, and no two terms share one."""
        keys = [weight_keys_of(term) for term in terms_of(self.penalty)]
        return all(keys) and len(set().union(*keys)) == sum(map(len, keys))

    def variables(self) -> dict[str, Any] | None:
        """Return the loss's name and the problem's parameters, for an external program to read.

        The data are not included. The result is None if the loss or the penalty cannot be described
        by config keys, for example because it is user-defined.
        """
        if not (type(self.loss) in LOSSES and self.has_named_penalty):
            return None
        loss = cast(CompiledLoss | Multinomial, self.loss)
        parameters = loss.formula.sample._asdict() if isinstance(loss, CompiledLoss) else {}
        return {"loss": loss.name, "intercept": self.intercept} | parameters | self.penalty_numbers

    @cached_property
    def terms(self) -> Vector:
        """A separable penalty's l1 weights, ridge weights, lower bounds and upper bounds.

        The array has these four rows, and a column for each feature.
        """
        return in_full(cast(Separable, self.penalty).table, self.width).T

    @property
    def groups(self) -> tuple[Vector, Any, Any]:
        """A group penalty's groups, as the arrays `(weights, starts, members)`.

        Group k has the coordinates `members[starts[k]:starts[k + 1]]`. Its weight includes the
        penalty's overall weight.
        """
        (starts, members), radii = cast(Group, self.penalty).on(self.width)
        listed = np.arange(self.width) if members is None else members
        return radii, starts.astype(np.int32), listed.astype(np.int32)

    @cached_property
    def features(self) -> set[Feature]:
        """The ways in which the problem differs from a plain l1 penalty with a dense matrix."""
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
        elif self.tasks == 1 and weight_keys_of(self.penalty) == ["mcp"]:
            holds[Feature.MCP] = True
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
        """Return whether the penalty is a group lasso with positive weights on a partition of x."""
        if not (has_groups(self.penalty) and self.penalty.has_jacobian):
            return False
        radii, starts, _ = self.groups
        return bool(radii.all() and starts[-1] == self.width)
