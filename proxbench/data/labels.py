"""Turns a file's labels into +1 and -1."""

from collections.abc import Sequence

import numpy as np

from proxbench.data.samples import Samples, listed, plain_word
from proxbench.errors import InputError
from proxbench.problem import Vector


def _shown(samples: Samples, labels: Sequence[float] | Vector) -> str:
    """As the file has them."""
    words = samples.words
    ends = labels if len(labels) <= 7 else [*labels[:6], labels[-1]]
    return listed([f"'{words[int(x)]}'" if words else f"{x:g}" for x in ends], most=6)


def refuse_strangers(samples: Samples, classes: Vector) -> None:
    """Refuse the first label that is not one of two classes."""
    if (strangers := np.flatnonzero(~np.isin(samples.labels, classes))).size:
        stranger = _shown(samples, samples.labels[strangers[:1]])
        raise InputError(
            f"{samples.place(strangers[0])}: label {stranger} is a third class after "
            f"{_shown(samples, classes)}; list the labels that become +1 under 'positive'. For a "
            "regression, write 'loss: squared', or give load_data classify=False"
        )


def two_classes(samples: Samples) -> Vector:
    """The file's two classes, in increasing order."""
    labels = samples.labels
    others = labels[labels != labels[0]]
    if not others.size:
        raise InputError(
            f"{samples.place(-1)}: the file ends with only one class, "
            f"{_shown(samples, labels[:1])}; classification needs two"
        )
    classes = np.sort([labels[0], others[0]])
    refuse_strangers(samples, classes)
    return classes


def positive_labels(samples: Samples, positive: Sequence[float | str]) -> list[float]:
    """The labels that `positive` lists. Each must occur, and some other label must too."""
    classes = np.unique(samples.labels)
    by_name: dict[float | str, float] = {label: label for label in classes.tolist()}
    if samples.words:
        by_name = {samples.words[int(label)]: label for label in classes.tolist()}
    names = [plain_word(name) if isinstance(name, str) else name for name in positive]
    if absent := sorted({name for name in names if name not in by_name}, key=str):
        shown = listed([f"'{name}'" if isinstance(name, str) else f"{name:g}" for name in absent])
        raise InputError(
            f"{samples.file}: 'positive' lists {shown}, but the labels are "
            f"{_shown(samples, classes)}"
        )
    if set(names) == set(by_name):
        raise InputError(f"{samples.file}: 'positive' lists every label, which leaves one class")
    return [by_name[name] for name in names]


def signs(labels: Vector, positive: Sequence[float]) -> Vector:
    return np.where(np.isin(labels, positive), 1.0, -1.0)
