"""Representations of a penalty for methods that work on the dual problem.

`Conic` is a weighted sum of l2 norms of blocks of W x + b, a form that most built-in penalties
have. `Split` is the more general sum_i psi_i(W_i x + b_i), with the matrices W_i stacked.
"""

from collections.abc import Iterable, Sequence
from math import inf, sqrt
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from proxbench.jit import helper, kernel
from proxbench.problem.arrays import Vector
from proxbench.problem.operators.columns import Columns


class Conic(NamedTuple):
    """The penalty sum_k radii[k] |(W x + b)_k|, a weighted sum of the l2 norms of blocks of rows.

    Block k consists of the rows `starts[k]:starts[k + 1]`. The penalty equals the maximum of z'(W x
    + b) over all z whose blocks lie in balls with these radii.
    """

    transposed: Columns  # W', whose columns are the rows of W
    b: Vector
    starts: NDArray[np.uint64]
    radii: Vector

    @classmethod
    def of(
        cls, W: Any, weight: float | Vector, starts: Any = None, b: Vector | None = None
    ) -> Self:
        """Build the conic form from a matrix W, with `weight` as the radius of all or each block.

        Without `starts`, each row is its own block, which gives an l1 norm. `b` defaults to zero.
        """
        W = sparse.csr_array(W, dtype=np.float64)
        starts = np.arange(W.shape[0] + 1) if starts is None else starts
        return cls(
            Columns(W.indptr.astype(np.uint64), W.indices.astype(np.uint32), W.data),
            np.zeros(W.shape[0]) if b is None else b,
            np.asarray(starts, dtype=np.uint64),
            np.full(len(starts) - 1, weight, dtype=np.float64),
        )

    @classmethod
    def stacked(cls, terms: Sequence["Conic"], n: int) -> Self:
        """Return the sum of conic forms on an x of n entries, omitting those of weight zero."""
        terms = [term for term in terms if term.radii.any()]
        W = sparse.vstack([sparse.csr_array((0, n)), *(term.matrix(n) for term in terms)])
        sizes = np.concatenate([[0], *(np.diff(term.starts.astype(np.int64)) for term in terms)])
        b = np.concatenate([[], *(term.b for term in terms)])
        radii = np.concatenate([[], *(term.radii for term in terms)])
        return cls.of(W, 0.0, np.cumsum(sizes), b)._replace(radii=radii)

    def matrix(self, n: int) -> Any:
        """Return the matrix W as a scipy CSR array with n columns."""
        starts, columns, values = self.transposed
        assert columns is not None
        arrays = values, columns.astype(np.int64), starts.astype(np.int64)
        return sparse.csr_array(arrays, (self.b.size, n))

    def row_bounds(self, n: int) -> Vector:
        """Return a blockwise constant d for which diag(d) - W W' is positive semidefinite.

        The reciprocals of d are safe step sizes for gradient ascent on the dual. W has n columns.
        """
        if not self.b.size:
            return self.b
        size, starts = abs(self.matrix(n)), self.starts.astype(np.int64)
        bounds = np.maximum.reduceat(size @ size.sum(axis=0), starts[:-1])
        return np.repeat(np.where(bounds > 0, bounds, 1.0), np.diff(starts))


@kernel
def affine(conic: Conic, x: Vector, out: Vector) -> None:
    """Set `out` to W x + b, using the W and b of a conic form."""
    starts, columns, values = conic.transposed
    for i in range(out.size):
        total = conic.b[i]
        for k in range(starts[i], starts[i + 1]):
            total += values[k] * x[columns[k]]  # type: ignore[index]
        out[i] = total


@helper
def _block_norm(conic: Conic, k: int, u: Vector) -> float:
    square = 0.0
    for i in range(conic.starts[k], conic.starts[k + 1]):
        square += u[i] * u[i]
    return sqrt(square)


