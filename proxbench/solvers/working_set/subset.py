"""The working set's columns, and the passes over them. They are read where they lie."""

import numpy as np

from proxbench.jit import helper, kernel, reduction
from proxbench.problem import Matrix, Vector
from proxbench.problem.operators.columns import Columns, add_column, dot, is_full, row_of
from proxbench.solvers.working_set.quadratic import Indices
from proxbench.solvers.working_set.samples import LossAtSamples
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

    def gradient(self, slope: Vector) -> Vector:
        A, members, parts = self.A, self.members, self.parts
        gradient = np.empty(members.size)
        self.team.run(lambda p: _gradient(A, members, slope, gradient, p, parts), parts)
        self.count(1)
        return gradient

    def derivatives(self, samples: LossAtSamples) -> tuple[Vector, Vector, Vector]:
        """The gradient, the diagonal of A'D A, and A'D 1, in one pass."""
        A, members, parts = self.A, self.members, self.parts
        out = np.empty((3, members.size))
        self.team.run(lambda p: _derivatives(A, members, samples, out, p, parts), parts)
        self.count(1)
        return out[0], out[1], out[2]


@kernel
def _entries(A: Columns, members: Indices) -> int:
    total = 0
    for j in members:
        total += np.int64(A.starts[j + 1] - A.starts[j])  # type: ignore[assignment]
    return total


@kernel
def _times(A: Columns, members: Indices, d: Vector, rows: int, part: int, parts: int) -> Vector:
    out = np.zeros(rows)
    for c in range(part, members.size, parts):
        if d[c] != 0.0:
            add_column(A, members[c], d[c], out)
    return out


@reduction
def _gradient(
    A: Columns, members: Indices, slope: Vector, out: Vector, part: int, parts: int
) -> None:
    for c in range(part, members.size, parts):
        out[c] = dot(A, members[c], slope)


@reduction
def _derivatives(
    A: Columns, members: Indices, samples: LossAtSamples, out: Vector, part: int, parts: int
) -> None:
    _, slope, D = samples
    for c in range(part, members.size, parts):
        if not is_full(A, members[c], D.size):
            out[0, c], out[1, c], out[2, c] = _sparse_derivatives(A, members[c], slope, D)
            continue
        gradient, diagonal, total, start = 0.0, 0.0, 0.0, A.starts[members[c]]
        for k in range(start, A.starts[members[c] + 1]):
            weighted = A.values[k] * D[k - start]
            gradient += A.values[k] * slope[k - start]
            diagonal, total = diagonal + A.values[k] * weighted, total + weighted
        out[0, c], out[1, c], out[2, c] = gradient, diagonal, total


@helper
def _sparse_derivatives(A: Columns, j: int, slope: Vector, D: Vector) -> tuple[float, float, float]:
    """In the order written, for the reason that `dot` gives."""
    gradient = diagonal = total = 0.0
    for k in range(A.starts[j], A.starts[j + 1]):
        i, value = row_of(A.rows, k, k), A.values[k]
        weighted = value * D[i]
        gradient += value * slope[i]
        diagonal, total = diagonal + value * weighted, total + weighted
    return gradient, diagonal, total
