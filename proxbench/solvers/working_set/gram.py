"""Forms the working set's Hessian A' D A as a dense matrix, from all its rows or from a sample."""

from math import ceil, sqrt
from typing import Any

import numpy as np

from proxbench.jit import helper, kernel
from proxbench.problem import Vector
from proxbench.problem.operators.columns import ONE, Columns
from proxbench.solvers.working_set.centring import centre_triangle
from proxbench.solvers.working_set.dense import add_outer_products
from proxbench.solvers.working_set.ordered import first_at_least
from proxbench.solvers.working_set.quadratic import Indices
from proxbench.solvers.working_set.subset import Subset

BAND = 512
"""Rows are taken this many at a time, so that they stay in the cache."""

DOUBT = 2.0
"""A sampled column with n entries has its correlations shrunk by n / (n + DOUBT)."""


@kernel
def gram(subset: Subset, D: Vector, diagonal: Vector, is_centred: bool, share: float) -> Vector:
    """The correlations come from about that share of the rows. The diagonal is the one given."""
    k, bands = diagonal.size, ceil(D.size / BAND)
    firsts = np.empty(min(bands, ceil(share * bands)), np.int64)
    for band in range(firsts.size):
        firsts[band] = band * bands // firsts.size * BAND
    H, counts = np.zeros((k, k)), np.zeros(k, np.int64)
    _triangle(subset.A.rows, subset, D, firsts, H, counts)
    complete(H, diagonal, is_centred, counts, DOUBT if firsts.size < bands else 0.0)
    return H


@kernel
def bordered_triangle(A: Columns, slope: Vector, D: Vector) -> Vector:
    """The lower triangle of all of A'D A, with the gradient A' slope as one more row.

    A is read once. Each band is made dense for BLAS, which pays unless A is very sparse.
    """
    k = A.starts.size - 1
    G, reached = np.zeros((k + 1, k + 1)), np.empty(k, np.uint64)
    for c in range(k):
        reached[c] = A.starts[c]
    for first in range(0, D.size, BAND):
        root = np.empty(min(BAND, D.size - first))
        scaled = np.empty((k + 1, root.size))
        for i in range(root.size):
            root[i] = sqrt(D[first + i])
            scaled[k, i] = slope[first + i] / root[i] if root[i] > 0.0 else 0.0
        for c in range(k):
            reached[c] = _scale_band(A.rows, A, c, reached[c], np.uint64(first), root, scaled[c])
        add_outer_products(scaled, G)
    return G


@helper
def _scale_band(
    rows: Any, A: Columns, c: int, at: Any, first: Any, root: Vector, out: Vector
) -> Any:
    """out = root * column c from row `first`, which starts at entry `at`. Returns where it ends."""
    size, end = np.uint64(root.size), A.starts[c + 1]
    if rows is not None:  # noqa: SIM102  # decided at compile time
        if end - at < size or rows[at + size - ONE] >= first + size:  # the band has zeros
            for i in range(size):
                out[i] = 0.0
            while at < end and rows[at] < first + size:
                out[rows[at] - first] = A.values[at] * root[rows[at] - first]
                at += ONE
            return at
    for i in range(size):
        out[i] = A.values[at + i] * root[i]
    return at + size


@helper
def _triangle(
    rows: Any, subset: Subset, D: Vector, firsts: Indices, H: Vector, counts: Indices
) -> None:
    """Add the bands of rows that start at `firsts` to H's lower triangle, and to each column's
    count of entries."""
    if rows is None:  # decided at compile time
        _add_dense_bands(subset, D, firsts, H, counts)
    else:
        _add_sparse_bands(subset, D, firsts, H, counts)


@helper
def _add_dense_bands(
    subset: Subset, D: Vector, firsts: Indices, H: Vector, counts: Indices
) -> None:
    A, columns, _ = subset
    for first in firsts:
        root = np.empty(min(BAND, D.size - first))
        for i in range(root.size):
            root[i] = sqrt(D[first + i])
        scaled = np.empty((columns.size, root.size))
        for c in range(columns.size):
            column = A.values[A.starts[columns[c]] + np.uint64(first) :]
            for i in range(root.size):
                scaled[c, i] = column[i] * root[i]
            counts[c] += root.size
        add_outer_products(scaled, H)


@helper
def _add_sparse_bands(
    subset: Subset, D: Vector, firsts: Indices, H: Vector, counts: Indices
) -> None:
    A, members, _ = subset
    rows: Any = A.rows
    k, one = members.size, np.uint64(1)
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


@helper
def complete(H: Vector, diagonal: Vector, is_centred: bool, counts: Indices, doubt: float) -> None:
    """Scale the lower triangle to the diagonal, and mirror it. It stays positive semidefinite."""
    if is_centred:
        centre_triangle(H)
    scale = np.zeros(diagonal.size)
    for a in range(diagonal.size):
        if H[a, a] > 0.0:
            scale[a] = sqrt(diagonal[a] / H[a, a] * counts[a] / (counts[a] + doubt))
        for b in range(a):
            H[a, b] = H[b, a] = scale[a] * scale[b] * H[a, b]
        H[a, a] = diagonal[a]
