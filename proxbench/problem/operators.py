"""Linear operators that count their own products."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from functools import wraps
from inspect import isfunction
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.errors import InputError
from proxbench.problem.arrays import Vector, norm, real_array, sized
from proxbench.problem.columns import Columns, multiply, multiply_transposed

Product = Callable[["Operator", Vector], Vector]


def _watched(product: Product) -> Product:
    """`apply` or `apply_transposed`, noting each call that no counted product made."""

    @wraps(product)
    def watched(self: "Operator", *arguments: Any, **named: Any) -> Vector:
        self.uncounted += not self._counting
        return product(self, *arguments, **named)

    return watched


class Operator(ABC):
    """The A of loss(A x). A subclass supplies `apply` and `apply_transposed`."""

    orthonormal_rows: bool = False
    """Whether A A' = I."""

    uncounted: int = 0
    """How often the operator was reached in a way that `ops` does not count."""

    _counting: int = 0  # how many counted products are under way

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in ("apply", "apply_transposed"):
            if isfunction(product := vars(cls).get(name)):
                setattr(cls, name, _watched(product))

    def __init__(self, shape: tuple[int, int]) -> None:
        if len(shape) != 2 or min(shape) < 1:
            raise InputError(f"the matrix must have rows and columns, got shape {shape}")
        self.shape = shape
        self.ops = 0
        """Products with A or A' so far."""

    @abstractmethod
    def apply(self, x: Vector) -> Vector:
        """A x, as a new array."""

    @abstractmethod
    def apply_transposed(self, v: Vector) -> Vector:
        """A' v, as a new array."""

    def matvec(self, x: Vector) -> Vector:
        """A x, counted."""
        return self._counted(self.apply, sized(x, self.shape[1]))

    def rmatvec(self, v: Vector) -> Vector:
        """A' v, counted."""
        return self._counted(self.apply_transposed, sized(v, self.shape[0]))

    def _counted(self, product: Callable[[Vector], Vector], vector: Vector) -> Vector:
        self.ops += 1
        self._counting += 1
        try:
            return product(vector)
        finally:
            self._counting -= 1

    def transposed_norm(self, v: Vector) -> float:
        """|A' v|."""
        return norm(self.rmatvec(v))

    def norm_squared(self) -> float:
        """|A|^2 by Lanczos iteration. It is never remembered: each run that needs it pays."""
        size = min(self.shape)
        products: list[Callable[[Vector], Vector]] = [self.matvec, self.rmatvec]
        first, second = products[::-1] if size == self.shape[0] else products
        probe = np.random.default_rng(0).standard_normal(size)
        scale = norm(first(probe)) / norm(probe)  # keeps the iteration clear of overflow
        if size == 1 or not 0 < scale < np.inf:
            return scale * scale
        gram = sparse.linalg.LinearOperator(
            (size, size), lambda v: second(first(v.ravel()) / scale) / scale, dtype=np.float64
        )
        (largest,) = sparse.linalg.eigsh(gram, k=1, v0=probe, tol=1e-6, return_eigenvectors=False)
        return float(largest) * scale * scale


class Matrix(Operator):
    """A stored matrix: sparse if it comes as a scipy sparse matrix, and dense otherwise."""

    counted_columns: Columns
    """The entries, for a solver that adds each of its passes over them to `ops`."""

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
        """The entries, for a solver that counts nothing. Its run then shows no `ops`."""
        self.uncounted += 1
        return self.counted_columns

    def as_scipy(self) -> Any:
        """A CSC matrix or a Fortran array that shares its values. Its products are not counted."""
        starts, rows, values = self.columns
        values = np.require(values, requirements="W")
        if rows is None:
            return values.reshape(self.shape, order="F")
        index_type = np.int32 if values.size < 2**31 else np.int64
        arrays = values, rows.astype(index_type), starts.astype(index_type)
        return sparse.csc_matrix(arrays, self.shape)

    def read_only(self, columns: int) -> Any:
        """Its first columns, as a CSC array or a Fortran array that cannot be changed."""
        matrix = self.as_scipy()
        if not sparse.issparse(matrix):
            return frozen_view(matrix[:, :columns])
        end = matrix.indptr[columns]
        arrays = matrix.data[:end], matrix.indices[:end], matrix.indptr[: columns + 1]
        frozen = sparse.csc_array((self.shape[0], columns))
        frozen.data, frozen.indices, frozen.indptr = map(frozen_view, arrays)
        frozen.has_canonical_format = True
        return frozen

    def with_ones(self) -> "Matrix":
        """A copy with a last column of ones."""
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
    view = array.view()
    view.flags.writeable = False
    return view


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
    """From an `Operator`, a scipy `LinearOperator` or sparse matrix, or what numpy reads as one."""
    if isinstance(A, Operator):
        return A
    return _FromScipy(A) if isinstance(A, sparse.linalg.LinearOperator) else Matrix(A)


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
