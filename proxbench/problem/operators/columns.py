"""A matrix as kernels see it: column by column, with one code path for sparse and dense.

The range of each column of a matrix, which shows the constant ones.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from proxbench.jit import helper, kernel, reduction
from proxbench.problem.arrays import Vector

# These are unsigned because numba gives a signed result when it adds an int to an unsigned index.
ONE = np.uint64(1)
TWO = np.uint64(2)
THREE = np.uint64(3)
FOUR = np.uint64(4)


class Columns(NamedTuple):
    """Compressed sparse columns. Indices are unsigned, which spares numba a wrap-around test."""

    starts: NDArray[np.uint64]
    rows: NDArray[np.uint32] | None  # None when every entry is stored
    values: Vector


@helper
def row_of(rows: NDArray[np.uint32] | None, entry: Any, start: Any) -> Any:
    """The row of a stored entry, in the column that begins at entry `start`."""
    if rows is None:  # decided at compile time
        return entry - start
    return rows[entry]


@helper
def _sparse_dot(A: Columns, j: int, v: Vector) -> float:
    """Column j times v, in four running sums. The compiler's own vector code is slower."""
    rows, values, k, end = A.rows, A.values, A.starts[j], A.starts[j + 1]
    first = second = third = fourth = 0.0
    while k + FOUR <= end:
        first += values[k] * v[row_of(rows, k, k)]
        second += values[k + ONE] * v[row_of(rows, k + ONE, k)]
        third += values[k + TWO] * v[row_of(rows, k + TWO, k)]
        fourth += values[k + THREE] * v[row_of(rows, k + THREE, k)]
        k += FOUR
    while k < end:
        first += values[k] * v[row_of(rows, k, k)]
        k += ONE
    return (first + second) + (third + fourth)


@helper
def is_stored_densely(rows: NDArray[np.uint32] | None) -> bool:
    return rows is None


@helper
def is_full(A: Columns, j: int, rows: int) -> bool:
    """Whether column j has an entry in every row, so that it can be read with no indices."""
    return is_stored_densely(A.rows) or bool(A.starts[j + 1] - A.starts[j] == np.uint64(rows))


@reduction
def dot(A: Columns, j: int, v: Vector) -> float:
    """Column j times v."""
    if not is_full(A, j, v.size):
        return _sparse_dot(A, j, v)
    total, start = 0.0, A.starts[j]
    for k in range(start, A.starts[j + 1]):
        total += A.values[k] * v[k - start]
    return total


@reduction
def weighted_square(A: Columns, j: int, weights: Vector) -> float:
    """Entry (j, j) of A' diag(weights) A."""
    total, start = 0.0, A.starts[j]
    for k in range(start, A.starts[j + 1]):
        total += A.values[k] * A.values[k] * weights[row_of(A.rows, k, start)]
    return total


@helper
def add_column(A: Columns, j: int, factor: float, out: Vector) -> None:
    """out += factor times column j."""
    start, end = A.starts[j], A.starts[j + 1]
    if is_full(A, j, out.size):
        for k in range(start, end):
            out[k - start] += factor * A.values[k]
    else:
        for k in range(start, end):
            out[row_of(A.rows, k, start)] += factor * A.values[k]


@kernel
def multiply(A: Columns, x: Vector, out: Vector) -> None:
    """out += A x, skipping the columns where x is zero."""
    for j in range(x.size):
        if x[j] != 0.0:
            add_column(A, j, x[j], out)


@kernel
def multiply_transposed(A: Columns, v: Vector, out: Vector) -> None:
    """out = A' v."""
    for j in range(out.size):
        out[j] = dot(A, j, v)


def column_ranges(matrix: Any) -> tuple[Vector, Vector]:
    """The lowest and the highest entries, of a dense or a sparse matrix."""
    ends = matrix.min(axis=0), matrix.max(axis=0)
    low, high = (np.ravel(end.toarray() if sparse.issparse(end) else end) for end in ends)
    return low, high
