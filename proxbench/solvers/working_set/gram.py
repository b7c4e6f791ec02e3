"""Forms the working set's Hessian A' D A as a dense matrix."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxbench.jit import kernel, reduction
from proxbench.problem import Vector
from proxbench.problem.columns import Columns
from proxbench.solvers.working_set.screen import Indices
from proxbench.solvers.working_set.subset import Subset

BAND_ENTRIES = 2**21
"""A dense matrix is scaled this many entries at a time, so that no second copy of it is made."""


class _Rows(NamedTuple):
    """A band of the subset, row by row."""

    first: int
    starts: NDArray[np.uint64]
    places: NDArray[np.uint32]  # in the subset
    values: Vector


class Gram:
    def __init__(self, subset: Subset) -> None:
        self._subset, self._bands = subset, list[_Rows]()
        k, m = subset.members.size, subset.rows
        if subset.A.rows is None:
            self.cost = m * k * (k / 24 + 2) / 4
        else:  # rows differ in length, which adds about half
            self.cost = 0.75 * subset.entries**2 / m + 4 * subset.entries + k * k
        """In reads of one sparse entry."""

    def at(self, D: Vector) -> Vector:
        subset = self._subset
        A, members, m, parts = subset.A, subset.members, subset.rows, subset.parts
        subset.count(1)
        if A.rows is None:
            H, band = np.zeros((members.size, members.size)), max(256, BAND_ENTRIES // members.size)
            for first in range(0, m, band):
                scaled = _scaled(A, members, first, D[first : first + band])
                H += scaled @ scaled.T
            return H
        if not self._bands:
            self._bands = subset.team.run(
                lambda p: _by_rows(A, members, m * p // parts, m * (p + 1) // parts), parts
            )
            self.cost -= 4 * subset.entries
        H, *others = subset.team.run(lambda p: _lower(self._bands[p], D, members.size), parts)
        for other in others:
            H += other
        _mirror(H)
        return H


@kernel
def _scaled(A: Columns, members: Indices, first: int, D: Vector) -> Vector:
    out, root = np.empty((members.size, D.size)), np.sqrt(D)
    for c in range(members.size):
        column = A.values[A.starts[members[c]] + np.uint64(first) :]
        for i in range(D.size):
            out[c, i] = column[i] * root[i]
    return out


@kernel
def _by_rows(A: Columns, members: Indices, first: int, end: int) -> _Rows:
    rows: NDArray[np.uint32] = A.rows  # type: ignore[assignment]
    spans, one = np.empty((members.size, 2), np.uint64), np.uint64(1)
    starts, base = np.zeros(end - first + 2, np.uint64), np.uint64(first)
    for c in range(members.size):
        start = A.starts[members[c]]
        column = rows[start : A.starts[members[c] + 1]]
        spans[c, 0] = start + np.uint64(np.searchsorted(column, first))
        spans[c, 1] = start + np.uint64(np.searchsorted(column, end))
        for k in range(spans[c, 0], spans[c, 1]):
            starts[rows[k] - base + one + one] += one
    for i in range(2, starts.size):
        starts[i] += starts[i - 1]
    places, values = np.empty(starts[-1], np.uint32), np.empty(starts[-1])
    for c in range(members.size):
        for k in range(spans[c, 0], spans[c, 1]):
            i = rows[k] - base + one
            places[starts[i]], values[starts[i]] = c, A.values[k]
            starts[i] += one
    return _Rows(first, starts[:-1], places, values)


@reduction
def _lower(band: _Rows, D: Vector, size: int) -> Vector:
    H, (first, starts, places, values) = np.zeros((size, size)), band
    for i in range(starts.size - 1):
        for a in range(starts[i], starts[i + 1]):
            row, factor = H[places[a]], D[first + i] * values[a]
            for b in range(starts[i], a + np.uint64(1)):
                row[places[b]] += factor * values[b]
    return H


@kernel
def _mirror(H: Vector) -> None:
    for a in range(len(H)):
        for b in range(a):
            H[b, a] = H[a, b]
