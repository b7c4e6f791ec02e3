"""Preprocessing of a data set's features, targets and sample weights.

A transform's parameters, such as column means, are computed from the training rows and then applied
to both the training and the test rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.data import dense, limits
from proxbench.data.dataset import Dataset
from proxbench.errors import InputError
from proxbench.problem import Operator, Vector
from proxbench.problem.arrays import EPSILON

CONSTANT_TOLERANCE = 8 * EPSILON
"""The range of a column, relative to its largest magnitude, up to which it counts as constant."""


def _apply(data: Dataset, transform: Callable[[Any], Any]) -> Dataset:
    """Return the data set with `transform` applied to its training matrix and its test matrix."""
    test = data.test and _apply(data.test, transform)
    return replace(data, matrix=transform(data.matrix), test=test)


def with_width(matrix: Any, columns: int) -> Any:
    """Return a matrix truncated, or padded with zeros, to exactly `columns` columns."""
    rows, present = matrix.shape
    if columns <= present:
        return matrix if columns == present else matrix[:, :columns]
    if not sparse.issparse(matrix) and dense.is_mostly_nonzero(matrix.size, rows, columns):
        return dense.padded(matrix, columns)
    matrix = sparse.csr_array(matrix)
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (rows, columns))


def keep_columns(data: Dataset, columns: int) -> Dataset:
    """Truncate a data set, or pad it with zeros, to exactly `columns` features."""
    if columns > limits.COLUMNS.value:
        raise InputError(f"columns: {columns} is above {limits.COLUMNS}")
    return _apply(data, lambda matrix: with_width(matrix, columns))


def keep_head(data: Dataset, rows: int) -> Dataset:
    """Keep the first `rows` rows for training.

    The remaining rows become the test set, unless the data set already has one.
    """
    if rows > len(data.labels):
        raise InputError(f"head: {rows} is more than the {len(data.labels)} rows of the data")
    test = data.test
    if test is None and rows < len(data.labels):
        test = Dataset(data.matrix[rows:], data.labels[rows:])
    weights = None if data.weights is None else data.weights[:rows]
    return Dataset(data.matrix[:rows], data.labels[:rows], test, weights)


def normalize_rows(data: Dataset) -> Dataset:
    """Scale each row to unit Euclidean norm. Rows of zeros are left unchanged."""

    def scale(matrix: Any) -> Any:
        if not sparse.issparse(matrix):
            lengths = np.hypot.reduce(matrix, axis=1, keepdims=True, initial=0.0)
            return matrix / np.where(lengths > 0, lengths, 1.0)
        counts, lengths = np.diff(matrix.indptr), np.ones(matrix.shape[0])
        lengths[counts > 0] = np.hypot.reduceat(np.abs(matrix.data), matrix.indptr[:-1][counts > 0])
        values = matrix.data / np.repeat(np.where(lengths > 0, lengths, 1.0), counts)
        return sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)

    return _apply(data, scale)


def tfidf(data: Dataset) -> Dataset:
    """Apply tf-idf weighting to a matrix of counts, and then scale each row to unit norm.

    A non-zero count tf becomes (1 + ln tf) (1 + ln((1 + m) / (1 + df))). Here m is the number of
    training rows, and df is the number of those rows in which the column is non-zero.
    """
    documents = np.asarray((data.matrix > 0).sum(axis=0)).ravel()
    idf = 1 + np.log((1 + len(data.labels)) / (1 + documents))

    def weigh(matrix: Any) -> Any:
        counts = sparse.csr_array(matrix, copy=True)
        counts.eliminate_zeros()
        if (lowest := counts.data.min(initial=1.0)) < 1:
            kind = "negative values" if lowest < 0 else "values between 0 and 1"
            raise InputError(
                f"tfidf needs counts, but the data have {kind}, such as {lowest:g}; if they are "
                "weighted already, leave tfidf out"
            )
        counts.data = (1 + np.log(counts.data)) * idf[counts.indices]
        return counts

    return normalize_rows(_apply(data, weigh))


def _made_dense(data: Dataset, key: str) -> Dataset:
    """Convert a data set to dense storage. `key` names the transform in a size-limit error."""

    def densify(matrix: Any) -> Any:
        if matrix.shape[0] * matrix.shape[1] > limits.ENTRIES.value:
            raise InputError(f"{key} would make more entries than {limits.ENTRIES}")
        # Always use row-major order, so that rounding errors do not depend on the file format.
        return matrix.toarray() if sparse.issparse(matrix) else np.ascontiguousarray(matrix)

    return _apply(data, densify)


def _ranges(matrix: Any) -> tuple[Any, Any, Any]:
    """Return each column's minimum and maximum, and whether they differ by more than rounding."""
    lowest, highest = matrix.min(axis=0), matrix.max(axis=0)
    size = np.maximum(np.abs(highest), np.abs(lowest))
    return lowest, highest, highest / 2 - lowest / 2 > CONSTANT_TOLERANCE / 2 * size


