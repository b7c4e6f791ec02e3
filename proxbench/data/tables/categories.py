"""Turns each column of categories into a column of 0 and 1 for each of its values."""

from typing import Any

import numpy as np
from scipy import sparse

from proxbench.data import dense
from proxbench.data.dataset import CategoryValues, sorted_words
from proxbench.data.tables.cells import is_word, quoted
from proxbench.data.tables.parsing import ParsedTable


def values_in(table: ParsedTable, j: int) -> CategoryValues:
    """In sorted order."""
    words = table.words[j]
    return tuple(sorted_words(words) if words else np.unique(table.values[:, j]).tolist())


def category_indices(values: CategoryValues, table: ParsedTable, j: int) -> Any:
    """Of each row's value; -1 for one that is not among them."""
    indices = {_as_text(value): index for index, value in enumerate(values)}
    distinct, codes = np.unique(table.values[:, j], return_inverse=True)
    words = table.words[j]
    found = [
        indices.get(_as_text(words[int(each)] if words else each), -1) for each in distinct.tolist()
    ]
    return np.array(found)[codes]


def encoded(table: ParsedTable, features: list[int], categories: dict[int, CategoryValues]) -> Any:
    """The matrix of those features, with each column of categories replaced in its place."""
    if not categories:
        return dense.sparse_if_mostly_zero(dense.select_columns(table.values, features))
    parts = []
    for j in features:
        if j in categories:
            indices = category_indices(categories[j], table, j)
            (rows,) = np.nonzero(indices >= 0)
            shape = indices.size, len(categories[j])
            parts.append(sparse.csc_array((np.ones(rows.size), (rows, indices[rows])), shape))
        else:
            parts.append(sparse.csc_array(table.values[:, [j]]))
    return sparse.csr_array(sparse.hstack(parts, format="csc"))


def typo_warnings(values: CategoryValues) -> list[str]:
    """Of a column whose values may hold slips. Each follows its name in a sentence."""
    words = [value for value in values if isinstance(value, str) and is_word(value)]
    if words and 2 * len(words) < len(values):
        return [f"is taken for categories, though it is numbers but for {quoted(words[0])}"]
    first_spellings: dict[str, str] = {}
    for word in words:
        letters = "".join(c for c in word if (c.isalnum() and c.isascii()) or c in "+-<>=")
        if len(letters) > 1 and (other := first_spellings.setdefault(letters, word)) != word:
            return [f"has both {quoted(other)} and {quoted(word)}, which are taken as two values"]
    return []


def names_of(name: str, values: CategoryValues) -> list[str]:
    return [f"{name}={_as_text(value)}" for value in values]


def _as_text(value: str | float) -> str:
    """A test file may hold only numbers where its training file has words too."""
    return value if isinstance(value, str) else repr(value).removesuffix(".0")
