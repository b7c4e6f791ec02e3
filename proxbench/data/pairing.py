"""The step that combines a training file and a test file into one `Dataset`.

The two files are given matching columns and class codes. For classification, the labels are
converted to +1 and -1.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.console import log
from proxbench.data import dense, transforms
from proxbench.data.dataset import Dataset, Samples, listed
from proxbench.data.words import word_value
from proxbench.errors import InputError
from proxbench.problem import Vector


def _format_labels(samples: Samples, labels: Sequence[float] | Vector) -> str:
    """Format labels for a message, using the file's class names if its targets are text."""
    words = samples.words
    ends = labels if len(labels) <= 7 else [*labels[:6], labels[-1]]
    return listed([f"'{words[int(x)]}'" if words else f"{x:g}" for x in ends], most=6)


def check_labels_in(samples: Samples, classes: Vector) -> None:
    """Raise `InputError` at the first sample whose label is not one of the two `classes`."""
    if (unexpected := np.flatnonzero(~np.isin(samples.labels, classes))).size:
        label = _format_labels(samples, samples.labels[unexpected[:1]])
        raise InputError(
            f"{samples.location(unexpected[0])}: label {label} is a third class after "
            f"{_format_labels(samples, classes)}; list the labels that become +1 under 'positive'. "
            "For a regression, write 'loss: squared', or give load_data classify=False"
        )


def two_classes(samples: Samples) -> Vector:
    """Return a file's two labels in increasing order. Any other count raises `InputError`."""
    labels = samples.labels
    others = labels[labels != labels[0]]
    if not others.size:
        raise InputError(
            f"{samples.location(-1)}: the file ends with only one class, "
            f"{_format_labels(samples, labels[:1])}; classification needs two"
        )
    classes = np.sort([labels[0], others[0]])
    check_labels_in(samples, classes)
    return classes


def positive_labels(samples: Samples, positive: Sequence[float | str]) -> list[float]:
    """Return the numeric labels of the classes that the config key `positive` lists.

    Each listed class must occur in the samples, and at least one other class must occur too.
    """
    classes = np.unique(samples.labels)
    by_name: dict[float | str, float] = {label: label for label in classes.tolist()}
    names = list(positive)
    if samples.reading and samples.words:
        by_name = {samples.words[int(label)]: label for label in classes.tolist()}
        texts = (name if isinstance(name, str) else f"{name:.15g}" for name in positive)
        names = [word_value(text, samples.reading.keys) for text in texts]
    if absent := sorted({name for name in names if name not in by_name}, key=str):
        shown = listed([f"'{name}'" if isinstance(name, str) else f"{name:g}" for name in absent])
        raise InputError(
            f"{samples.file}: 'positive' lists {shown}, but the labels are "
            f"{_format_labels(samples, classes)}"
        )
    if set(names) == set(by_name):
        raise InputError(f"{samples.file}: 'positive' lists every label, which leaves one class")
    return [by_name[name] for name in names]


def _check_unseen_labels(train: Samples, test: Samples, positive: Sequence[float]) -> None:
    """Warn of test labels that no training sample has, since those labels become -1.

    If no test label is positive either, the labels are surely misspelled, and this is an error.
    """
    if (is_unseen := ~np.isin(test.labels, train.labels)).any():
        cause = (
            f"{test.file}: {is_unseen.sum():,} row(s) have a label that the training file lacks: "
            f"{_format_labels(test, np.unique(test.labels[is_unseen]))}"
        )
        if not np.isin(test.labels, positive).any():
            wanted = _format_labels(train, positive)
            raise InputError(f"{cause}. No row has {wanted}; spell the labels alike in both files")
        log.warning(f"{cause}. Those labels become -1")


def signs(labels: Vector, positive: Sequence[float]) -> Vector:
    """Return +1 for each label that is in `positive`, and -1 for every other label."""
    return np.where(np.isin(labels, positive), 1.0, -1.0)


def paired(
    train: Samples, test: Samples | None, positive: Sequence[float | str] | None, classify: bool
) -> Dataset:
    """Combine training samples and optional test samples into a data set.

    If `positive` lists classes, those become +1 and the others -1. Otherwise, if `classify` is true
    and there is one task, the larger of the two labels becomes +1 and the smaller -1.
    """
    if test:
        test = _with_training_codes(train, test)
        train, test = _with_same_columns(train, test)
    plus: Sequence[float] = ()
    if positive:
        plus = positive_labels(train, positive)
        if test:
            _check_unseen_labels(train, test, plus)
    elif classify and train.labels.ndim == 1:
        classes = two_classes(train)
        check_labels_in(test or train, classes)
        plus = [classes[1]]

    def dataset(part: Samples) -> Dataset:
        return Dataset(part.matrix, signs(part.labels, plus) if plus else part.labels)

    return replace(dataset(train), test=dataset(test) if test else None, weights=train.weights)


def _with_training_codes(train: Samples, test: Samples) -> Samples:
    """Return the test samples with their text labels numbered as in the training samples."""
    if bool(train.words) != bool(test.words) or train.labels.shape[1:] != test.labels.shape[1:]:
        raise InputError(
            f"{test.file}: its targets differ in type or number of tasks from those of {train.file}"
        )
    if not (test.reading and test.words):
        return test
    words = (*train.words, *(word for word in test.words if word not in train.words))
    codes = np.array([words.index(word) for word in test.words], float)
    reading = test.reading._replace(words=words)
    return replace(test, labels=codes[test.labels.astype(int)], reading=reading)


def _with_same_columns(train: Samples, test: Samples) -> tuple[Samples, Samples]:
    """Return the training and test samples with matching columns.

    Columns are matched by name if both files have headers, and otherwise by position.
    """
    if train.base is not None and test.base is not None:
        base = min(train.base, test.base)
        train, test = (replace(part, matrix=_with_base(base, part)) for part in (train, test))
    train_names, test_names = (
        part.reading.features if part.reading else () for part in (train, test)
    )
    if train_names and test_names and train_names != test_names:
        if absent := [name for name in train_names if test_names.count(name) != 1]:
            raise InputError(
                f"{test.file}: these column names must appear exactly once: {listed(absent)}"
            )
        _warn_of_extra_columns(test, len(test_names) - len(train_names))
        order = [test_names.index(name) for name in train_names]
        return train, replace(test, matrix=dense.select_columns(test.matrix, order))
    width, test_width = train.matrix.shape[1], test.matrix.shape[1]
    if train.base is None and test.base is None and test_width != width:
        raise InputError(f"{test.file} has {test_width} features, but {train.file} has {width}")
    _warn_of_extra_columns(test, test_width - width)
    return train, replace(test, matrix=transforms.with_width(test.matrix, width))


def _warn_of_extra_columns(test: Samples, count: int) -> None:
    if count > 0:
        log.warning(f"{test.file}: ignoring {count} column(s) that the training file does not have")


def _with_base(base: int, samples: Samples) -> Any:
    """Return a LIBSVM file's matrix with its columns counted from `base`.

    A column of zeros is prepended if this file counts from 1 but the file paired with it counts
    from 0.
    """
    if samples.base == base:
        return samples.matrix
    zeros = sparse.csr_array((samples.labels.size, 1))
    return sparse.hstack([zeros, sparse.csr_array(samples.matrix)], format="csr")
