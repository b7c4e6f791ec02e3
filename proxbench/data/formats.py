"""Detection of a data file's format from its content, and dispatch to the matching reader."""

import re
from contextlib import suppress
from pathlib import Path

from proxbench.data.arrays import market
from proxbench.data.arrays.choice import samples_in
from proxbench.data.arrays.mat import HEADER_BYTES, is_version_4, mat_variables, mat_version
from proxbench.data.arrays.npz import npy_variable, npz_variables
from proxbench.data.arrays.variable import Variable
from proxbench.data.arrays.vectors import table_columns, table_of
from proxbench.data.blocks import UnreadableError, line_blocks
from proxbench.data.cache import existing_file, read_libsvm
from proxbench.data.dataset import Keys, Samples
from proxbench.data.libsvm import LibsvmRows
from proxbench.data.tables import read_table
from proxbench.data.tables.columns import samples_of
from proxbench.data.tables.layout import SAMPLE_ROWS, decoded, separator_of
from proxbench.errors import InputError

_ZIP = b"PK\3\4", b"PK\5\6"
_UNSUPPORTED_FORMATS = {
    b"\x89HDF": "an HDF5 file, but not MATLAB's; in Octave, save with -v7",
    b"# Created by Octave": "Octave's own text format; save with -v7",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; export it as CSV",
    b"MATLAB 5.0 MAT": "a .mat file that is cut off or damaged",
}
"""The leading bytes of files that cannot be read, each with an explanation for the user."""

_LABEL = r"[-+]?(?:[\d.]+(?:e[-+]?\d+)?|nan|inf)"
_LIBSVM_LINE = re.compile(rf"\s*(?:{_LABEL}(?:,\s?{_LABEL})*\s+)?(?:qid|[-+]?\d+):", re.IGNORECASE)
_LIBSVM_ENTRY = re.compile(r"\s\d+:(?!\d\d(:\d\d)?(\s|$))")  # excludes times such as 12:30
_ARFF = re.compile(r"(?:\s*+%[^\r\n]*+)*+\s*+@relation\s", re.IGNORECASE)
_CLOCK_TIME = re.compile(r"\s*\d\d?:\d\d(:\d\d)?\s*[,;\t]")


def _head(path: Path) -> bytes:
    with existing_file(path).open("rb") as file:
        return file.read(HEADER_BYTES)


def is_dct_instance(path: Path) -> bool:
    """Return whether a file is an `.npz` file that describes a partial DCT problem.

    Such a file has both the arrays `n` and `rows`, or has one of them and no matrix.
    """
    if not _head(path).startswith(_ZIP):
        return False
    variables = npz_variables(path)
    names = {variable.name for variable in variables}
    has_matrix = any(sum(length > 1 for length in each.shape) > 1 for each in variables)
    return {"n", "rows"} <= names or bool(names & {"n", "rows"} and not has_matrix)


def arrays_in(path: Path) -> tuple[list[Variable], str] | None:
    """Return the variables of an array file and the name of its format, or None for other files.

    `InputError` is raised for a format that is recognised but unsupported, such as an Excel
    workbook.
    """
    head = _head(path)
    if head.startswith(_ZIP):
        return npz_variables(path), "an .npz file"
    if head.startswith(b"\x93NUMPY"):
        return [npy_variable(path)], "an .npy file"
    if version := mat_version(head):
        return mat_variables(path, version), "a .mat file"
    for start, what in _UNSUPPORTED_FORMATS.items():
        if head.startswith(start):
            raise InputError(f"{path}: this is {what}")
    if is_version_4(head):
        raise InputError(f"{path}: this is a .mat file of version 4; load it, and save it with -v7")
    if _first_text(path).startswith(market.BANNER):
        return [market.market_variable(path)], market.FORM
    return None


def read_samples(path: Path, keys: Keys) -> Samples:
    """Read the matrix and labels from an array file, a text table or a LIBSVM file."""
    if arrays := arrays_in(path):
        variables, form = arrays
        if not keys.matrix and table_columns(variables):
            return samples_of(table_of(path, variables, keys, form), keys, str(path))
        return samples_in(path, variables, keys, form)
    if _ARFF.match(text := _first_text(path)):
        raise InputError(
            f"{path}: this is an ARFF file; save it as CSV in Weka, or delete its lines down to "
            "@data, which leaves a table with no header"
        )
    if keys.separator or _is_table(text):
        return read_table(path, keys)
    return from_libsvm(path, read_libsvm(path))


def from_libsvm(path: Path, rows: LibsvmRows) -> Samples:
    return Samples(str(path), rows.matrix, rows.labels, rows.lines, rows.base)


def _first_text(path: Path) -> str:
    """Return the first block of a file's text, or an empty string if the text is unreadable."""
    with suppress(UnreadableError):
        return decoded(next(line_blocks(path)))
    return ""


def _is_table(text: str) -> bool:
    """Return whether the start of a file looks like a text table, such as a CSV file.

    Text in an unknown format gives False. It then goes to the LIBSVM reader, whose error messages
    identify several other kinds of file.
    """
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
    if separator == "space":  # this may still be LIBSVM text with a malformed first line
        return not any(_LIBSVM_ENTRY.search(line) for line in content)
    return separator is not None
