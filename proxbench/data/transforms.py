"""Transforms of a data set. Each is fitted to the training rows and applied to all rows.

Gives a data set several tasks, or sample weights.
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
"""A column whose range is within this share of its size differs only by rounding."""


def _apply(data: Dataset, transform: Callable[[Any], Any]) -> Dataset:
    test = data.test and _apply(data.test, transform)
    return replace(data, matrix=transform(data.matrix), test=test)


def with_width(matrix: Any, columns: int) -> Any:
    """The first `columns` columns, padded with zeros if there are fewer."""
    rows, present = matrix.shape
    if columns <= present:
        return matrix if columns == present else matrix[:, :columns]
    if not sparse.issparse(matrix) and dense.is_mostly_nonzero(matrix.size, rows, columns):
        return dense.padded(matrix, columns)
    matrix = sparse.csr_array(matrix)
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (rows, columns))


def keep_columns(data: Dataset, columns: int) -> Dataset:
    if columns > limits.COLUMNS.value:
        raise InputError(f"columns: {columns} is above {limits.COLUMNS}")
    return _apply(data, lambda matrix: with_width(matrix, columns))


def keep_head(data: Dataset, rows: int) -> Dataset:
    """Train on the first rows. The rest become the test set, unless there is one."""
    if rows > len(data.labels):
        raise InputError(f"head: {rows} is more than the {len(data.labels)} rows of the data")
    test = data.test
    if test is None and rows < len(data.labels):
        test = Dataset(data.matrix[rows:], data.labels[rows:])
    weights = None if data.weights is None else data.weights[:rows]
    return Dataset(data.matrix[:rows], data.labels[:rows], test, weights)


def normalize_rows(data: Dataset) -> Dataset:
    """Scale each row to unit length. Empty rows stay empty."""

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
    """(1 + ln tf) (1 + ln((1 + m) / (1 + df))), and then rows of unit length."""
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
    def densify(matrix: Any) -> Any:
        if matrix.shape[0] * matrix.shape[1] > limits.ENTRIES.value:
            raise InputError(f"{key} would make more entries than {limits.ENTRIES}")
        # One order, so that the means are rounded alike whatever file the matrix came from.
        return matrix.toarray() if sparse.issparse(matrix) else np.ascontiguousarray(matrix)

    return _apply(data, densify)


def _ranges(matrix: Any) -> tuple[Any, Any, Any]:
    """Each column's lowest and highest entry, and whether they differ by more than rounding."""
    lowest, highest = matrix.min(axis=0), matrix.max(axis=0)
    size = np.maximum(np.abs(highest), np.abs(lowest))
    return lowest, highest, highest / 2 - lowest / 2 > CONSTANT_TOLERANCE / 2 * size


def rescale(data: Dataset) -> Dataset:
    """Give each column the range from -1 to 1. Constant columns become zero."""
    data = _made_dense(data, "rescale")
    lowest, highest, varies = _ranges(data.matrix)
    half_range = np.where(varies, highest / 2 - lowest / 2, np.inf)
    return _apply(data, lambda matrix: (matrix / 2 - lowest / 2) / half_range * 2 - varies)


def polynomial(data: Dataset, degree: int) -> Dataset:
    """All monomials up to that degree: the constant, the columns, their products, and so on."""
    features, count = data.matrix.shape[1], 1
    rows = max(len(part.labels) for part in (data, data.test or data))
    for k in range(1, min(features, degree) + 1):  # to the binomial coefficient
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
        firsts = [0] * features  # of the last degree's monomials, the first with no earlier column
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
    """Give each column mean 0 and variance 1. Constant columns become zero."""
    data = _made_dense(data, "standardize")
    lowest, highest, varies = _ranges(data.matrix)
    size = np.maximum(np.abs(highest), np.abs(lowest))
    if np.any((size > 1e100) | ((size < 1e-100) & varies)):  # squares would overflow or vanish
        data = _apply(data, lambda matrix: matrix / np.where(size > 0, size, 1.0))
    mean, spread = data.matrix.mean(axis=0), np.where(varies, data.matrix.std(axis=0), np.inf)
    return _apply(data, lambda matrix: (matrix - mean) / spread)


def add_bias(data: Dataset) -> Dataset:
    """Append a column of ones."""

    def append(matrix: Any) -> Any:
        if sparse.issparse(matrix):
            ones = sparse.csr_array(np.ones((matrix.shape[0], 1)))
            return sparse.hstack([matrix, ones], format="csr")
        return dense.in_column_order(matrix, with_ones=True)

    return _apply(data, append)


def best_storage(data: Dataset) -> Dataset:
    """Store a mostly full matrix densely, and in the column order that the solvers use."""
    if not sparse.issparse(data.matrix):
        return replace(data, matrix=dense.in_column_order(data.matrix))
    if dense.is_mostly_nonzero(data.matrix.nnz, *data.matrix.shape):
        return replace(data, matrix=data.matrix.toarray(order="F"))
    return data


def one_vs_rest(data: Dataset) -> Dataset:
    """A task for each class, in increasing order, whose targets are +1 in it and -1 outside."""
    classes = np.unique(data.labels)
    if data.labels.ndim > 1 or not 2 <= classes.size <= len(data.labels) / 2:
        raise InputError(
            f"one_vs_rest needs one column of classes, but the {len(data.labels):,} rows have "
            f"{classes.size:,} different labels"
        )
    if classes.size * len(data.labels) > limits.ENTRIES.value:
        raise InputError(f"one_vs_rest would make more targets than {limits.ENTRIES}")

    def by_class(part: Dataset) -> Dataset:
        if (unexpected := np.setdiff1d(part.labels, classes)).size:
            raise InputError(
                f"the test file has the label {unexpected[0]:g}, and no training row has"
            )
        signs = np.where(part.labels[:, None] == classes, 1.0, -1.0)
        return replace(part, labels=signs, test=part.test and by_class(part.test))

    return by_class(data)


def from_columns(
    data: Dataset, tasks: Sequence[int], weights: int | None, drop: Sequence[int]
) -> Dataset:
    """Take those columns out of the matrix: as the targets, as the sample weights, or for good."""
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
    """Of two label values, the larger becomes +1 and the other -1."""
    if (classes := np.unique(data.labels)).size != 2:
        raise InputError(f"classification needs two classes, but the targets have {classes.size}")

    def signed(part: Dataset) -> Dataset:
        if not np.isin(part.labels, classes).all():
            raise InputError("the test file has a label that no training row has")
        signs = np.where(part.labels == classes[1], 1.0, -1.0)
        return replace(part, labels=signs, test=part.test and signed(part.test))

    return signed(data)


def balanced_weights(labels: Vector) -> Vector:
    """Each class gets the same total weight. With tasks, a class is a row of signs."""
    if not np.all(np.abs(labels) == 1):
        raise InputError("'weights: balanced' needs classes, but the targets are a regression's")
    _, classes, counts = np.unique(labels, axis=0, return_inverse=True, return_counts=True)
    return np.asarray(1 / counts[classes.ravel()])
