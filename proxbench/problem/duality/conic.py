"""The form that most built-in penalties share: a weighted sum of norms of blocks of W x + b.

A penalty taken apart for a dual method: sum_i psi_i(W_i x + b_i), with all the W_i stacked.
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
    """sum_k radii_k |(W x + b)_k|, where block k has rows starts_k to starts_(k+1).

    It equals the largest z'(W x + b) over the z whose blocks lie in balls of those radii.
    """

    transposed: Columns  # W', whose columns are the rows of W
    b: Vector
    starts: NDArray[np.uint64]
    radii: Vector

    @classmethod
    def of(
        cls, W: Any, weight: float | Vector, starts: Any = None, b: Vector | None = None
    ) -> Self:
        """`weight` gives the radii. With no `starts`, each row is a block, as in the l1 norm."""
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
        """The sum of the terms, without those of weight zero."""
        terms = [term for term in terms if term.radii.any()]
        W = sparse.vstack([sparse.csr_array((0, n)), *(term.matrix(n) for term in terms)])
        sizes = np.concatenate([[0], *(np.diff(term.starts.astype(np.int64)) for term in terms)])
        b = np.concatenate([[], *(term.b for term in terms)])
        radii = np.concatenate([[], *(term.radii for term in terms)])
        return cls.of(W, 0.0, np.cumsum(sizes), b)._replace(radii=radii)

    def matrix(self, n: int) -> Any:
        """W, as a scipy array."""
        starts, columns, values = self.transposed
        assert columns is not None
        arrays = values, columns.astype(np.int64), starts.astype(np.int64)
        return sparse.csr_array(arrays, (self.b.size, n))

    def row_bounds(self, n: int) -> Vector:
        """A diagonal, constant on each block, that is at least W W'. Its inverse is a safe step."""
        if not self.b.size:
            return self.b
        size, starts = abs(self.matrix(n)), self.starts.astype(np.int64)
        bounds = np.maximum.reduceat(size @ size.sum(axis=0), starts[:-1])
        return np.repeat(np.where(bounds > 0, bounds, 1.0), np.diff(starts))


@kernel
def affine(conic: Conic, x: Vector, out: Vector) -> None:
    """out = W x + b."""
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
    """The penalty, given u = W x + b."""
    total = 0.0
    for k in range(conic.radii.size):
        total += conic.radii[k] * _block_norm(conic, k, u)
    return total


@kernel
def norms_change(conic: Conic, u: Vector, du: Vector) -> float:
    """norms(u + du) - norms(u), accurate however small du is."""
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
    """Move each block of z into the ball of `scale` times its radius."""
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
    """One term psi(W x + b) of a penalty, as in model (1) of Zhao and Zhang."""

    conic: Conic
    """W and b. If there is no `psi`, the term is this conic's own sum of l2 norms."""

    psi: HasProx | None = None
    """Any other convex function, known only through its prox."""

    @classmethod
    def through_prox(cls, psi: HasProx, W: Any, b: Vector | None = None) -> "Piece":
        """A term for `psi`. Its rows get a ball of infinite radius, so no projection moves them."""
        return cls(Conic.of(W, inf, [0, W.shape[0]], b), psi)


class Split:
    """The dual variable z has an entry for each row of W. The dual's cost is sum_i psi_i*(z_i)."""

    def __init__(self, pieces: Iterable[Piece], n: int) -> None:
        pieces = [piece for piece in pieces if piece.conic.radii.any()]
        self.conic = Conic.stacked([piece.conic for piece in pieces], n)
        ends = np.cumsum([piece.conic.b.size for piece in pieces])
        self.proxed: list[tuple[slice, HasProx]] = [
            (slice(end - piece.conic.b.size, end), piece.psi)
            for piece, end in zip(pieces, ends, strict=True)
            if piece.psi
        ]
        """The terms that are no sums of l2 norms, with their rows. Kernels cannot do these."""

    def prox_of_conjugate(self, z: Vector, steps: Vector) -> None:
        """Replace z by the prox of that cost. For a norm, this is a projection on a ball."""
        project(self.conic, z, 1.0)
        self.prox_of_other_conjugates(z, steps)

    def prox_of_other_conjugates(self, z: Vector, steps: Vector, scale: float = 1.0) -> None:
        """The same for the terms in `proxed` alone, each times `scale`, by Moreau's identity."""
        for rows, psi in self.proxed:
            step = steps[rows.start]
            z[rows] -= step * psi.prox(z[rows] / step, scale / step)
