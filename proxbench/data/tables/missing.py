"""Removal of the rows of a table that have a missing value, for the config's `missing: drop`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from proxbench.data.dataset import Keys, check_rows_remain, listed
from proxbench.data.tables.cells import missing_among, spelling_hint
from proxbench.data.tables.parsing import ParsedTable


def without_missing(
    table: ParsedTable, used: list[int], keys: Keys, file: str, shown: Callable[[int], str]
) -> tuple[ParsedTable, NDArray[np.bool_], str]:
    """Drop the rows of a table that have a missing value in one of the `used` columns.

    The result is the reduced table, a mask of the rows that were kept, and a sentence that names
    the incomplete columns. `shown` gives the phrase that identifies a column in that sentence.
    """
    kept = np.ones(len(table.lines), bool)
    counts, missing_words = {}, []
    for j in used:
        if table.errors[j]:  # reported later; the column's nans are not missing values
            return table, np.ones_like(kept), ""
        words = table.words[j] or []
        missing = missing_among(words, keys)
        codes = [words.index(word) for word in missing]
        is_missing = np.isnan(table.values[:, j]) | np.isin(table.values[:, j], codes)
        if is_missing.any():
            counts[j] = int(is_missing.sum())
            missing_words += missing
            kept &= ~is_missing
    if kept.all():
        return table, kept, ""
    worst_first = sorted(counts, key=counts.__getitem__, reverse=True)
    where = listed([f"{shown(j)} ({counts[j]:,})" for j in worst_first])
    note = f"Values are missing in {where}{spelling_hint(missing_words)}"
    check_rows_remain(kept, file, note)
    values, all_words = table.values[kept], list(table.words)
    for j in used:
        if words := table.words[j] or []:  # remove words found only in the dropped rows
            left, values[:, j] = np.unique(values[:, j], return_inverse=True)
            all_words[j] = [words[int(code)] for code in left]
    return table._replace(values=values, lines=table.lines[kept], words=all_words), kept, note
