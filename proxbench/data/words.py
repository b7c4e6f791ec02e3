"""The comparison, ordering and numbering of words, such as class names and categories.

By default, spellings that differ only in letter case or spacing count as one value, and the user is
warned. With `spelling: exact`, every spelling is a value of its own.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxbench.console import log
from proxbench.data.dataset import Keys, listed
from proxbench.problem import Vector

_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
"""A translation table from full-width Unicode characters to their ASCII equivalents."""


def normalize_word(text: str) -> str:
    """Return text in the form used for comparisons, with case, spacing and Unicode normalised."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_FULL_WIDTH))
    return re.sub(r"\s+", " ", text).strip().casefold()


def word_value(spelling: str, keys: Keys) -> str:
    """Return the value for which a word stands, which depends on the config key `spelling`."""
    return spelling if keys.spelling == "exact" else normalize_word(spelling)


def alphabetical_order(word: str) -> tuple[str, str]:
    """Return a key that sorts words alphabetically, in the same way whatever their letter case.

    The word `+` is placed after `-`, so that it becomes the label +1 when those are the two
    classes.
    """
    return "-+" if word == "+" else normalize_word(word), word


def warn_of_merged_spellings(
    subject: str,
    spellings: Sequence[str],
    in_training: Sequence[str],
    value_of: Callable[[str], Hashable],
) -> None:
    """Log a warning about `subject` if several spellings stand for the same value.

    For a test file, `in_training` holds the spellings in the training file, and only the merges
    that involve a new spelling are reported.
    """
    by_value = defaultdict(list)
    for spelling in dict.fromkeys([*in_training, *spellings]):
        by_value[value_of(spelling)].append(spelling)
    new = set(spellings) - set(in_training)
    merged = [group for group in by_value.values() if len(group) > 1 and not new.isdisjoint(group)]
    if merged:
        shown = listed([" = ".join(map(repr, group[:5])) for group in merged])
        log.warning(
            f"{subject}, these spellings are treated as one value: {shown}. To keep them apart, "
            "write 'spelling: exact'"
        )


class Targets(NamedTuple):
    """The targets of a data file, with any class names replaced by numbers."""

    labels: Vector
    """A samples-by-tasks matrix of the targets, or of indices into `words`."""
    words: tuple[str, ...] = ()
    """The sorted class names, if the targets are text."""
    spellings: tuple[str, ...] = ()
    """The distinct spellings of the class names in the file."""


def encode_word_columns(
    columns: Sequence[Sequence[str]], codes: NDArray[Any], keys: Keys, file: object
) -> Targets:
    """Number the classes of text targets. `codes[:, j]` holds indices into `columns[j]`."""
    values = {spelling: word_value(spelling, keys) for column in columns for spelling in column}
    warn_of_merged_spellings(
        f"{file}: in the targets",
        list(values),
        keys.training_labels,
        lambda spelling: word_value(spelling, keys),
    )
    words = sorted(set(values.values()), key=alphabetical_order)
    indices = {word: index for index, word in enumerate(words)}
    labels = [
        np.array([indices[values[spelling]] for spelling in column], float)[codes[:, j].astype(int)]
        for j, column in enumerate(columns)
    ]
    return Targets(np.column_stack(labels), tuple(words), tuple(values))


def encode_targets(targets: NDArray[Any], keys: Keys, file: object) -> Targets:
    """Number the classes of a samples-by-tasks array of text. Numbers are left unchanged."""
    if targets.dtype.kind != "U":
        return Targets(targets)
    distinct, codes = np.unique(targets, return_inverse=True)
    columns = [distinct.tolist()] * targets.shape[1]
    return encode_word_columns(columns, codes.reshape(targets.shape), keys, file)
