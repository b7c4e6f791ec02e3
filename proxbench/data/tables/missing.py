"""Leaves out a table's rows that have a missing value."""

import numpy as np
from numpy.typing import NDArray

from proxbench.data.samples import check_some_row_is_left
from proxbench.data.tables.cells import missing_among
from proxbench.data.tables.parsing import ParsedTable


def without_missing(
    table: ParsedTable, used: list[int], file: str
) -> tuple[ParsedTable, NDArray[np.bool_]]:
    """The rows that are complete in the columns that are used, and which those were."""
    kept = np.ones(len(table.lines), bool)
    for j in used:
        if table.faults[j]:  # which is refused later, and has left nan in its column
            return table, np.ones_like(kept)
        words = table.words[j] or []
        codes = [words.index(word) for word in missing_among(words)]
        kept &= ~(np.isnan(table.values[:, j]) | np.isin(table.values[:, j], codes))
    check_some_row_is_left(kept, file)
    if kept.all():
        return table, kept
    values, all_words = table.values[kept], list(table.words)
    for j in used:
        if words := table.words[j] or []:  # some may have stood only in the rows that have gone
            left, values[:, j] = np.unique(values[:, j], return_inverse=True)
            all_words[j] = [words[int(code)] for code in left]
    return table._replace(values=values, lines=table.lines[kept], words=all_words), kept
