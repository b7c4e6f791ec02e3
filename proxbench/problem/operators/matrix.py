"""The operator for a stored matrix, and the conversion of a user's A to an `Operator`."""

from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.errors import InputError
from proxbench.problem.arrays import Vector, real_array
from proxbench.problem.operators.base import Operator
from proxbench.problem.operators.columns import Columns, multiply, multiply_transposed


class Matrix(Operator):
    """An operator whose entries are stored, as coordinate descent methods require.

    The storage is sparse if the input is a scipy sparse matrix, and dense otherwise.
    """

    counted_columns: Columns
    """The matrix's entries, for a solver that itself adds each pass over them to `ops`."""

    def __init__(self, matrix: Any) -> None:
        if sparse.issparse(matrix):
            super().__init__(matrix.shape)
            self.counted_columns = _sparse_columns(matrix)
        else:
            array = real_array(matrix, "the matrix")
            super().__init__(array.shape)
            starts = np.arange(0, array.size + 1, len(array), dtype=np.uint64)
            self.counted_columns = Columns(starts, None, array.ravel(order="F"))

    @property
    def columns(self) -> Columns:
        """The matrix's entries, for a solver that does not count its passes over them.

        No `ops` are reported for a run that reads this property.
        """
        self.uncounted += 1
        return self.counted_columns

    def as_scipy(self) -> Any:
        """Return the matrix as a CSC matrix or a Fortran array, sharing its values if possible.

        Products with the result are not counted, so no `ops` are reported for the run.
        """
        self.uncounted += 1
        return self.counted_scipy()

    def counted_scipy(self) -> Any:
        """Return a CSC matrix or a Fortran array, for a solver that counts its own products."""
        starts, rows, values = self.counted_columns
        values = np.require(values, requirements="W")
        if rows is None:
            return values.reshape(self.shape, order="F")
        index_type = np.int32 if values.size < 2**31 else np.int64
        arrays = values, rows.astype(index_type), starts.astype(index_type)
        return sparse.csc_matrix(arrays, self.shape)

    def read_only(self, columns: int) -> Any:
        """Return the first `columns` columns as a read-only CSC array or Fortran array."""
        starts, rows, values = self.counted_columns
        if rows is None:
            return frozen_view(values.reshape(self.shape, order="F")[:, :columns])
        # This call is timed in every run, so avoid copying the row indices if they fit in int32.
        indices = rows.view(np.int32) if values.size < 2**31 else rows.astype(np.int64)
        end = starts[columns]
        arrays = values[:end], indices[:end], starts[: columns + 1].astype(indices.dtype)
        frozen = sparse.csc_array((self.shape[0], columns))
        frozen.data, frozen.indices, frozen.indptr = map(frozen_view, arrays)
        frozen.has_canonical_format = True
        return frozen

    def with_ones(self) -> "Matrix":
        """Return a copy of the matrix with a column of ones appended."""
        (starts, rows, values), (m, n) = self.counted_columns, self.shape
        wider = copy(self)
        wider.shape, wider.ops = (m, n + 1), 0
        wider.counted_columns = Columns(
            np.append(starts, starts[-1] + np.uint64(m)),
            None if rows is None else np.append(rows, np.arange(m, dtype=np.uint32)),
            np.append(values, np.ones(m)),
        )
        return wider

    def apply(self, x: Vector) -> Vector:
        out = np.zeros(self.shape[0])
        multiply(self.counted_columns, x, out)
        return out

    def apply_transposed(self, v: Vector) -> Vector:
        out = np.empty(self.shape[1])
        multiply_transposed(self.counted_columns, v, out)
        return out


def frozen_view(array: Any) -> Any:
    """Return a read-only view of an array."""
    view = array.view()
    view.flags.writeable = False
    return view


def _sparse_columns(matrix: Any) -> Columns:
    csc = sparse.csc_array(matrix)
    try:
        csc.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"the sparse matrix is damaged: {error}") from None
    if not csc.has_canonical_format:
        csc = csc.astype(np.result_type(csc.dtype, np.float64), copy=True)
        csc.sum_duplicates()
    values = np.ascontiguousarray(real_array(csc.data, "the matrix"))
    return Columns(csc.indptr.astype(np.uint64), csc.indices.astype(np.uint32), values)


class Identity(Operator):
    """The operator of a problem that has no matrix."""

    orthonormal_rows = True

    def __init__(self, size: int) -> None:
        super().__init__((size, size))

    def apply(self, x: Vector) -> Vector:
        return x.copy()

    def apply_transposed(self, v: Vector) -> Vector:
        return v.copy()

    def norm_squared(self) -> float:
        return 1.0


class _FromScipy(Operator):
    def __init__(self, operator: Any) -> None:
        super().__init__(operator.shape)
        self._operator = operator
        if np.issubdtype(operator.dtype or np.float64, np.complexfloating):
            raise InputError("the LinearOperator must be real, but it is complex")
        try:
            operator.rmatvec(np.zeros(self.shape[0]))
        except NotImplementedError:
            raise InputError("the LinearOperator needs an rmatvec, for A'v") from None

    def apply(self, x: Vector) -> Vector:
        return np.array(self._operator.matvec(x), dtype=np.float64)

    def apply_transposed(self, v: Vector) -> Vector:
        return np.array(self._operator.rmatvec(v), dtype=np.float64)


def as_operator(A: Any) -> Operator:
    """Convert a scipy `LinearOperator`, a sparse matrix or an array-like matrix to an `Operator`.

    An `Operator` is returned unchanged.
    """
    if isinstance(A, Operator):
        return A
    return _FromScipy(A) if isinstance(A, sparse.linalg.LinearOperator) else Matrix(A)
