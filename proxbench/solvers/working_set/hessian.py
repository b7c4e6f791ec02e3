"""Takes the intercept out of the working set's model, by centring the other columns.

Every column correlates with the column of ones, which slows sweeps and spoils a sampled Hessian.
Let means_c be column c's mean under the weights D. In the variables

    centred d = d, but for the intercept's entry, which is d_intercept + means'd,

the model is that of the columns a_c - means_c, and the intercept is coupled to none of them. The
columns are never changed, so sparse ones stay sparse. The intercept is the set's last member.
With several tasks, each has its own, and they are the last row of x. With no intercept, `means`
is empty and all of this does nothing.

Forms the working set's Hessian A' D A as a dense matrix, from all its rows or from a sample.

Keeps a stored Hessian of use: from one step to the next, and from one set to the next.
"""

from math import ceil, sqrt
from typing import Any

import numpy as np

from proxbench.jit import helper, kernel, reduction
from proxbench.problem import Vector
from proxbench.problem.operators.columns import ONE, Columns
from proxbench.solvers.working_set.arrays import (
    START,
    add_multiple,
    add_outer_products,
    first_at_least,
    inner,
)
from proxbench.solvers.working_set.subproblem import Indices, Subset

MIN_VARIANCE = 1e-12
"""As a share of the uncentred entry. Below it, a centred entry of the diagonal is mere rounding."""


@helper
def centre(diagonal: Vector, sums: Vector, intercepts: int) -> Vector:
    """Centre the diagonal of A'D A in place, given A'D 1. Returns the means, 0 for an intercept."""
    means, first = np.zeros(sums.size * (intercepts > 0)), sums.size - intercepts
    for task in range(intercepts):
        for c in range(task, first if sums[first + task] > 0.0 else 0, intercepts):
            means[c] = sums[c] / sums[first + task]
            diagonal[c] = max(diagonal[c] - means[c] * sums[c], MIN_VARIANCE * diagonal[c])
    return means


@helper
def centre_gradient(gradient: Vector, means: Vector, intercepts: int) -> None:
    first = gradient.size - intercepts
    for task in range(intercepts):
        for c in range(task, first, intercepts):
            gradient[c] -= gradient[first + task] * means[c]


@helper
def shift_step(d: Vector, means: Vector, sign: float) -> None:
    """With a sign of 1 it centres a step in place, and with -1 it undoes that. For one task."""
    total = 0.0
    for c in range(means.size):
        total += means[c] * d[c]
    if means.size:
        d[-1] += sign * total


@helper
def centre_triangle(H: Vector) -> None:
    """Eliminate the last row from the lower triangle of A'D A, in place."""
    last = len(H) - 1
    for a in range(last if H[last, last] > 0.0 else 0):
        mean, uncentred = H[last, a] / H[last, last], H[a, a]
        for b in range(a + 1):
            H[a, b] -= mean * H[last, b]
        if H[a, a] < MIN_VARIANCE * uncentred:
            H[a, a] = 0.0
    for b in range(last):
        H[last, b] = 0.0


BAND = 512
"""Rows are taken this many at a time, so that they stay in the cache."""

SHRINKAGE = 2.0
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
    scale_and_mirror(H, diagonal, is_centred, counts, SHRINKAGE if firsts.size < bands else 0.0)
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
def scale_and_mirror(
    H: Vector, diagonal: Vector, is_centred: bool, counts: Indices, shrinkage: float
) -> None:
    """Scale the lower triangle to the diagonal, and mirror it. It stays positive semidefinite."""
    if is_centred:
        centre_triangle(H)
    scale = np.zeros(diagonal.size)
    for a in range(diagonal.size):
        if H[a, a] > 0.0:
            scale[a] = sqrt(diagonal[a] / H[a, a] * counts[a] / (counts[a] + shrinkage))
        for b in range(a):
            H[a, b] = H[b, a] = scale[a] * scale[b] * H[a, b]
        H[a, a] = diagonal[a]


MAX_CURVATURE_RATIO = 1e3
"""BFGS is skipped where a step's curvature is this many times more or less than H predicts."""


@reduction
def bfgs_update(H: Vector, s: Vector, y: Vector) -> None:
    """Make H s = y, by BFGS."""
    Hs = np.zeros(s.size)
    for c in range(s.size):
        if s[c] != 0.0:
            add_multiple(Hs, s[c], H[c])
    sHs, ys = inner(s, Hs), inner(s, y)
    for c in range(s.size if sHs / MAX_CURVATURE_RATIO < ys < MAX_CURVATURE_RATIO * sHs else 0):
        of_y, of_Hs = y[c] / ys, Hs[c] / sHs
        for b in range(s.size):
            H[c, b] += of_y * y[b] - of_Hs * Hs[b]


@helper
def shared_count(old: Indices, new: Indices) -> int:
    count, place = 0, START
    for j in new:
        place = first_at_least(old, j, place, old.size)
        count += place < old.size and old[place] == j
    return count


@kernel
def carried_over(H: Vector, old: Indices, new: Indices, diagonal: Vector) -> Vector:
    """H on another working set, scaled to its diagonal. That is all it knows of a new column."""
    places, scale, place = np.zeros(new.size, np.uint64), np.zeros(new.size), START
    for a in range(new.size):
        place = first_at_least(old, new[a], place, old.size)
        if place < old.size and old[place] == new[a] and H[place, place] > 0.0:
            places[a], scale[a] = place, sqrt(diagonal[a] / H[place, place])
    out = np.empty((new.size, new.size))
    for a in range(new.size):
        row = H[places[a]]
        for b in range(new.size):
            out[a, b] = scale[a] * scale[b] * row[places[b]]
        out[a, a] = diagonal[a]
    return out
