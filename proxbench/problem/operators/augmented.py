"""Operators that extend A with a column for the intercept, or apply it to several tasks."""

import numpy as np
from scipy import sparse

from proxbench.problem.arrays import Vector
from proxbench.problem.operators.base import Operator
from proxbench.problem.operators.matrix import Matrix

MANY_ENTRIES = 100_000
"""The entries of a sparse matrix from which it pays to select columns before a product."""
SPARSE_SHARE = 0.1
"""The non-zeros of x for each feature below which a product reads only the columns in use."""


def with_ones(operator: Operator) -> Operator:
    """Return the operator with a last column of ones, whose coefficient is the intercept.

    A stored matrix remains a stored matrix, so that coordinate descent methods still apply.
    """
    return operator.with_ones() if isinstance(operator, Matrix) else _WithOnes(operator)


class _WithOnes(Operator):
    def __init__(self, operator: Operator) -> None:
        super().__init__((operator.shape[0], operator.shape[1] + 1))
        self._operator = operator

    def apply(self, x: Vector) -> Vector:
        return self._operator.matvec(x[:-1]) + float(x[-1])

    def apply_transposed(self, v: Vector) -> Vector:
        return np.append(self._operator.rmatvec(v), v.sum())


class Tasks(Operator):
    """The operator X -> A X, where X has a column for each of `count` tasks.

    X and A X are flattened row by row. The equivalent Kronecker product is never formed.
    """

    def __init__(self, operator: Operator, count: int) -> None:
        super().__init__((operator.shape[0] * count, operator.shape[1] * count))
        self.of_one_task, self._count = operator, count
        self.orthonormal_rows = operator.orthonormal_rows
        # A stored matrix is read once for all the tasks.
        self._matrix = operator.as_scipy() if isinstance(operator, Matrix) else None

    def apply(self, x: Vector) -> Vector:
        X = x.reshape(-1, self._count)
        if self._matrix is None:
            return np.column_stack([self.of_one_task.matvec(column) for column in X.T]).ravel()
        if sparse.issparse(self._matrix) and self._matrix.nnz >= MANY_ENTRIES:
            nonzeros = np.flatnonzero(x != 0)
            if nonzeros.size < SPARSE_SHARE * len(X):
                used = np.unique(nonzeros // self._count)
                return np.ravel(self._matrix[:, used] @ X[used])
        return np.ravel(self._matrix @ X)

    def apply_transposed(self, v: Vector) -> Vector:
        V = v.reshape(-1, self._count)
        if self._matrix is None:
            return np.column_stack([self.of_one_task.rmatvec(column) for column in V.T]).ravel()
        return np.ravel(self._matrix.T @ V)
