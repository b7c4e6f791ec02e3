"""Turns a file's labels into +1 and -1."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from proxbench.errors import InputError
from proxbench.problem import Vector


def _listed(classes: Sequence[float] | Vector) -> str:
    return ", ".join(f"{label:g}" for label in classes[:6]) + (", ..." if len(classes) > 6 else "")


def refuse_strangers(labels: Vector, classes: Vector, lines: NDArray[np.int64], file: str) -> None:
    """Refuse the first label that is not one of two classes."""
    if (strangers := np.flatnonzero(~np.isin(labels, classes))).size:
        raise InputError(
            f"{file}, line {lines[strangers[0]]}: label {labels[strangers[0]]:g} is a third class "
            f"after {_listed(classes)}; list the labels that become +1 under 'positive'"
        )


def two_classes(labels: Vector, lines: NDArray[np.int64], file: str) -> Vector:
    """The file's two classes, in increasing order."""
    others = labels[labels != labels[0]]
    if not others.size:
        raise InputError(
            f"{file}, line {lines[-1]}: the file ends with only one class, {labels[0]:g}; "
            "classification needs two"
        )
    classes = np.sort([labels[0], others[0]])
    refuse_strangers(labels, classes, lines, file)
    return classes


def check_positive(labels: Vector, positive: Sequence[float], file: str) -> None:
    """Refuse a list of positive labels that names an absent label, or leaves no negative one."""
    classes = np.unique(labels)
    if (absent := np.setdiff1d(positive, classes)).size:
        raise InputError(
            f"{file}: 'positive' lists {_listed(absent)}, but the labels are {_listed(classes)}"
        )
    if np.isin(classes, positive).all():
        raise InputError(f"{file}: 'positive' lists every label, which leaves one class")


def signs(labels: Vector, positive: Sequence[float]) -> Vector:
    return np.where(np.isin(labels, positive), 1.0, -1.0)
