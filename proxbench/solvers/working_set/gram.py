"""Forms the working set's Hessian A' D A as a dense matrix, from all its rows or from a sample."""

from math import ceil, sqrt

import numpy as np
from numpy.typing import NDArray

from proxbench.jit import kernel
from proxbench.problem import Vector
from proxbench.problem.operators.columns import Columns
from proxbench.solvers.working_set.centring import Curvatures, centre_triangle
from proxbench.solvers.working_set.ordered import first_at_least
from proxbench.solvers.working_set.quadratic import Indices
from proxbench.solvers.working_set.subset import Subset

BAND = 512
"""Rows are taken this many at a time, so that they stay in the cache."""

DOUBT = 2.0
"""A sampled column with n entries has its correlations shrunk by n / (n + DOUBT)."""

DENSE_PRODUCTS_PER_READ, COST_PER_PAIR, COST_TO_TRANSPOSE = 45, 0.7, 5


def gram_cost(subset: Subset) -> float:
    """Of all rows, in reads of one sparse entry. Sparse rows cost more for differing in length."""
    k, m = subset.members.size, subset.rows
    if subset.A.rows is None:
        return m * k * (k / DENSE_PRODUCTS_PER_READ + 1)
    return COST_PER_PAIR * subset.entries**2 / m + COST_TO_TRANSPOSE * subset.entries


def gram(subset: Subset, D: Vector, curvatures: Curvatures, share: float) -> Vector:
    """The correlations come from about that share of the rows. The diagonal is the one given."""
    A, members, m = subset.A, subset.members, subset.rows
    bands = ceil(m / BAND)
    taken = min(bands, ceil(share * bands))
    firsts = np.arange(taken) * bands // taken * BAND
    subset.count(taken / bands)
    work, parts = _sparse_triangle if A.rows is not None else _dense_product, subset.parts
    (H, counts), *others = subset.team.run(lambda p: work(A, members, D, firsts[p::parts]), parts)
    for other in others:
        H += other[0]
        counts += other[1]
    if curvatures.means.size:
        centre_triangle(H)
    _complete(H, curvatures.diagonal, counts, DOUBT if taken < bands else 0.0)
    return H


def _dense_product(
    A: Columns, members: Indices, D: Vector, firsts: Indices
) -> tuple[Vector, Indices]:
    """H from the bands of rows that start at `firsts`, and each column's entries in them."""
    H = np.zeros((members.size, members.size))
    for first in firsts:
        scaled = _scaled(A, members, first, np.sqrt(D[first : first + BAND]))
        H += scaled @ scaled.T
    return H, np.full(members.size, firsts.size * BAND)


@kernel
def _scaled(A: Columns, members: Indices, first: int, root: Vector) -> Vector:
    """The transpose of D^(1/2) A, on one band of rows. `root` is D^(1/2) there."""
    out = np.empty((members.size, root.size))
    for c in range(members.size):
        column = A.values[A.starts[members[c]] + np.uint64(first) :]
        for i in range(root.size):
            out[c, i] = column[i] * root[i]
    return out


@kernel
def _sparse_triangle(
    A: Columns, members: Indices, D: Vector, firsts: Indices
) -> tuple[Vector, Indices]:
    """The lower triangle from these bands of rows, and how many entries each column has in them."""
    rows: NDArray[np.uint32] = A.rows  # type: ignore[assignment]
    k, one = members.size, np.uint64(1)
    H, counts = np.zeros((k, k)), np.zeros(k, np.int64)
    # Each row of the band gets k slots, so it is turned into rows in one pass.
    places, values = np.empty((BAND, k), np.uint16), np.empty((BAND, k))
    lengths, reached = np.zeros(BAND, np.uint64), np.empty(k, np.uint64)
    for c in range(k):
        reached[c] = A.starts[members[c]]
    for first in firsts:
        for c in range(k):
            end = A.starts[members[c] + 1]
            at = start = np.uint64(first_at_least(rows, first, reached[c], end))
            while at < end and rows[at] < first + BAND:
                row = np.uint64(rows[at] - first)
                places[row, lengths[row]], values[row, lengths[row]] = c, A.values[at]
                lengths[row] += one
                at += one
            counts[c], reached[c] = counts[c] + np.int64(at - start), at
        for i in range(min(BAND, D.size - first)):
            for a in range(lengths[i]):
                c, factor = places[i, a], D[first + i] * values[i, a]
                for b in range(a + one):
                    H[c, places[i, b]] += factor * values[i, b]
            lengths[i] = 0
    return H, counts


@kernel
def _complete(H: Vector, diagonal: Vector, counts: Indices, doubt: float) -> None:
    """Scale the lower triangle to the diagonal, and mirror it. It stays positive semidefinite."""
    scale = np.zeros(diagonal.size)
    for a in range(diagonal.size):
        if H[a, a] > 0.0:
            scale[a] = sqrt(diagonal[a] / H[a, a] * counts[a] / (counts[a] + doubt))
        for b in range(a):
            H[a, b] = H[b, a] = scale[a] * scale[b] * H[a, b]
        H[a, a] = diagonal[a]
