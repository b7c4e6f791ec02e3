"""One-hot encoding of a table's categorical columns, with one 0/1 column for each value."""

from typing import Any

import numpy as np
from scipy import sparse

from proxbench.data import dense
from proxbench.data.dataset import CategoryValues
from proxbench.data.tables.cells import is_word, quoted
from proxbench.data.tables.parsing import ParsedTable
from proxbench.data.words import sorted_words


def values_in(table: ParsedTable, j: int) -> CategoryValues:
    """Return the distinct values of column `j` of a table, in sorted order."""
    words = table.words[j]
    return tuple(sorted_words(words) if words else np.unique(table.values[:, j]).tolist())


def category_indices(values: CategoryValues, table: ParsedTable, j: int) -> Any:
    """Return the index in `values` of each entry of column `j`, or -1 for an unknown entry."""
    indices = {_as_text(value): index for index, value in enumerate(values)}
    distinct, codes = np.unique(table.values[:, j], return_inverse=True)
    words = table.words[j]
    found = [
        indices.get(_as_text(words[int(each)] if words else each), -1) for each in distinct.tolist()
    ]
    return np.array(found)[codes]


def encoded(table: ParsedTable, features: list[int], categories: dict[int, CategoryValues]) -> Any:
    """Return the matrix of a table's feature columns, with categorical columns one-hot encoded.

    The indicator columns take the position of the column that they replace.
    """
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
    """Return a list of at most one warning about a likely typing error in a categorical column.

    The caller puts the column's name before the warning to complete the sentence.
    """
    words = [value for value in values if isinstance(value, str) and is_word(value)]
    if words and 2 * len(words) < len(values):
        return [f"is treated as categorical, but is mostly numbers; check {quoted(words[0])}"]
    first_spellings: dict[str, str] = {}
    for word in words:
        letters = "".join(c for c in word if (c.isalnum() and c.isascii()) or c in "+-<>=")
        if len(letters) > 1 and (other := first_spellings.setdefault(letters, word)) != word:
            return [f"has both {quoted(other)} and {quoted(word)}, which count as two values"]
    return []


def names_of(name: str, values: CategoryValues) -> list[str]:
    """Return the names, of the form `name=value`, of a categorical column's indicator columns."""
    return [f"{name}={_as_text(value)}" for value in values]


def _as_text(value: str | float) -> str:
    """Return a category value as text, so that the number 2.0 matches the word `2`.

    A column may be all numbers in the test file but mix numbers and words in the training file.
    """
    return value if isinstance(value, str) else repr(value).removesuffix(".0")
