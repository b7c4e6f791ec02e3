"""A with a last column of ones, whose coefficient is the intercept."""

import numpy as np

from proxbench.problem.arrays import Vector
from proxbench.problem.operators.base import Operator
from proxbench.problem.operators.matrix import Matrix


def with_ones(operator: Operator) -> Operator:
    """[A 1]. A stored matrix stays one, so that the coordinate methods still apply."""
    return operator.with_ones() if isinstance(operator, Matrix) else _WithOnes(operator)


class _WithOnes(Operator):
    def __init__(self, operator: Operator) -> None:
        super().__init__((operator.shape[0], operator.shape[1] + 1))
        self._operator = operator

    def apply(self, x: Vector) -> Vector:
        return self._operator.matvec(x[:-1]) + float(x[-1])

    def apply_transposed(self, v: Vector) -> Vector:
        return np.append(self._operator.rmatvec(v), v.sum())