@kernel
def norms(conic: Conic, u: Vector) -> float:
    """Return the value of a conic penalty, the weighted sum of block norms, given u = W x + b."""
    total = 0.0
    for k in range(conic.radii.size):
        total += conic.radii[k] * _block_norm(conic, k, u)
    return total


@kernel
def norms_change(conic: Conic, u: Vector, du: Vector) -> float:
    """Return `norms(conic, u + du) - norms(conic, u)`, accurately even for a tiny du."""
    total = 0.0
    for k in range(conic.radii.size):
        before = after = gain = 0.0
        for i in range(conic.starts[k], conic.starts[k + 1]):
            before += u[i] * u[i]
            after += (u[i] + du[i]) ** 2
            gain += (2 * u[i] + du[i]) * du[i]
        if gain != 0.0:
            total += conic.radii[k] * gain / (sqrt(before) + sqrt(after))
    return total


@kernel
def project(conic: Conic, z: Vector, scale: float) -> None:
    """Project each block k of z, in place, onto the ball of radius `scale * conic.radii[k]`."""
    for k in range(conic.radii.size):
        first, end, radius = conic.starts[k], conic.starts[k + 1], scale * conic.radii[k]
        if end - first == 1:
            z[first] = min(max(z[first], -radius), radius)
            continue
        length = _block_norm(conic, k, z)
        if length > radius:
            for i in range(first, end):
                z[i] *= radius / length


class HasProx(Protocol):
    def prox(self, v: Vector, step: float) -> Vector: ...


class Piece(NamedTuple):
    """One term psi(W x + b) of a penalty, as in model (1) of Zhao and Zhang's SEP-QN paper."""

    conic: Conic
    """The term's W and b. If `psi` is None, the term is this conic form's sum of l2 norms."""

    psi: HasProx | None = None
    """A convex function that is accessed only through its prox, or None for a sum of l2 norms."""

    @classmethod
    def through_prox(cls, psi: HasProx, W: Any, b: Vector | None = None) -> "Piece":
        """Return the term psi(W x + b) for a function psi that is accessed through its prox.

        The rows form one block of infinite radius, so that `project` leaves them unchanged.
        """
        return cls(Conic.of(W, inf, [0, W.shape[0]], b), psi)


class Split:
    """A penalty sum_i psi_i(W_i x + b_i), with the matrices stacked into one W for a dual method.

    The dual variable z has an entry for each row of W. The nonsmooth part of the dual objective is
    sum_i psi_i*(z_i), where * denotes the convex conjugate.
    """

    def __init__(self, pieces: Iterable[Piece], n: int) -> None:
        pieces = [piece for piece in pieces if piece.conic.radii.any()]
        self.conic = Conic.stacked([piece.conic for piece in pieces], n)
        ends = np.cumsum([piece.conic.b.size for piece in pieces])
        self.prox_terms: list[tuple[slice, HasProx]] = [
            (slice(end - piece.conic.b.size, end), piece.psi)
            for piece, end in zip(pieces, ends, strict=True)
            if piece.psi
        ]
        """The rows and function of each term that is not a sum of l2 norms.

        The proxes of these terms must be called from Python, and not from a kernel.
        """

    def prox_of_conjugate(self, z: Vector, steps: Vector) -> None:
        """Apply the prox of each term's convex conjugate to its rows of z, in place.

        `steps` holds the step size of each row. For a norm, this prox is a projection onto a ball.
        """
        project(self.conic, z, 1.0)
        self.prox_of_other_conjugates(z, steps)

    def prox_of_other_conjugates(self, z: Vector, steps: Vector, scale: float = 1.0) -> None:
        """Apply the prox of the conjugate of each `scale * psi` in `prox_terms` to z, in place.

        The prox is computed by Moreau's identity. `steps` holds the step size of each row.
        """
        for rows, psi in self.prox_terms:
            step = steps[rows.start]
            z[rows] -= step * psi.prox(z[rows] / step, scale / step)
