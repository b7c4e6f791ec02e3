"""Finds the columns that violate optimality, reading as few of them as is safe.

Two bounds on |gradient_j| = |a_j' slope| spare a column. The logistic slope is at most 1 / m, so a
column with |a_j|_1 <= m lambda never matters. And if the slope was s at the last pass, and is now
c s + e, then |gradient_j| is at most c times its last bound, plus |a_j| |e|.
"""

from math import sqrt

import numpy as np
from numpy.typing import NDArray

from proxbench.jit import reduction
from proxbench.problem import Matrix, Vector
from proxbench.problem.columns import Columns, dot, row_of
from proxbench.solvers.working_set.team import Team

Indices = NDArray[np.int64]

BLOCK = 8
"""Short columns are tried this many at a time, which spares most of the branches on their ends."""


class Screen:
    """For each column that can matter: its norm, and |gradient| or a bound below the weight."""

    def __init__(
        self, matrix: Matrix, weight: float, largest_slope: float, slope: Vector, team: Team
    ) -> None:
        A, n = matrix.counted_columns, matrix.shape[1]
        self._matrix, self._weight, self._team, self._slope = matrix, weight, team, slope.copy()
        parts = team.parts(A.values.size)
        shares = np.linspace(0, A.values.size, parts + 1)[:-1].astype(np.uint64)
        cuts = [*np.searchsorted(A.starts, shares), n] if parts > 1 else [0, n]
        found = team.run(
            lambda part: _survey(A, cuts[part], cuts[part + 1], slope, weight / largest_slope),
            parts,
        )
        self.columns, self.norms, self.sizes = (
            np.concatenate(each) for each in zip(*found, strict=True)
        )
        self._entries = A.values.size * min(1.0, 8 * self.columns.size / n)
        matrix.ops += 1

    def update(self, slope: Vector, near: float, known: Indices, gradient: Vector) -> None:
        """Make exact every size above `near` times the weight. That of some columns is known."""
        places = np.searchsorted(self.columns, known)
        listed = np.append(self.columns, -1)[places] == known
        self.sizes[places[listed]] = -np.inf
        A, old = self._matrix.counted_columns, self._slope
        along, rest = _split(slope, old)
        parts, state = self._team.parts(self._entries), (self.columns, self.norms, self.sizes)
        bounds = along, rest, near * self._weight
        self._team.run(lambda part: _refresh(A, *state, slope, *bounds, part, parts), parts)
        self._matrix.ops += 1
        self.sizes[places[listed]] = np.abs(gradient[listed])
        old[:] = slope


@reduction
def _split(slope: Vector, old: Vector) -> tuple[float, float]:
    """|c| and |e|, for slope = c old + e with the shortest e."""
    product = square = rest = 0.0
    for i in range(slope.size):
        product += slope[i] * old[i]
        square += old[i] * old[i]
    along = product / square if square > 0.0 else 0.0
    for i in range(slope.size):
        rest += (slope[i] - along * old[i]) ** 2
    return abs(along), sqrt(rest)


@reduction
def _mass(A: Columns, first: int, end: int) -> float:
    total = 0.0
    for k in range(A.starts[first], A.starts[end]):
        total += abs(A.values[k])
    return total


@reduction
def _survey(
    A: Columns, first: int, end: int, slope: Vector, harmless: float
) -> tuple[Indices, Vector, Vector]:
    """The columns with an l1 norm above `harmless`, their l2 norms, and their |gradient|."""
    columns, norms, sizes = (
        np.empty(end - first, np.int64),
        np.empty(end - first),
        np.empty(end - first),
    )
    count, sparse = 0, A.values.size < (A.starts.size - 1) * slope.size
    for block in range(first, end, BLOCK):
        stop = min(block + BLOCK, end)
        if A.starts[stop] - A.starts[block] <= 4 * BLOCK and _mass(A, block, stop) <= harmless:
            continue
        for j in range(block, stop):
            if sparse and _mass(A, j, j + 1) <= harmless:
                continue
            gradient, square, start = 0.0, 0.0, A.starts[j]
            for k in range(start, A.starts[j + 1]):
                gradient += A.values[k] * slope[row_of(A.rows, k, start)]
                square += A.values[k] * A.values[k]
            columns[count], norms[count], sizes[count] = j, sqrt(square), abs(gradient)
            count += 1
    return columns[:count], norms[:count], sizes[:count]


@reduction
def _refresh(
    A: Columns,
    columns: Indices,
    norms: Vector,
    sizes: Vector,
    slope: Vector,
    along: float,
    rest: float,
    level: float,
    part: int,
    parts: int,
) -> float:
    """The result is of no use, but keeps the compiler from dropping the early reads."""
    # Threads take turns in runs of columns, which evens out their work.
    due, touched = np.empty(64, np.int64), 0.0
    for run in range(64 * part, columns.size, 64 * parts):
        count = 0
        for c in range(run, min(run + 64, columns.size)):
            sizes[c] = along * sizes[c] + norms[c] * rest
            due[count] = c
            count += not sizes[c] <= level
        for c in due[:count]:  # lets the waits for memory overlap
            start = A.starts[columns[c]]
            touched += A.values[start] + row_of(A.rows, start, start)
        for c in due[:count]:
            sizes[c] = abs(dot(A, columns[c], slope))
    return touched
