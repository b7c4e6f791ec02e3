"""Reading of the files that a config names.

These are the training and test files, separate files of targets, and files of plain numbers such as
sample weights, per-feature factors or a starting point.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from proxbench.console import log
from proxbench.data.arrays.choice import array_in, targets_in
from proxbench.data.arrays.variable import MAX_LABEL_LENGTH
from proxbench.data.blocks import UnreadableError, line_blocks, normalize_line_ends
from proxbench.data.cache import existing_file
from proxbench.data.catalog import File
from proxbench.data.dataset import (
    Keys,
    Samples,
    Separator,
    UnknownNameError,
    check_rows_remain,
    has_missing_target,
)
from proxbench.data.download import read_checked
from proxbench.data.formats import arrays_in, from_libsvm, read_samples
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
from proxbench.files import as_text, text_encoding
from proxbench.problem import Vector


def read_array(path: Path, preferred_names: Sequence[str]) -> Vector:
    """Read an array of numbers from a text file or an array file.

    If an array file has several variables, the first of `preferred_names` that it contains is read.
    """
    if arrays := arrays_in(path):
        return array_in(path, arrays[0], preferred_names)
    return read_numbers(path, may_be_negative=True)


def read_numbers(path: Path, may_be_negative: bool = False) -> Vector:
    """Read a vector of finite numbers from a text file, in which `#` starts a comment.

    The numbers are separated by white space, which may follow a comma. A comma with no space after
    it is rejected, because `0,5` could be one number or two.
    """
    content = existing_file(path).read_bytes()
    numbers = []
    for line_number, line in enumerate(
        content.decode(text_encoding(content), "replace").splitlines(), 1
    ):
        for word in re.sub(r",(\s|$)", " ", line.partition("#")[0]).split():
            try:
                numbers.append(float(word))
            except ValueError:
                raise InputError(
                    f"{path}, line {line_number}: {word[:30]!r} is not a number; put white space "
                    "between numbers, and use a decimal point"
                ) from None
            if not (isfinite(numbers[-1]) and (may_be_negative or numbers[-1] >= 0)):
                requirement = "finite" if may_be_negative else "finite and at least 0"
                raise InputError(f"{path}, line {line_number}: {word} is not {requirement}")
    if not numbers:
        raise InputError(f"{path} holds no numbers")
    return np.array(numbers)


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


LocalFiles = dict[str, Path]
"""The local paths of a data source's files, indexed by the config key that names each file."""


def train_and_test(
    files: dict[str, File | Path], paths: LocalFiles, keys: Keys
) -> tuple[Samples, Samples | None]:
    """Read the training file and, if there is one, the test file with the same options."""
    origin = "name" if "name" in files else "path"
    read = partial(_read_file, files[origin], paths[origin])
    train = _with_target_file(read, paths, keys) if "target" in files else read(keys)
    train = _report_dropped_rows(train)
    if "test" not in files:
        return train, None
    keys = train.reading.for_test_file() if train.reading else Keys()
    return train, _report_dropped_rows(_read_file(files["test"], paths["test"], keys))


def _with_target_file(read: Callable[[Keys], Samples], paths: LocalFiles, keys: Keys) -> Samples:
    """Read the training data when the config key `target` is the name of an existing file.

    If the data file has a column or a variable of that name, it takes precedence over the file.
    """
    with suppress(UnknownNameError):
        return read(keys)
    if "test" in paths:
        raise InputError(
            "'test' cannot be used with a separate file of targets; use 'head' to hold out rows"
        )
    samples = read(keys := keys._replace(target=None, has_target_file=True))
    return with_targets_from(paths["target"], samples, keys)


def _read_file(file: File | Path, path: Path, keys: Keys) -> Samples:
    if isinstance(file, File):
        return from_libsvm(path, read_checked(file, path))
    return read_samples(path, keys)


def _report_dropped_rows(samples: Samples) -> Samples:
    """Warn of any rows dropped for missing values, and add their count to the samples' summary."""
    if (reading := samples.reading) and reading.kept is not None and not reading.kept.all():
        dropped = f"{np.sum(~reading.kept):,} of {reading.kept.size:,} rows have a missing value"
        note = f". {reading.missing_note}" if reading.missing_note else ""
        log.warning(f"{samples.file}: {dropped}, and are left out{note}")
        reading = reading._replace(account=f"{reading.account}; {dropped}, and are left out")
    return replace(samples, reading=reading)