def rescale(data: Dataset) -> Dataset:
    """Map each column's training range to [-1, 1]. Constant columns become zero."""
    data = _made_dense(data, "rescale")
    lowest, highest, varies = _ranges(data.matrix)
    half_range = np.where(varies, highest / 2 - lowest / 2, np.inf)
    return _apply(data, lambda matrix: (matrix / 2 - lowest / 2) / half_range * 2 - varies)


def polynomial(data: Dataset, degree: int) -> Dataset:
    """Replace the features by all their monomials up to `degree`.

    The monomials are ordered by degree, starting with the constant 1.
    """
    features, count = data.matrix.shape[1], 1
    rows = max(len(part.labels) for part in (data, data.test or data))
    for k in range(1, min(features, degree) + 1):  # count = C(features + degree, degree)
        count = count * (features + degree + 1 - k) // k
        for size, limit, what in (
            (count, limits.COLUMNS, "columns"),
            (count * rows, limits.ENTRIES, "entries"),
        ):
            if size > limit.value:
                raise InputError(f"polynomial: {degree} would make more {what} than {limit}")

    def expand(matrix: Any) -> Any:
        out = np.empty((len(matrix), count), order="F")
        out[:, 0], end = 1.0, 1
        # firsts[j] is the first monomial of the previous degree that uses no feature before j.
        firsts = [0] * features
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(degree):
                last_end = end
                for j in range(features):
                    factors, firsts[j] = out[:, firsts[j] : last_end], end
                    end += factors.shape[1]
                    np.multiply(factors, matrix[:, [j]], out=out[:, firsts[j] : end])
        if not (np.isfinite(out.min()) and np.isfinite(out.max())):
            raise InputError(f"polynomial: {degree} overflows on these data; set 'rescale: true'")
        return out

    return _apply(_made_dense(data, "polynomial"), expand)


def standardize(data: Dataset) -> Dataset:
    """Shift and scale each column to mean 0 and variance 1. Constant columns become zero."""
    data = _made_dense(data, "standardize")
    lowest, highest, varies = _ranges(data.matrix)
    size = np.maximum(np.abs(highest), np.abs(lowest))
    if np.any((size > 1e100) | ((size < 1e-100) & varies)):  # avoid overflow and underflow
        data = _apply(data, lambda matrix: matrix / np.where(size > 0, size, 1.0))
    mean, spread = data.matrix.mean(axis=0), np.where(varies, data.matrix.std(axis=0), np.inf)
    return _apply(data, lambda matrix: (matrix - mean) / spread)


def add_bias(data: Dataset) -> Dataset:
    """Append a column of ones to the training and test matrices."""

    def append(matrix: Any) -> Any:
        if sparse.issparse(matrix):
            ones = sparse.csr_array(np.ones((matrix.shape[0], 1)))
            return sparse.hstack([matrix, ones], format="csr")
        return dense.in_column_order(matrix, with_ones=True)

    return _apply(data, append)


