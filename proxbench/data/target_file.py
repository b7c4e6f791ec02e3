"""The reader of a separate file of targets, which has one target for each row of the data file."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from proxbench.console import log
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
from proxbench.data.tables.cells import (
    CellError,
    Numbers,
    is_missing,
    is_word,
    missing_among,
    numeric_values,
    quoted,
    spelling_hint,
)
from proxbench.data.tables.layout import (
    TextRow,
    blanks_to_tabs,
    decoded,
    delimiter_of,
    rows_of,
    separator_of,
)
from proxbench.data.words import encode_targets, normalize_word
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
    note = reading.missing_note
    if (has_none := kept & ~still_kept).any():
        note = f"{note}. " if note else ""
        note += f"{path} has no target for {has_none.sum():,} row(s)"
    check_rows_remain(still_kept, path, note)
    labels, words, _ = encode_targets(targets[still_kept], keys, path)
    if not (rows := still_kept[kept]).all():
        lines = None if samples.lines is None else samples.lines[rows]
        weights = None if samples.weights is None else samples.weights[rows]
        samples = replace(samples, matrix=samples.matrix[rows], lines=lines, weights=weights)
    account = f"{reading.account}; the targets are in {as_text(path.name)}"
    reading = reading._replace(account=account, words=words, kept=still_kept, missing_note=note)
    return replace(samples, labels=labels if labels.shape[1] > 1 else labels[:, 0], reading=reading)


class _Cell(NamedTuple):
    """One target in a text file, before it is converted to a number or a class."""

    line: int
    text: str


def _from_text(path: Path, count: int, keys: Keys) -> Any:
    """Read `count` targets from a text file, as an array of strings or of numbers.

    With `missing: drop`, a missing target becomes an empty string or nan.
    """
    try:
        cells, separator = _cells(b"".join(line_blocks(path))[:-1], keys)  # less the added line end
    except UnreadableError as error:
        raise InputError(f"{path}: {error}") from None
    cells = _one_for_each_row(cells, count, path)
    counts = Counter(cell.text for cell in cells)
    word_count = sum(n for text, n in counts.items() if is_word(text))
    number_count = sum(n for text, n in counts.items() if numeric_values(text))
    are_words = word_count > number_count
    missing = missing_among(list(counts), keys if are_words else Keys())
    numbers = Numbers(keys.decimal)
    if not numbers.mark:
        numbers.detect_mark(counts, separator)
        numbers.detect_thousands(counts)
    first_lines = {text: line for line, text in reversed(cells)}
    values: dict[str, str | float] = {}
    for text in counts:
        try:
            if text in missing and keys.missing:
                values[text] = "" if are_words else np.nan
            elif are_words and text not in missing:
                values[text] = text[:MAX_LABEL_LENGTH]
            else:
                values[text] = numbers.value(text)
        except CellError as error:
            hint = spelling_hint([text] if are_words else [])
            cause = f"the column of targets {error}{hint}"
            raise InputError(f"{path}, line {first_lines[text]}: {cause}") from None
    return np.array([values[cell.text] for cell in cells])


def _one_for_each_row(cells: list[_Cell], count: int, path: Path) -> list[_Cell]:
    """Return the `count` cells that are targets, leaving out any header and spare empty lines.

    An empty line is a missing target if that gives the right count. Otherwise it is ignored.
    """
    filled = [cell for cell in cells if cell.text]
    first = filled[0] if filled else _Cell(0, "")
    below = {normalize_word(cell.text) for cell in filled[1:]}
    may_be_header = is_word(first.text) and normalize_word(first.text) not in below
    for candidates in (cells, filled):
        without_header = _fitted(candidates, count)
        with_header = may_be_header and _fitted(candidates[candidates.index(first) + 1 :], count)
        # Both readings fit if the last line is empty. A header above one class is unlikely.
        if with_header and not (without_header and len(below) == 1):
            if without_header:
                log.warning(
                    f"{path}: {quoted(first.text)} is read as a header, and the empty last line as "
                    "a missing target. If the file has no header, delete that line"
                )
            return with_header
        if without_header:
            if may_be_header and 1 < len(below) < len(filled) - 1:
                log.warning(
                    f"{path}: {quoted(first.text)} on line {first.line} is read as a target, but "
                    "it occurs nowhere else. If it is a header, the file has one target too few"
                )
            return without_header
    raise InputError(f"{path} holds {len(filled):,} targets, but the matrix has {count:,} rows")


def _fitted(cells: list[_Cell], count: int) -> list[_Cell]:
    """Return the first `count` cells if there are enough and the rest are empty, or else none."""
    fits = len(cells) >= count and not any(cell.text for cell in cells[count:])
    return cells[:count] if fits else []


def _cells(content: bytes, keys: Keys) -> tuple[list[_Cell], str]:
    """Return the cells of a file of targets, including the empty ones, and the file's separator.

    The cells must form one row or one column. A column may be preceded by a column of row names.
    """
    content = normalize_line_ends(decoded(content).encode()).removesuffix(b"\n") + b"\n"
    separator = _separator_of_targets(content[:100_000].decode(errors="ignore"), keys)
    content = blanks_to_tabs(content) if separator == "space" else content
    delimiter = delimiter_of(separator)
    rows = list(rows_of(content.decode(), delimiter))
    comments = {row.line for row in rows if _is_comment(row)}
    rows = [row for row in rows if row.line not in comments]
    if len(rows) == 1 and len(rows[0].cells) > 1:
        return [_Cell(rows[0].line, text) for text in rows[0].cells], delimiter
    has_row_names = bool(rows) and _has_row_names(rows, separator)
    for row in rows:
        if row.width > 1 + has_row_names:
            raise UnreadableError(
                f"line {row.line} has {row.width} cells, but a file of targets has one on each "
                "line. If the comma is part of a number, write 'decimal: comma' or 'decimal: point'"
            )
    texts = {row.line: row.cells[min(has_row_names, len(row.cells) - 1)] for row in rows}
    lines = (line for line in range(1, content.count(b"\n") + 1) if line not in comments)
    return [_Cell(line, texts.get(line, "")) for line in lines], delimiter


def _is_comment(row: TextRow) -> bool:
    return row.cells[0].startswith("#") and not is_missing(row.cells[0])


def _separator_of_targets(text: str, keys: Keys) -> Separator:
    """Return the separator of a file of targets. A file with one cell on each line gives `tab`."""
    lines = [line.strip() for line in text.split("\n")[:-1] if line.strip()]
    numbers = Numbers(keys.decimal)
    if not numbers.mark:
        numbers.detect_mark(lines, "\t")
        numbers.detect_thousands(lines)
    are_numbers = all(numeric_values(line) or is_missing(line) for line in lines[1:])
    if len(lines) > 1 and are_numbers and numbers.may_separate_thousands:
        return "tab"
    separator = separator_of(text) or "tab"
    return "tab" if separator == "comma" and keys.decimal == "comma" else separator


def _has_row_names(rows: list[TextRow], separator: Separator) -> bool:
    """Return whether the first column of a file of targets holds row names.

    In the header, pandas gives that column an empty name, and R's `write.table` omits its name.
    """
    header, names = rows[0], [row.cells[0] for row in rows[1:] if row.width == 2]
    if not header.cells[0]:
        return True
    are_numbered = all(map(str.isdecimal, names)) and len(set(names)) == len(rows) - 1
    return separator == "space" and header.width == 1 and is_word(header.cells[0]) and are_numbered
