"""The `Dataset` class, and the types and helper functions that the file readers share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxbench.errors import InputError
from proxbench.problem import Vector

Column = int | str
"""A reference to a column or a variable: its name, or a column's zero-based index."""

DecimalMark = Literal["point", "comma"]
Separator = Literal["comma", "semicolon", "tab", "bar", "space"]

Spellings = tuple[str, ...]
"""The distinct cells of a text column, as they are written in the file."""

TARGET_NAMES = ("y", "b", "target", "targets", "label", "labels", "class", "outcome", "response")
"""The names by which a column or a variable is recognised as the target."""


class UnknownNameError(InputError):
    """The error raised when a config names a column or a variable that the file does not have."""


class Keys(NamedTuple):
    """The options for reading a data file, mostly taken from the `data` section of a config."""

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
    spelling: Literal["exact"] | None = None
    has_target_file: bool = False
    """Whether the targets are in a separate file. If so, the reader returns zeros as labels."""
    drop_if_present: tuple[str, ...] = ()
    """The names of columns that are dropped if they exist, and may be absent without an error."""
    training_categories: tuple[Spellings, ...] = ()
    """The training file's cells in each categorical column, used to encode a test file."""
    training_labels: Spellings = ()
    """The training file's spellings of the class names, for comparison with a test file's."""


class Reading(NamedTuple):
    """A description of how a table or an array file was interpreted."""

    keys: Keys
    """The reading options, including those that the reader inferred."""
    account: str
    """A summary for the user, which states the file's format and the chosen target."""
    features: tuple[str, ...] = ()
    """The names of the matrix's columns, if the file has a header."""
    words: tuple[str, ...] = ()
    """The sorted class names, if the targets are text. Each label is an index into this tuple."""
    kept: NDArray[np.bool_] | None = None
    """A mask of the file's rows that `missing: drop` kept, or None if no rows were filtered."""
    category_values: tuple[Spellings, ...] = ()
    """The distinct cells of each categorical column."""
    columns: tuple[Column | None, ...] = ()
    """The name or index of the table column that each feature came from.

    The entry is None for a feature that indicates one value of a categorical column.
    """
    source_columns: tuple[int, ...] = ()
    """The index of the table column that each feature came from, including one-hot features."""
    label_spellings: Spellings = ()
    """The distinct spellings of the class names, if the targets are text."""
    missing_note: str = ""
    """A sentence that tells the user where the dropped rows had their missing values."""

    def for_test_file(self) -> Keys:
        """Return the options for reading a test file in the same way as the training file.

        The test file needs no sample weights, and may lack the columns that were dropped by name.
        """
        keys = self.keys
        unused = [*keys.drop, *([] if keys.weights is None else [keys.weights])]
        return keys._replace(
            weights=None,
            drop=tuple(column for column in unused if isinstance(column, int)),
            drop_if_present=tuple(column for column in unused if isinstance(column, str)),
            training_categories=self.category_values,
            training_labels=self.label_spellings,
        )


@dataclass(frozen=True)
class Samples:
    """The matrix and labels read from one file, before any transform is applied."""

    file: str
    matrix: Any
    labels: Vector
    lines: NDArray[np.int64] | None = None
    """The line number of each row, if the file is text."""
    base: int | None = None
    """The index of the first column (0 or 1) in a LIBSVM file, or None for other formats."""
    weights: Vector | None = None
    reading: Reading | None = None
    warning: str | None = None
    """A reason why results on these samples may mislead, which tables repeat."""

    @property
    def words(self) -> tuple[str, ...]:
        """The class names if the targets are text, or else an empty tuple."""
        return self.reading.words if self.reading else ()

    def location(self, row: int) -> str:
        """Return the file name and the line or row number of a sample, for an error message."""
        if self.lines is None:
            return f"{self.file}, row {row % len(self.labels) + 1}"
        return f"{self.file}, line {self.lines[row]}"


def has_missing_target(targets: NDArray[Any]) -> Any:
    """Return a mask of the rows of a samples-by-tasks array that have a missing target.

    A missing target is an empty string in an array of text, and nan in an array of numbers.
    """
    return (targets == "" if targets.dtype.kind == "U" else np.isnan(targets)).any(axis=1)


def check_rows_remain(is_complete: NDArray[np.bool_], file: object, note: str = "") -> None:
    """Raise `InputError` if dropping the rows with missing values would leave no rows.

    `note` is a sentence that says where the missing values are.
    """
    if not is_complete.any():
        cause = "every row has a missing value; list the incomplete columns under 'drop'"
        raise InputError(f"{file}: {cause}. {note}" if note else f"{file}: {cause}")


def listed(names: Sequence[object], most: int = 8) -> str:
    """Join names with commas. A list of more than `most` names is shortened but keeps its last."""
    shown = names if len(names) <= most else [*names[: most - 1], "...", names[-1]]
    return ", ".join(map(str, shown))


@dataclass(frozen=True)
class Dataset:
    """A data matrix with its labels, and optionally a test set and sample weights.

    Example:
        >>> import proxbench as pb
        >>> data = pb.load_data("wdbc", head=400)
        >>> data.matrix.shape, data.test.matrix.shape
        ((400, 30), (169, 30))
    """

    matrix: Any
    """The samples-by-features matrix: a scipy CSR array, a numpy array or an `Operator`."""

    labels: Vector
    """The target of each sample. With several tasks, the labels are a samples-by-tasks matrix."""

    test: "Dataset | None" = None
    """The test set, which has the same features, or None if there is no test set."""

    weights: Vector | None = None
    """The weight of each training sample, or None if the samples are unweighted."""

    reading: Reading | None = None
    """A description of how a table or an array file was read, or None for other sources."""

    warning: str | None = None
    """A reason why results on these data may mislead, or None. Tables repeat it in a footnote."""
