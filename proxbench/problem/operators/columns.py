"""Column-wise storage of a sparse or dense matrix, and the kernels that work on its columns.

Sparse and dense matrices share the type `Columns`, but numba compiles each kernel separately for
the two. `dot` and `add_column` also choose between two loops: a contiguous one for a column with an
entry in every row, and an indexed one for any other column.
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
    """A matrix in compressed sparse column form, or a dense matrix in column-major order.

    Column j has the entries `values[starts[j]:starts[j + 1]]`. `rows` holds the row of each entry,
    and is None for a dense matrix. The indices are unsigned, so that numba does not test for
    negative ones.
    """

    starts: NDArray[np.uint64]
    rows: NDArray[np.uint32] | None
    values: Vector


@helper
def row_of(rows: NDArray[np.uint32] | None, entry: Any, start: Any) -> Any:
    """Return the row index of a stored entry of the column whose first entry is `start`."""
    if rows is None:  # decided at compile time
        return entry - start
    return rows[entry]


@helper
def _sparse_dot(A: Columns, j: int, v: Vector) -> float:
    """Return the dot product of the sparse column j of A with v.

    The loop keeps four partial sums, which is faster than the compiler's own vectorised code.
    """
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
    """Return whether column j of A has an entry in every row, so its indices need not be read."""
    return is_stored_densely(A.rows) or bool(A.starts[j + 1] - A.starts[j] == np.uint64(rows))


@reduction
def dot(A: Columns, j: int, v: Vector) -> float:
    """Return the dot product of column j of A with v."""
    if not is_full(A, j, v.size):
        return _sparse_dot(A, j, v)
    total, start = 0.0, A.starts[j]
    for k in range(start, A.starts[j + 1]):
        total += A.values[k] * v[k - start]
    return total


@reduction
def weighted_square(A: Columns, j: int, weights: Vector) -> float:
    """Return the diagonal entry (j, j) of A' diag(weights) A."""
    total, start = 0.0, A.starts[j]
    for k in range(start, A.starts[j + 1]):
        total += A.values[k] * A.values[k] * weights[row_of(A.rows, k, start)]
    return total


@helper
def add_column(A: Columns, j: int, factor: float, out: Vector) -> None:
    """Add `factor` times column j of A to `out`."""
    start, end = A.starts[j], A.starts[j + 1]
    if is_full(A, j, out.size):
        for k in range(start, end):
            out[k - start] += factor * A.values[k]
    else:
        for k in range(start, end):
            out[row_of(A.rows, k, start)] += factor * A.values[k]


@kernel
def multiply(A: Columns, x: Vector, out: Vector) -> None:
    """Add A x to `out`, skipping the columns where x is zero."""
    for j in range(x.size):
        if x[j] != 0.0:
            add_column(A, j, x[j], out)


@kernel
def multiply_transposed(A: Columns, v: Vector, out: Vector) -> None:
    """Set `out` to A' v."""
    for j in range(out.size):
        out[j] = dot(A, j, v)


def column_ranges(matrix: Any) -> tuple[Vector, Vector]:
    """Return the minimum and the maximum of each column of a dense or sparse matrix."""
    ends = matrix.min(axis=0), matrix.max(axis=0)
    low, high = (np.ravel(end.toarray() if sparse.issparse(end) else end) for end in ends)
    return low, high
