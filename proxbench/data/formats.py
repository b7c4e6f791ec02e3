"""Tells a data file's format by its content, and reads it."""

import re
from contextlib import suppress
from pathlib import Path

from proxbench.data.arrays.choice import samples_in
from proxbench.data.arrays.mat import is_version_4, mat_variables, mat_version
from proxbench.data.arrays.mat_classic import HEADER_BYTES
from proxbench.data.arrays.npz import npz_variables
from proxbench.data.blocks import UnreadableError, line_blocks
from proxbench.data.cache import existing_file, read_libsvm
from proxbench.data.libsvm import Rows
from proxbench.data.samples import Keys, Samples
from proxbench.data.tables import read_table
from proxbench.data.tables.layout import decoded
from proxbench.data.tables.separators import SAMPLE_ROWS, separator_of
from proxbench.errors import InputError

_ZIP = b"PK\3\4", b"PK\5\6"
_UNREAD = {
    b"\x93NUMPY": "an .npy file, with one array; save the matrix and the targets by numpy.savez",
    b"\x89HDF": "an HDF5 file, but not MATLAB's; in Octave, save with -v7",
    b"# Created by Octave": "Octave's own text format; save with -v7",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; export it as CSV",
    b"MATLAB 5.0 MAT": "a .mat file that is cut off or damaged",
}

_LABEL = r"[-+]?(?:[\d.]+(?:e[-+]?\d+)?|nan|inf)"
_LIBSVM_LINE = re.compile(rf"\s*(?:{_LABEL}(?:,\s?{_LABEL})*\s+)?(?:qid|[-+]?\d+):", re.IGNORECASE)
_LIBSVM_ENTRY = re.compile(r"\s\d+:(?!\d\d(:\d\d)?(\s|$))")  # and no time of day
_CLOCK_TIME = re.compile(r"\s*\d\d?:\d\d(:\d\d)?\s*[,;\t]")


def _head(path: Path) -> bytes:
    with existing_file(path).open("rb") as file:
        return file.read(HEADER_BYTES)


def is_dct_instance(path: Path) -> bool:
    """An .npz file with the `n` or the `rows` of an instance, and no matrix."""
    if not _head(path).startswith(_ZIP):
        return False
    variables = npz_variables(path)
    names = {variable.name for variable in variables}
    has_matrix = any(sum(length > 1 for length in each.shape) > 1 for each in variables)
    return {"n", "rows"} <= names or bool(names & {"n", "rows"} and not has_matrix)


def read_samples(path: Path, keys: Keys) -> Samples:
    head = _head(path)
    if head.startswith(_ZIP):
        return samples_in(path, npz_variables(path), keys, "an .npz file")
    if version := mat_version(head):
        return samples_in(path, mat_variables(path, version), keys, "a .mat file")
    for start, what in _UNREAD.items():
        if head.startswith(start):
            raise InputError(f"{path}: this is {what}")
    if is_version_4(head):
        raise InputError(f"{path}: this is a .mat file of version 4; load it, and save it with -v7")
    if keys.separator or _is_table(path):
        return read_table(path, keys)
    return from_libsvm(path, read_libsvm(path))


def from_libsvm(path: Path, rows: Rows) -> Samples:
    return Samples(str(path), rows.matrix, rows.labels, rows.lines, rows.base)


def _is_table(path: Path) -> bool:
    """What is neither a table nor LIBSVM text goes to the LIBSVM reader, which says what it is."""
    text = ""
    with suppress(UnreadableError):
        text = decoded(next(line_blocks(path)))
    lines = re.split(r"[\r\n]+", text, maxsplit=SAMPLE_ROWS)[:SAMPLE_ROWS]
    filled = [line for line in lines if line.strip()]
    content = [line for line in filled if not line.lstrip().startswith("#")]
    content = content or [line for line in filled if re.match(r"#\S+[,;|\t ]\s*[-+.]?\d", line)]
    if "\0" in text or not content or content[0].lstrip().startswith(("<", "{")):
        return False
    first_row = next((line for line in content if re.search(r"\S[\s,;|]+\S", line)), "")
    if _LIBSVM_LINE.match(first_row) and not _CLOCK_TIME.match(first_row):
        return False
    separator = separator_of("\n".join(content))
    if separator == "space":  # as LIBSVM text has too, perhaps with a bad first line
        return not any(_LIBSVM_ENTRY.search(line) for line in content)
    return separator is not None
