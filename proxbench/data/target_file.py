"""Targets that stand in a file of their own."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from proxbench.data.arrays.choice import targets_in
from proxbench.data.arrays.variable import LONGEST_LABEL
from proxbench.data.blocks import UnreadableError, line_blocks, with_plain_line_ends
from proxbench.data.formats import arrays_in
from proxbench.data.samples import (
    Keys,
    Samples,
    Separator,
    check_some_row_is_left,
    coded,
    lacks_a_target,
    plain_word,
)
from proxbench.data.tables.cells import CellError, Numbers, is_word, missing_among, readings
from proxbench.data.tables.layout import TextRow, decoded, rows_of
from proxbench.data.tables.separators import mark_of, separator_of, with_tabs_for_blanks
from proxbench.errors import InputError
from proxbench.files import as_text


def with_targets_from(path: Path, samples: Samples, keys: Keys) -> Samples:
    """`samples` were read with no targets. The file has one for each row that theirs has."""
    reading = samples.reading
    assert reading
    kept = np.ones(samples.labels.size, bool) if reading.kept is None else reading.kept
    if arrays := arrays_in(path):
        targets = targets_in(path, arrays[0], kept.size, keys)
    else:
        targets = _from_text(path, kept.size, keys)[:, None]
    still_kept = kept & ~lacks_a_target(targets) if keys.missing else kept
    check_some_row_is_left(still_kept, path)
    words, labels = coded(targets[still_kept])
    if not (rows := still_kept[kept]).all():
        lines = None if samples.lines is None else samples.lines[rows]
        weights = None if samples.weights is None else samples.weights[rows]
        samples = replace(samples, matrix=samples.matrix[rows], lines=lines, weights=weights)
    account = f"{reading.account}; the targets are in {as_text(path.name)}"
    reading = reading._replace(account=account, words=words, kept=still_kept)
    return replace(samples, labels=labels if labels.shape[1] > 1 else labels[:, 0], reading=reading)


def _from_text(path: Path, count: int, keys: Keys) -> Any:
    """Words, or numbers. A missing one is "" or nan."""
    try:
        cells = _cells(b"".join(line_blocks(path)), keys)
    except UnreadableError as error:
        raise InputError(f"{path}: {error}") from None
    if len(cells) == count + 1 and is_word(cells[0][1]):  # a header
        del cells[0]
    if len(cells) != count:
        raise InputError(f"{path} holds {len(cells):,} targets, but the matrix has {count:,} rows")
    first_lines = {cell: line for line, cell in reversed(cells)}
    tally = Counter(cell for _, cell in cells)
    are_words = sum(n * (is_word(cell) - bool(readings(cell))) for cell, n in tally.items()) > 0
    missing, numbers = missing_among(list(first_lines)), Numbers(keys.decimal)
    values: dict[str, str | float] = {}
    for cell, line in sorted(first_lines.items(), key=lambda item: item[1]):
        try:
            if cell in missing and keys.missing:
                values[cell] = "" if are_words else np.nan
            elif are_words and cell not in missing:
                values[cell] = plain_word(cell)[:LONGEST_LABEL]
            else:
                values[cell] = numbers.value(cell)
        except CellError as error:
            raise InputError(f"{path}, line {line}: the column of targets {error}") from None
    return np.array([values[cell] for _, cell in cells])


def _cells(content: bytes, keys: Keys) -> list[tuple[int, str]]:
    """Each with its line. They are one row, or one column, perhaps beside the rows' names."""
    content = with_plain_line_ends(decoded(content).encode())
    separator = separator_of(content[:100_000].decode(errors="ignore")) or "tab"
    if separator == "comma" and keys.decimal == "comma":
        separator = "tab"
    content = with_tabs_for_blanks(content) if separator == "space" else content
    rows = list(rows_of(content.decode(), mark_of(separator)))
    rows = [row for row in rows if not row.cells[0].startswith("#")]
    if len(rows) == 1:
        return [(rows[0].line, cell) for cell in rows[0].filled]
    has_row_names = bool(rows) and _has_row_names(rows, separator)
    for row in rows:
        if row.width > 1 + has_row_names:
            raise UnreadableError(
                f"line {row.line} has {row.width} cells, but a file of targets has one on each "
                "line. For decimal commas, write 'decimal: comma'"
            )
    return [(row.line, row.cells[min(has_row_names, len(row.cells) - 1)]) for row in rows]


def _has_row_names(rows: list[TextRow], separator: Separator) -> bool:
    """pandas gives their column an empty name, and R's write.table none."""
    header, names = rows[0], [row.cells[0] for row in rows[1:] if row.width == 2]
    if not header.cells[0]:
        return True
    are_numbered = all(map(str.isdecimal, names)) and len(set(names)) == len(rows) - 1
    return separator == "space" and header.width == 1 and is_word(header.cells[0]) and are_numbered
