"""The working set's columns, and the passes over them. They are read where they lie."""

from typing import NamedTuple

import numpy as np

from proxbench.jit import helper, kernel, reduction
from proxbench.problem import Vector
from proxbench.problem.operators.columns import Columns, add_column, dot, is_full, row_of
from proxbench.solvers.working_set.quadratic import Indices
from proxbench.solvers.working_set.samples import LossAtSamples


class Subset(NamedTuple):
    A: Columns
    columns: Indices
    """With groups they are listed group by group, and otherwise in order."""
    members: Indices
    """A number for each, which rises along the set and is the same in every set."""


@helper
def entries_in(subset: Subset) -> int:
    total = 0
    for j in subset.columns:
        total += np.int64(subset.A.starts[j + 1] - subset.A.starts[j])  # type: ignore[assignment]
    return total


@kernel
def times(subset: Subset, d: Vector, rows: int) -> Vector:
    """A d."""
    out = np.zeros(rows)
    for c in range(d.size):
        if d[c] != 0.0:
            add_column(subset.A, subset.columns[c], d[c], out)
    return out


@reduction
def gradient_on(subset: Subset, slope: Vector) -> Vector:
    out = np.empty(subset.columns.size)
    for c in range(out.size):
        out[c] = dot(subset.A, subset.columns[c], slope)
    return out


@reduction
def derivatives_on(subset: Subset, samples: LossAtSamples) -> tuple[Vector, Vector, Vector]:
    """The gradient, the diagonal of A'D A, and A'D 1, in one pass."""
    (_, slope, D), A, count = samples, subset.A, subset.columns.size
    gradients, diagonals, sums = np.empty(count), np.empty(count), np.empty(count)
    for c, j in enumerate(subset.columns):
        if not is_full(A, j, D.size):
            gradients[c], diagonals[c], sums[c] = _sparse_derivatives(A, j, slope, D)
            continue
        gradient, diagonal, total, start = 0.0, 0.0, 0.0, A.starts[j]
        for k in range(start, A.starts[j + 1]):
            weighted = A.values[k] * D[k - start]
            gradient += A.values[k] * slope[k - start]
            diagonal, total = diagonal + A.values[k] * weighted, total + weighted
        gradients[c], diagonals[c], sums[c] = gradient, diagonal, total
    return gradients, diagonals, sums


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
