"""The comparison, ordering and numbering of words, such as class names and categories."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from proxbench.problem import Vector

_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
"""A translation table from full-width Unicode characters to their ASCII equivalents."""


def normalize_word(text: str) -> str:
    """Return text in the form used for comparisons, with case, spacing and Unicode normalised."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_FULL_WIDTH))
    return re.sub(r"\s+", " ", text).strip().casefold()


def sorted_words(words: Iterable[str]) -> list[str]:
    """Return the distinct words in alphabetical order.

    The word `+` is placed after `-`, so that it becomes the label +1 when those are the two
    classes.
    """
    return sorted(set(words), key=lambda word: "-+" if word == "+" else word)


def encode_word_columns(
    columns: Sequence[Sequence[str]], codes: NDArray[Any]
) -> tuple[tuple[str, ...], Vector]:
    """Re-encode several text columns with one shared vocabulary.

    `codes[:, j]` holds indices into the word list `columns[j]`. The result is the sorted vocabulary
    and a matrix of indices into it.
    """
    words = sorted_words(word for column in columns for word in column)
    indices = {word: index for index, word in enumerate(words)}
    labels = [
        np.array([indices[word] for word in column], float)[codes[:, j].astype(int)]
        for j, column in enumerate(columns)
    ]
    return tuple(words), np.column_stack(labels)


def encode_targets(targets: NDArray[Any]) -> tuple[tuple[str, ...], Vector]:
    """Return the sorted class names of a samples-by-tasks array, and each target's class index.

    Numeric targets are returned unchanged, with no class names.
    """
    if targets.dtype.kind != "U":
        return (), targets
    distinct, codes = np.unique(targets, return_inverse=True)
    return encode_word_columns([distinct.tolist()] * targets.shape[1], codes.reshape(targets.shape))
