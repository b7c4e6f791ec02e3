"""Makes one data set of a training file and its test file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.console import log
from proxbench.data import dense, labels, transforms
from proxbench.data.dataset import Dataset
from proxbench.data.samples import Samples, listed
from proxbench.errors import InputError


def paired(
    train: Samples, test: Samples | None, positive: Sequence[float | str] | None, classify: bool
) -> Dataset:
    """Labels become +1 and -1 if `positive` lists some, or else to `classify`."""
    if test:
        test = _in_words_of(train, test)
        train, test = _with_same_columns(train, test)
    plus: Sequence[float] = ()
    if positive:
        plus = labels.positive_labels(train, positive)
    elif classify and train.labels.ndim == 1:
        classes = labels.two_classes(train)
        labels.refuse_strangers(test or train, classes)
        plus = [classes[1]]

    def dataset(part: Samples) -> Dataset:
        return Dataset(part.matrix, labels.signs(part.labels, plus) if plus else part.labels)

    return replace(dataset(train), test=dataset(test) if test else None, weights=train.weights)


def _in_words_of(train: Samples, test: Samples) -> Samples:
    """The test file's labels, numbered as the training file's are."""
    if bool(train.words) != bool(test.words) or train.labels.shape[1:] != test.labels.shape[1:]:
        raise InputError(f"{test.file}: its targets are not of the kind that {train.file} has")
    if not (test.reading and test.words):
        return test
    words = (*train.words, *(word for word in test.words if word not in train.words))
    places = np.array([words.index(word) for word in test.words], float)
    reading = test.reading._replace(words=words)
    return replace(test, labels=places[test.labels.astype(int)], reading=reading)


def _with_same_columns(train: Samples, test: Samples) -> tuple[Samples, Samples]:
    if train.base is not None and test.base is not None:
        base = min(train.base, test.base)
        train, test = (replace(part, matrix=_counted_from(base, part)) for part in (train, test))
    ours, theirs = (part.reading.features if part.reading else () for part in (train, test))
    if ours and theirs and ours != theirs:
        if absent := [name for name in ours if theirs.count(name) != 1]:
            raise InputError(f"{test.file}: it needs one column named each of: {listed(absent)}")
        _warn_of_extra(test, len(theirs) - len(ours))
        order = [theirs.index(name) for name in ours]
        return train, replace(test, matrix=dense.some_columns(test.matrix, order))
    width, test_width = train.matrix.shape[1], test.matrix.shape[1]
    if train.base is None and test.base is None and test_width != width:
        raise InputError(f"{test.file} has {test_width} features, but {train.file} has {width}")
    _warn_of_extra(test, test_width - width)
    return train, replace(test, matrix=transforms.with_width(test.matrix, width))


def _warn_of_extra(test: Samples, count: int) -> None:
    if count > 0:
        log.warning(f"{test.file}: ignoring {count} column(s) that the training file does not have")


def _counted_from(base: int, samples: Samples) -> Any:
    """The matrix, with a first column of zeros if its partner file uses index 0."""
    if samples.base == base:
        return samples.matrix
    zeros = sparse.csr_array((samples.labels.size, 1))
    return sparse.hstack([zeros, sparse.csr_array(samples.matrix)], format="csr")
