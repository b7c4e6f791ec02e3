"""The form that most built-in penalties share: a weighted sum of norms of blocks of W x + b."""

from collections.abc import Sequence
from math import sqrt
from typing import Any, NamedTuple, Self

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
