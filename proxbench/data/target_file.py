"""The reader of a separate file of targets, which has one target for each row of the data file."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from proxbench.data.arrays.choice import targets_in
from proxbench.data.arrays.variable import MAX_LABEL_LENGTH
from proxbench.data.blocks import UnreadableError, line_blocks, normalize_line_ends
from proxbench.data.dataset import (
    Keys,
    Samples,
    Separator,
    check_rows_remain,
    has_missing_target,
)
from proxbench.data.formats import arrays_in
from proxbench.data.tables.cells import CellError, Numbers, is_word, missing_among, numeric_values
from proxbench.data.tables.layout import (
    TextRow,
    blanks_to_tabs,
    decoded,
    delimiter_of,
    rows_of,
    separator_of,
)
from proxbench.data.words import encode_targets
from proxbench.errors import InputError
from proxbench.files import as_text


def with_targets_from(path: Path, samples: Samples, keys: Keys) -> Samples:
    """Return `samples` with labels read from the separate file at `path`.

    That file must have one target for each row of the data file, including any rows that were
    dropped for missing values.
    """
    reading = samples.reading
    assert reading
    kept = np.ones(samples.labels.size, bool) if reading.kept is None else reading.kept
    if arrays := arrays_in(path):
        targets = targets_in(path, arrays[0], kept.size, keys)
    else:
        targets = _from_text(path, kept.size, keys)[:, None]
    still_kept = kept & ~has_missing_target(targets) if keys.missing else kept
    check_rows_remain(still_kept, path)
    labels, words, _ = encode_targets(targets[still_kept], keys, path)
    if not (rows := still_kept[kept]).all():
        lines = None if samples.lines is None else samples.lines[rows]
        weights = None if samples.weights is None else samples.weights[rows]
        samples = replace(samples, matrix=samples.matrix[rows], lines=lines, weights=weights)
    account = f"{reading.account}; the targets are in {as_text(path.name)}"
    reading = reading._replace(account=account, words=words, kept=still_kept)
    return replace(samples, labels=labels if labels.shape[1] > 1 else labels[:, 0], reading=reading)


def _from_text(path: Path, count: int, keys: Keys) -> Any:
    """Read `count` targets from a text file, as an array of strings or of numbers.

    With `missing: drop`, a missing target becomes an empty string or nan.
    """
    try:
        cells = _cells(b"".join(line_blocks(path)), keys)
    except UnreadableError as error:
        raise InputError(f"{path}: {error}") from None
    if len(cells) == count + 1 and is_word(cells[0][1]):  # the first cell is a header
        del cells[0]
    if len(cells) != count:
        raise InputError(f"{path} holds {len(cells):,} targets, but the matrix has {count:,} rows")
    first_lines = {cell: line for line, cell in reversed(cells)}
    counts = Counter(cell for _, cell in cells)
    word_count = sum(n for cell, n in counts.items() if is_word(cell))
    number_count = sum(n for cell, n in counts.items() if numeric_values(cell))
    are_words = word_count > number_count
    missing, numbers = (
        missing_among(list(first_lines), keys if are_words else Keys()),
        Numbers(keys.decimal),
    )
    values: dict[str, str | float] = {}
    for cell, line in sorted(first_lines.items(), key=lambda item: item[1]):
        try:
            if cell in missing and keys.missing:
                values[cell] = "" if are_words else np.nan
            elif are_words and cell not in missing:
                values[cell] = cell[:MAX_LABEL_LENGTH]
            else:
                values[cell] = numbers.value(cell)
        except CellError as error:
            raise InputError(f"{path}, line {line}: the column of targets {error}") from None
    return np.array([values[cell] for _, cell in cells])


def _cells(content: bytes, keys: Keys) -> list[tuple[int, str]]:
    """Return the line number and the text of each cell in a file of targets.

    The cells must form one row or one column. A column may be preceded by a column of row names.
    """
    content = normalize_line_ends(decoded(content).encode())
    separator = separator_of(content[:100_000].decode(errors="ignore")) or "tab"
    if separator == "comma" and keys.decimal == "comma":
        separator = "tab"
    content = blanks_to_tabs(content) if separator == "space" else content
    rows = list(rows_of(content.decode(), delimiter_of(separator)))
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
    """Return whether the first column of a file of targets holds row names.

    In the header, pandas gives that column an empty name, and R's `write.table` omits its name.
    """
    header, names = rows[0], [row.cells[0] for row in rows[1:] if row.width == 2]
    if not header.cells[0]:
        return True
    are_numbered = all(map(str.isdecimal, names)) and len(set(names)) == len(rows) - 1
    return separator == "space" and header.width == 1 and is_word(header.cells[0]) and are_numbered
