"""Turns what a user gives as A into an `Operator`."""

from typing import Any

import numpy as np
from scipy import sparse

from proxbench.errors import InputError
from proxbench.problem.arrays import Vector
from proxbench.problem.operators.base import Operator
from proxbench.problem.operators.matrix import Matrix


class _FromScipy(Operator):
    def __init__(self, operator: Any) -> None:
        super().__init__(operator.shape)
        self._operator = operator
        if np.issubdtype(operator.dtype or np.float64, np.complexfloating):
            raise InputError("the LinearOperator must be real, but it is complex")
        try:
            operator.rmatvec(np.zeros(self.shape[0]))
        except NotImplementedError:
            raise InputError("the LinearOperator needs an rmatvec, for A'v") from None

    def apply(self, x: Vector) -> Vector:
        return np.array(self._operator.matvec(x), dtype=np.float64)

    def apply_transposed(self, v: Vector) -> Vector:
        return np.array(self._operator.rmatvec(v), dtype=np.float64)


def as_operator(A: Any) -> Operator:
    """From an `Operator`, a scipy `LinearOperator` or sparse matrix, or what numpy reads as one."""
    if isinstance(A, Operator):
        return A
    return _FromScipy(A) if isinstance(A, sparse.linalg.LinearOperator) else Matrix(A)
