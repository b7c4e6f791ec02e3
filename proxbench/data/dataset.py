"""A matrix with its labels, and perhaps a test set.

What every reader gives: a file's features and targets, and how they were picked out.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxbench.errors import InputError
from proxbench.problem import Vector

Column = int | str
"""A column by its number from 0, or a column or a variable by its name."""

DecimalMark = Literal["point", "comma"]
Separator = Literal["comma", "semicolon", "tab", "bar", "space"]

CategoryValues = tuple[str | float, ...]
"""Those of a column of categories, in order."""

TARGET_NAMES = ("y", "b", "target", "targets", "label", "labels", "class", "outcome", "response")

_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


class UnknownNameError(InputError):
    """A key names a column or a variable that the file does not have."""


class Keys(NamedTuple):
    """The keys of a config's `data` that say how a file is to be read."""

    target: Column | None = None
    matrix: str | None = None
    drop: tuple[Column, ...] = ()
    tasks: tuple[Column, ...] = ()
    weights: Column | None = None
    header: bool | None = None
    decimal: DecimalMark | None = None
    separator: Separator | None = None
    missing: Literal["drop"] | None = None
    categories: tuple[Column, ...] | Literal["all"] = ()
    has_target_file: bool = False
    """If so, a reader takes no column for the targets, and gives zeros."""
    drop_if_present: tuple[str, ...] = ()
    known_values: tuple[CategoryValues, ...] = ()
    """For a test file: those of each column of `categories` in its training file."""


class Reading(NamedTuple):
    """How a table or a file of arrays was read."""

    keys: Keys
    """Those that were given, and those that the reader chose."""
    account: str
    """For the user."""
    features: tuple[str, ...] = ()
    """The names of the matrix's columns, if a header gives them."""
    words: tuple[str, ...] = ()
    """If the targets are words, those words in alphabetical order. A label is a word's place."""
    kept: NDArray[np.bool_] | None = None
    """Which of the file's rows are left, after `missing: drop`."""
    category_values: tuple[CategoryValues, ...] = ()
    columns: tuple[Column | None, ...] = ()
    """How a config names the table's column behind each feature. None for a category's."""

    def for_test_file(self) -> Keys:
        """It needs no weights, and may lack the named columns that are left out."""
        keys = self.keys
        unused = [*keys.drop, *([] if keys.weights is None else [keys.weights])]
        return keys._replace(
            weights=None,
            drop=tuple(column for column in unused if isinstance(column, int)),
            drop_if_present=tuple(column for column in unused if isinstance(column, str)),
            known_values=self.category_values,
        )


@dataclass(frozen=True)
class Samples:
    file: str
    matrix: Any
    labels: Vector
    lines: NDArray[np.int64] | None = None
    """Where each row stands in a text file."""
    base: int | None = None
    """The index of the first column in a LIBSVM file."""
    weights: Vector | None = None
    reading: Reading | None = None

    @property
    def words(self) -> tuple[str, ...]:
        return self.reading.words if self.reading else ()

    def location(self, row: int) -> str:
        if self.lines is None:
            return f"{self.file}, row {row % len(self.labels) + 1}"
        return f"{self.file}, line {self.lines[row]}"


def has_missing_target(targets: NDArray[Any]) -> Any:
    """For each row of samples by tasks. A missing word is empty, and a missing number nan."""
    return (targets == "" if targets.dtype.kind == "U" else np.isnan(targets)).any(axis=1)


def check_rows_remain(is_complete: NDArray[np.bool_], file: object) -> None:
    if not is_complete.any():
        raise InputError(
            f"{file}: every row has a missing value; list the emptiest columns under 'drop'"
        )


def normalize_word(text: str) -> str:
    """The form in which names and words are compared, whatever their letter case and spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_FULL_WIDTH))
    return re.sub(r"\s+", " ", text).strip().casefold()


def sorted_words(words: Iterable[str]) -> list[str]:
    """The distinct ones. + comes after -, so that of those two classes it becomes +1."""
    return sorted(set(words), key=lambda word: "-+" if word == "+" else word)


def encode_word_columns(
    columns: Sequence[Sequence[str]], codes: NDArray[Any]
) -> tuple[tuple[str, ...], Vector]:
    """One alphabet for several columns of words, and the columns of `codes` as places in it."""
    words = sorted_words(word for column in columns for word in column)
    indices = {word: index for index, word in enumerate(words)}
    labels = [
        np.array([indices[word] for word in column], float)[codes[:, j].astype(int)]
        for j, column in enumerate(columns)
    ]
    return tuple(words), np.column_stack(labels)


def encode_targets(targets: NDArray[Any]) -> tuple[tuple[str, ...], Vector]:
    """Samples by tasks, as `in_words` gives them. Numbers stay as they are, with no alphabet."""
    if targets.dtype.kind != "U":
        return (), targets
    distinct, codes = np.unique(targets, return_inverse=True)
    return encode_word_columns([distinct.tolist()] * targets.shape[1], codes.reshape(targets.shape))


def listed(names: Sequence[object], most: int = 8) -> str:
    """A long list is cut in the middle, so that its last name shows."""
    shown = names if len(names) <= most else [*names[: most - 1], "...", names[-1]]
    return ", ".join(map(str, shown))


@dataclass(frozen=True)
class Dataset:
    matrix: Any
    """A scipy CSR array, a numpy array or an `Operator`."""

    labels: Vector
    """With several tasks, a matrix of samples by tasks."""

    test: "Dataset | None" = None

    weights: Vector | None = None
    """Of the training samples."""

    reading: Reading | None = None
    """How a table or a file of arrays was read."""
