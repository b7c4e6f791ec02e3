"""One-hot encoding of a table's categorical columns, with one 0/1 column for each value."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.console import log
from proxbench.data import dense
from proxbench.data.dataset import Keys, listed
from proxbench.data.tables.cells import is_word, numeric_values, quoted
from proxbench.data.tables.parsing import ParsedTable
from proxbench.data.words import alphabetical_order, warn_of_merged_spellings, word_value

_QUANTITY = re.compile(r"([$£€¥]?) ?[-+]?\.?\d[\d., ]*([^\d\s.,]{0,4})")
"""A number with a currency sign before it or a short unit after it, such as `$5` or `12 %`."""


class Categories:
    """The values of one categorical column, in sorted order.

    The values are defined by `spellings`, the distinct cells of the column in the training file. If
    all of those cells are numbers, they are compared and sorted as numbers.
    """

    def __init__(self, spellings: Sequence[str], keys: Keys) -> None:
        self.spellings, self._keys = tuple(spellings), keys
        numbers = {spelling: self._number(spelling) for spelling in spellings}
        self._are_numbers = None not in numbers.values()
        ordered = sorted(spellings, key=alphabetical_order)
        if self._are_numbers:
            ordered.sort(key=lambda spelling: numbers[spelling] or 0.0)
        self.values = list(dict.fromkeys(map(self._value, ordered)))
        self._indices = {value: index for index, value in enumerate(self.values)}
        self._by_number = {
            number: self._indices[self._value(spelling)]
            for spelling, number in numbers.items()
            if number is not None and keys.spelling != "exact"
        }

    def _number(self, spelling: str) -> float | None:
        """Return the number that a cell holds, or None if it holds none."""
        numbers = numeric_values(spelling)
        mark = self._keys.decimal or ("comma" if "," in spelling else "point")
        return numbers.get(mark, next(iter(numbers.values()), None))

    def _value(self, spelling: str) -> str:
        """Return the value for which a cell stands, as the text of its feature's name."""
        is_loose = self._keys.spelling != "exact"
        if is_loose and self._are_numbers and (number := self._number(spelling)) is not None:
            return repr(number + 0.0).removesuffix(".0")  # the addition turns -0 into 0
        return word_value(spelling, self._keys)

    def index_of(self, spelling: str) -> int:
        """Return the index of a cell's value, or -1 if the training file lacks that value.

        A test file may write a number differently, such as `2.0` for `2`, even if the column also
        holds words.
        """
        if (value := self._value(spelling)) in self._indices:
            return self._indices[value]
        number = self._number(spelling)
        return -1 if number is None else self._by_number.get(number, -1)

    def indices_in(self, table: ParsedTable, j: int) -> Any:
        """Return the result of `index_of` for each row of column `j` of a table."""
        indices = np.array([self.index_of(spelling) for spelling in table.words[j] or ()])
        return indices[table.values[:, j].astype(int)]

    def warn_about(self, table: ParsedTable, j: int, file: str, column: str) -> None:
        """Log a warning for each sign that column `j` of a table may be misread.

        `column` is the phrase that identifies the column in a message.
        """
        spellings, is_test = table.words[j] or [], bool(self._keys.training_categories)
        seen = [spelling for spelling in spellings if self.index_of(spelling) >= 0]
        in_training = self.spellings if is_test else ()
        warn_of_merged_spellings(f"{file}: in {column}", seen, in_training, self.index_of)
        if unseen := [quoted(spelling) for spelling in spellings if self.index_of(spelling) < 0]:
            rows = np.sum(self.indices_in(table, j) < 0)
            log.warning(
                f"{file}: in {rows:,} row(s), {column} has a value that the training file lacks: "
                f"{listed(unseen)}. Its one-hot columns are all 0 in those rows"
            )
        if not is_test and (mistake := self._likely_mistake()):
            log.warning(f"{file}: {column} {mistake}")

    def _likely_mistake(self) -> str | None:
        """Describe a likely mistake in the column, in a phrase that can follow its name."""
        words = [value for value in self.values if is_word(value)]
        if words and 2 * len(words) < len(self.values):
            return f"is treated as categorical, but is mostly numbers; check {quoted(words[0])}"
        quantities = [found for word in words if (found := _QUANTITY.fullmatch(word))]
        with_one_unit = max(Counter(found.groups() for found in quantities).values(), default=0)
        if self._keys.categories == "all" and 2 * with_one_unit > len(words):
            return (
                "is treated as categorical, but holds numbers with a unit, such as "
                f"{quoted(quantities[0][0])}; remove the unit, or name the column under "
                "'categories'"
            )
        first_spellings: dict[str, str] = {}
        for word in words if self._keys.spelling != "exact" else ():
            letters = "".join(c for c in word if (c.isalnum() and c.isascii()) or c in "+-<>=")
            if len(letters) > 1 and (other := first_spellings.setdefault(letters, word)) != word:
                return f"has both {quoted(other)} and {quoted(word)}, which count as two values"
        return None


def encoded(table: ParsedTable, features: list[int], categories: dict[int, Categories]) -> Any:
    """Return the matrix of a table's feature columns, with categorical columns one-hot encoded.

    The indicator columns take the position of the column that they replace.
    """
    if not categories:
        return dense.sparse_if_mostly_zero(dense.select_columns(table.values, features))
    parts = []
    for j in features:
        if j in categories:
            indices = categories[j].indices_in(table, j)
            (rows,) = np.nonzero(indices >= 0)
            shape = indices.size, len(categories[j].values)
            parts.append(sparse.csc_array((np.ones(rows.size), (rows, indices[rows])), shape))
        else:
            parts.append(sparse.csc_array(table.values[:, [j]]))
    return sparse.csr_array(sparse.hstack(parts, format="csc"))
