"""Conversion of an array file with one vector for each column into a table."""

from collections import Counter
from math import prod
from pathlib import Path

import numpy as np

from proxbench.console import log
from proxbench.data.arrays.choice import MATRIX_NAMES, targets_in
from proxbench.data.arrays.variable import Variable
from proxbench.data.dataset import Keys, listed
from proxbench.data.tables.cells import missing_value_message
from proxbench.data.tables.parsing import ParsedTable
from proxbench.data.words import normalize_word


def table_columns(variables: list[Variable]) -> list[Variable]:
    """Return the vectors that form a table, or an empty list if the file has a data matrix."""
    numbers = [each for each in variables if each.kind == "numbers"]
    if any(not each.is_vector or each.base_name in MATRIX_NAMES for each in numbers):
        return []
    vectors = [each for each in variables if each.is_usable and each.is_vector]
    lengths = Counter(prod(each.shape) for each in vectors if prod(each.shape) > 1)
    length = max(lengths, key=lambda length: (lengths[length], length), default=0)
    return [each for each in vectors if prod(each.shape) == length] if lengths[length] > 1 else []


def table_of(path: Path, variables: list[Variable], keys: Keys, form: str) -> ParsedTable:
    """Load the vectors of an array file as the columns of a table, with rows counted from 1."""
    columns = table_columns(variables)
    if others := [each for each in variables if each not in columns and each.shape != (1, 1)]:
        log.warning(f"{path}: these variables are not used as columns: {listed(others)}")
    is_one_struct = len({each.owner for each in columns}) == 1
    names = [each.base_name if is_one_struct else each.name for each in columns]
    categories = [] if keys.categories == "all" else keys.categories
    as_text = {normalize_word(each) if isinstance(each, str) else each for each in categories}
    rows = prod(columns[0].shape)
    values = np.empty((rows, len(columns)), order="F")
    words: list[list[str] | None] = [None] * len(columns)
    errors: list[tuple[int, str] | None] = [None] * len(columns)
    for j, variable in enumerate(columns):
        column = targets_in(path, [variable], rows, Keys(missing="drop"))[:, 0]
        if column.dtype.kind != "U" and as_text & {j, normalize_word(names[j])}:
            column = np.where(np.isnan(column), "", column.astype(str))
        if column.dtype.kind == "U":
            distinct, column = np.unique(column, return_inverse=True)
            words[j] = distinct.tolist()
        elif not keys.missing and np.isnan(column).any():
            errors[j] = int(np.isnan(column).argmax()) + 1, missing_value_message("NaN")
        values[:, j] = column
    account = f"{form}, as a table with a column for each vector"
    return ParsedTable(values, np.arange(1, rows + 1), names, words, errors, account, False)