def best_storage(data: Dataset) -> Dataset:
    """Store the training matrix densely if it is mostly non-zero.

    A dense matrix is put in column-major order, which the solvers use.
    """
    if not sparse.issparse(data.matrix):
        return replace(data, matrix=dense.in_column_order(data.matrix))
    if dense.is_mostly_nonzero(data.matrix.nnz, *data.matrix.shape):
        return replace(data, matrix=data.matrix.toarray(order="F"))
    return data


def one_vs_rest(data: Dataset) -> Dataset:
    """Replace a column of class labels by one binary task for each class, in increasing order.

    A task's target is +1 for the samples in its class and -1 for all the others.
    """
    classes = np.unique(data.labels)
    if data.labels.ndim > 1 or not 2 <= classes.size <= len(data.labels) / 2:
        raise InputError(
            f"one_vs_rest and the multinomial loss need one column of classes, but the "
            f"{len(data.labels):,} rows have {classes.size:,} different labels"
        )
    if classes.size * len(data.labels) > limits.ENTRIES.value:
        raise InputError(f"one_vs_rest would make more targets than {limits.ENTRIES}")

    def by_class(part: Dataset) -> Dataset:
        if (unexpected := np.setdiff1d(part.labels, classes)).size:
            raise InputError(
                f"the test file has the label {unexpected[0]:g}, which no training row has"
            )
        signs = np.where(part.labels[:, None] == classes, 1.0, -1.0)
        return replace(part, labels=signs, test=part.test and by_class(part.test))

    return by_class(data)


def from_columns(
    data: Dataset, tasks: Sequence[int], weights: int | None, drop: Sequence[int]
) -> Dataset:
    """Remove columns from the matrix, and use some of them as targets or sample weights.

    The columns in `tasks` become the targets, the column `weights` becomes the sample weights, and
    the columns in `drop` are discarded.
    """
    used = [*tasks, *([] if weights is None else [weights])]
    if isinstance(data.matrix, Operator):
        raise InputError("an operator has no columns to take targets or weights from")
    width, taken = data.matrix.shape[1], [*used, *drop]
    if max(taken) >= width or len(set(taken)) < len(taken) or len(taken) == width:
        raise InputError(
            f"the columns of tasks, weights and drop must be distinct, from 0 to {width - 1}, and "
            f"leave a feature; got {taken}"
        )
    values = dense.copy_columns(data.matrix, used)
    return Dataset(
        dense.select_columns(data.matrix, np.delete(np.arange(width), taken).tolist()),
        values[:, : len(tasks)] if tasks else data.labels,
        data.test and from_columns(data.test, tasks, weights, drop),
        data.weights if weights is None else values[:, -1],
    )


def as_signs(data: Dataset) -> Dataset:
    """Convert two-class labels to signs: the larger label becomes +1 and the smaller -1."""
    if (classes := np.unique(data.labels)).size != 2:
        raise InputError(f"classification needs two classes, but the targets have {classes.size}")

    def signed(part: Dataset) -> Dataset:
        if not np.isin(part.labels, classes).all():
            raise InputError("the test file has a label that no training row has")
        signs = np.where(part.labels == classes[1], 1.0, -1.0)
        return replace(part, labels=signs, test=part.test and signed(part.test))

    return signed(data)


def balanced_weights(labels: Vector) -> Vector:
    """Return sample weights that give each class the same total weight.

    The labels must be +1 or -1. With several tasks, each distinct row of labels is a class.
    """
    if not np.all(np.abs(labels) == 1):
        raise InputError("'weights: balanced' needs classes, but these are regression targets")
    _, classes, counts = np.unique(labels, axis=0, return_inverse=True, return_counts=True)
    return np.asarray(1 / counts[classes.ravel()])
