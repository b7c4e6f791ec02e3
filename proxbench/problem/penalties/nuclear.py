"""The nuclear norm, which favours matrices of low rank."""

from typing import Any, ClassVar

import numpy as np

from proxbench.problem.arrays import Vector
from proxbench.problem.duality.dual_norms import DualNorm, of_zero
from proxbench.problem.penalties.built_in import (
    BuiltIn,
    check_whole_rows,
    checked_columns,
    checked_weight,
)


class Nuclear(BuiltIn):
    """The nuclear norm penalty: weight times the sum of the singular values of x as a matrix.

    It favours solutions of low rank. Its prox soft-thresholds the singular values.

    Args:
        weight: The non-negative weight of the penalty.
        columns: The number of columns of the matrix, which x stores row by row. It is usually the
            number of tasks.

    Raises:
        InputError: If the weight is negative or not finite, or `columns` is not a positive integer.
    """

    weight_keys: ClassVar = {"nuclear": True}
    has_conic = False

    def __init__(self, weight: float, columns: int) -> None:
        self.weight, self.columns = checked_weight(weight, "nuclear"), checked_columns(columns)

    def numbers(self, n: int) -> dict[str, Any]:
        return {"nuclear": self.weight, "columns": self.columns}

    def check(self, n: int) -> None:
        check_whole_rows(self.columns, n)

    def _singular_values(self, x: Vector) -> Vector:
        if not np.isfinite(x).all():  # avoid a LAPACK error, so that the run ends as diverged
            return np.full(1, np.nan)
        return np.asarray(np.linalg.svd(np.reshape(x, (-1, self.columns)), compute_uv=False))

    def dual_norm(self, n: int, level: float) -> DualNorm | None:
        if not self.weight:
            return of_zero(n)
        # The dual of the nuclear norm is the largest singular value.
        return DualNorm(lambda u: self._singular_values(u)[0] / self.weight, np.empty((n, 0)))

    def value(self, x: Vector) -> float:
        return self.weight * float(self._singular_values(x).sum())

    def prox(self, v: Vector, step: float) -> Vector:
        if not np.isfinite(v).all():
            return np.full(len(v), np.nan)
        left, values, right = np.linalg.svd(np.reshape(v, (-1, self.columns)), full_matrices=False)
        rank = int(np.sum(values > step * self.weight))
        shrunk: Vector = left[:, :rank] * (values[:rank] - step * self.weight) @ right[:rank]
        return shrunk.ravel()
