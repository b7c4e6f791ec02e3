"""The extension of a penalty to a vector that ends with an unpenalised intercept."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import scipy

from proxbench.problem.arrays import Vector
from proxbench.problem.duality.conic import Conic, Piece
from proxbench.problem.duality.dual_norms import DualNorm
from proxbench.problem.penalties.base import Jacobian, Penalty
from proxbench.problem.penalties.built_in import (
    BuiltIn,
    Family,
    family_of,
    has_built_in_value,
    has_conic,
    has_own_jacobian,
    jacobian_root_of,
    pieces_of,
)
from proxbench.problem.penalties.separable import Separable
from proxbench.problem.proxes.terms import UNPENALISED


def with_unpenalised_tail(count: int, penalty: Penalty) -> Penalty:
    """Extend a penalty to a vector with `count` more entries at the end, which are unpenalised.

    A separable penalty remains separable.
    """
    if family_of(penalty) is Family.SEPARABLE:
        table = cast(Separable, penalty).table
        return Separable.of_table(np.vstack([table, [UNPENALISED] * count]))
    return ExceptIntercept(penalty, count)


class ExceptIntercept(BuiltIn):
    """A penalty that applies to all but the last `count` entries of x, which are the intercepts."""

    def __init__(self, penalty: Penalty, count: int) -> None:
        self.penalty, self._count = penalty, count
        self._head, self._tail = slice(None, -count), slice(-count, None)
        self.convex, self.max_step = penalty.convex, penalty.max_step
        self.has_jacobian = has_own_jacobian(penalty)

    @property
    def parts(self) -> Sequence[Penalty]:
        return [self.penalty]

    @property
    def has_conic(self) -> bool:
        return has_conic(self.penalty)

    @property
    def is_seminorm(self) -> bool:
        return has_built_in_value(self.penalty) and self.penalty.is_seminorm

    def pieces(self, n: int) -> list[Piece]:
        # The matrices W of these terms have no columns for the intercept.
        return pieces_of(self.penalty, n - self._count)

    def conic(self, n: int) -> Conic:
        return Conic.stacked([piece.conic for piece in self.pieces(n)], n)

    def dual_norm(self, n: int, level: float) -> DualNorm | None:
        penalty = self.penalty
        if not (
            has_built_in_value(penalty) and (inner := penalty.dual_norm(n - self._count, level))
        ):
            return None
        free = scipy.linalg.block_diag(inner.free, np.eye(self._count))
        return inner._replace(bound=lambda u: inner.bound(u[self._head]), free=free)

    def value(self, x: Vector) -> float:
        return self.penalty.value(x[self._head])

    def change(self, x: Vector, d: Vector) -> float:
        return self.penalty.change(x[self._head], d[self._head])

    def prox(self, v: Vector, step: float) -> Vector:
        return np.append(self.penalty.prox(v[self._head], step), v[self._tail])

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        penalised = self.penalty.residual(x[self._head], gradient[self._head])
        return np.append(penalised, gradient[self._tail])

    def nearest_feasible(self, x: Vector) -> Vector:
        return np.append(self.penalty.nearest_feasible(x[self._head]), x[self._tail])

    def jacobian(self, v: Vector, step: float) -> Jacobian:
        U, n = self.penalty.jacobian(v[self._head], step), len(v)
        mean = (U.mean * (n - self._count) + self._count) / n
        return Jacobian(lambda w: np.append(U.times(w[self._head]), w[self._tail]), mean)

    def jacobian_root(self, v: Vector, step: float) -> Any:
        if (root := jacobian_root_of(self.penalty, v[self._head], step)) is None:
            return None
        return scipy.sparse.block_diag([root, scipy.sparse.eye_array(self._count)], "csc")
