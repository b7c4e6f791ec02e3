"""Gives a data set several tasks, or sample weights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from proxbench.data import dense, limits
from proxbench.data.dataset import Dataset
from proxbench.errors import InputError
from proxbench.problem import Operator, Vector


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
        if (strangers := np.setdiff1d(part.labels, classes)).size:
            raise InputError(
                f"the test file has the label {strangers[0]:g}, and no training row has"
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
    values = dense.own_columns(data.matrix, used)
    return Dataset(
        dense.some_columns(data.matrix, np.delete(np.arange(width), taken).tolist()),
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
