"""Penalties on an affine function W x + b of the coefficients."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from scipy import sparse

from proxbench.errors import InputError
from proxbench.problem.arrays import Vector, copied_vector, real_array, sized
from proxbench.problem.duality.conic import Conic, Piece, affine, norms, norms_change
from proxbench.problem.duality.dual_prox import DualProx
from proxbench.problem.operators.matrix import Matrix
from proxbench.problem.penalties.base import Penalty
from proxbench.problem.penalties.built_in import BuiltIn, checked_weight


class Composed(BuiltIn):
    """The penalty psi(W x + b): a convex penalty psi composed with an affine map.

    Its prox is computed iteratively, through the dual problem, and so can violate a constraint by
    a rounding error. If psi is infinite outside some set, a run may therefore end as stalled or
    diverged, with an infinite objective.

    Args:
        psi: The penalty to apply to W x + b.
        W: A dense or sparse matrix with a column for each coefficient.
        b: A vector with an entry for each row of W. The default is zero.

    Raises:
        InputError: If `psi` is not a convex `Penalty`, or W or b is invalid or has the wrong size.
    """

    def __init__(self, psi: Penalty, W: Any, b: Any = None) -> None:
        if not isinstance(psi, Penalty):
            raise InputError(f"expected a Penalty to compose, got {type(psi).__name__}")
        if not psi.convex:
            raise InputError("only a convex penalty can be composed with an affine map")
        self._psi, (self._W, self._b) = psi, _affine_map(W, b)
        psi.check(self._b.size)
        self._dual = DualProx(self.pieces)

    has_conic = False
    is_seminorm = False

    @property
    def parts(self) -> Sequence[Penalty]:
        return [self._psi]

    def check(self, n: int) -> None:
        _check_width(self._W.shape[1], n)

    def pieces(self, n: int) -> list[Piece]:
        return [Piece.through_prox(self._psi, self._W, self._b)]

    def value(self, x: Vector) -> float:
        return self._psi.value(self._W @ x + self._b)

    def change(self, x: Vector, d: Vector) -> float:
        return self._psi.change(self._W @ x + self._b, self._W @ d)

    def prox(self, v: Vector, step: float) -> Vector:
        return self._dual.prox(v, step)

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        return self._dual.residual(x, gradient)


def _affine_map(W: Any, b: Any) -> tuple[Any, Vector]:
    rows, _ = Matrix(W).shape  # constructing a Matrix validates W
    W = sparse.csr_array(W if sparse.issparse(W) else real_array(W, "W"), copy=True)
    return W, np.zeros(rows) if b is None else sized(copied_vector(b, "b"), rows)


def _check_width(width: int, n: int) -> None:
    if n != width:
        raise InputError(f"W has {width} columns, but x has {n} entries")


class Norm(BuiltIn):
    """The penalty weight * |W x + b|, in the l1 norm or the l2 norm.

    Its prox is computed iteratively, through the dual problem.

    Args:
        weight: The non-negative weight of the penalty.
        W: A dense or sparse matrix with a column for each coefficient.
        b: A vector with an entry for each row of W. The default is zero.
        order: 1 for the l1 norm, or 2 for the l2 norm.

    Raises:
        InputError: If an argument is invalid, or b does not match the size of W.

    Example:
        >>> second_differences = np.diff(np.eye(100), 2, axis=0)
        >>> trend_filter = Norm(0.1, second_differences)
    """

    def __init__(self, weight: float, W: Any, b: Any = None, order: Literal[1, 2] = 1) -> None:
        if order not in (1, 2):
            raise InputError(f"the order of the norm must be 1 or 2, got {order!r}")
        W, b = _affine_map(W, b)
        rows, self._width = W.shape
        starts = None if order == 1 else [0, rows]
        self._form = Conic.of(W, checked_weight(weight, "norm's"), starts, b)
        self._linear = self._form._replace(b=np.zeros(rows))
        self._dual = DualProx(self.pieces)

    def check(self, n: int) -> None:
        _check_width(self._width, n)

    @property
    def is_seminorm(self) -> bool:
        return not self._form.b.any()

    def conic(self, n: int) -> Conic:
        self.check(n)
        return self._form

    def _image(self, form: Conic, x: Vector) -> Vector:
        out = np.empty_like(form.b)
        affine(form, sized(x, self._width), out)
        return out

    def value(self, x: Vector) -> float:
        return norms(self._form, self._image(self._form, x))

    def change(self, x: Vector, d: Vector) -> float:
        return norms_change(self._form, self._image(self._form, x), self._image(self._linear, d))

    def prox(self, v: Vector, step: float) -> Vector:
        return self._dual.prox(v, step)

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        return self._dual.residual(x, gradient)
