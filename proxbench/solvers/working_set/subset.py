"""The working set's columns, and the passes over them. They are read where they lie."""

import numpy as np

from proxbench.jit import helper, kernel, reduction
from proxbench.problem import Matrix, Vector
from proxbench.problem.columns import ONE, TWO, Columns, dot, is_stored_densely, row_of
from proxbench.solvers.working_set.quadratic import Indices
from proxbench.solvers.working_set.samples import Samples
from proxbench.solvers.working_set.team import Team


class Subset:
    def __init__(self, matrix: Matrix, members: Indices, team: Team) -> None:
        self.A, self.members, self.team, self.rows = (
            matrix.counted_columns,
            members,
            team,
            matrix.shape[0],
        )
        self.entries = _entries(self.A, members)
        self.parts = team.parts(self.entries)
        self._matrix = matrix
        self._owed = 0.0  # the part of a product that is not counted yet

    def other(self, members: Indices) -> "Subset":
        return Subset(self._matrix, members, self.team)

    def count(self, passes: float) -> None:
        """Count passes over the subset as their share of a product with the whole matrix."""
        whole, self._owed = divmod(
            self._owed + passes * self.entries / (self.A.values.size or 1), 1
        )
        self._matrix.ops += int(whole)

    def times(self, d: Vector) -> Vector:
        """A d."""
        A, members, rows, parts = self.A, self.members, self.rows, self.parts
        first, *others = self.team.run(lambda p: _times(A, members, d, rows, p, parts), parts)
        for other in others:
            first += other
        self.count(1)
        return first

    def derivatives(self, samples: Samples, with_diagonal: bool) -> tuple[Vector, Vector]:
        """The gradient, and the Hessian's diagonal or else an empty array."""
        A, members, parts = self.A, self.members, self.parts
        gradient, diagonal = np.empty(members.size), np.empty(members.size * with_diagonal)
        self.team.run(
            lambda p: _derivatives(A, members, samples, gradient, diagonal, p, parts), parts
        )
        self.count(1)
        return gradient, diagonal


@kernel
def _entries(A: Columns, members: Indices) -> int:
    total = 0
    for j in members:
        total += np.int64(A.starts[j + 1] - A.starts[j])  # type: ignore[assignment]
    return total


@reduction
def _times(A: Columns, members: Indices, d: Vector, rows: int, part: int, parts: int) -> Vector:
    out = np.zeros(rows)
    for c in range(part, members.size, parts):
        factor, start = d[c], A.starts[members[c]]
        if factor != 0.0:
            for k in range(start, A.starts[members[c] + 1]):
                out[row_of(A.rows, k, start)] += factor * A.values[k]
    return out


@reduction
def _derivatives(
    A: Columns,
    members: Indices,
    samples: Samples,
    gradient: Vector,
    diagonal: Vector,
    part: int,
    parts: int,
) -> None:
    _, slope, curvature = samples
    for c in range(part, members.size, parts):
        if not diagonal.size:
            gradient[c] = dot(A, members[c], slope)
            continue
        if not is_stored_densely(A.rows):
            gradient[c], diagonal[c] = _sparse_derivatives(A, members[c], slope, curvature)
            continue
        first, second, start = 0.0, 0.0, A.starts[members[c]]
        for k in range(start, A.starts[members[c] + 1]):
            first += A.values[k] * slope[k - start]
            second += A.values[k] * A.values[k] * curvature[k - start]
        gradient[c], diagonal[c] = first, second


@helper
def _sparse_derivatives(A: Columns, j: int, slope: Vector, D: Vector) -> tuple[float, float]:
    """Two entries at a time, and in the order written, for the reason that `dot` gives."""
    k, end = A.starts[j], A.starts[j + 1]
    first = second = other_first = other_second = 0.0
    while k + TWO <= end:
        i, other_i = row_of(A.rows, k, k), row_of(A.rows, k + ONE, k)
        value, other = A.values[k], A.values[k + ONE]
        first, second = first + value * slope[i], second + value * value * D[i]
        other_first += other * slope[other_i]
        other_second += other * other * D[other_i]
        k += TWO
    if k < end:
        i, value = row_of(A.rows, k, k), A.values[k]
        first, second = first + value * slope[i], second + value * value * D[i]
    return first + other_first, second + other_second
