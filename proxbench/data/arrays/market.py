"""The reader of Matrix Market files, which may be compressed."""

import io
import re
from functools import partial
from pathlib import Path
from typing import Any

import scipy

from proxbench.data.arrays.variable import DEFAULT_NAME, Variable, as_input_error
from proxbench.data.blocks import UnreadableError, line_blocks, normalize_line_ends
from proxbench.errors import InputError

BANNER = "%%MatrixMarket"
FORM = "a Matrix Market file"

_INDEX = rb"\+?+\d++"
_REAL = rb"[-+]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:e[-+]?+\d++)?+|nan|inf)"
_VALUES = {
    "real": [_REAL],
    "double": [_REAL],
    "integer": [rb"[-+]?+\d++"],
    "unsigned-integer": [_INDEX],
    "pattern": [],
}


def market_variable(path: Path) -> Variable:
    """Describe the matrix of a Matrix Market file from its header, without loading the entries."""
    with as_input_error(path, FORM):
        head = normalize_line_ends(next(line_blocks(path)))
        rows, columns, entries, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(head))
    if field not in _VALUES:
        raise InputError(f"{path}: this matrix holds {field} numbers, but must hold real ones")
    cells = ([_INDEX, _INDEX] if layout == "coordinate" else []) + _VALUES[field]
    if symmetry != "general" and rows != columns:
        raise InputError(f"{path}: a {symmetry} matrix must be square, not {rows} x {columns}")
    lines = entries
    if layout == "array":  # a symmetric dense matrix is stored as one triangle
        entries, diagonal = rows * columns, -rows if symmetry == "skew-symmetric" else rows
        lines = entries if symmetry == "general" else (entries + diagonal) // 2
    load = partial(_load, path, rb"[ \t]++".join(cells), lines)
    return Variable(DEFAULT_NAME, (rows, columns), "numbers", entries, entries, load)


def _load(path: Path, entry: bytes, count: int) -> Any:
    """Load a Matrix Market file after checking that it has `count` lines that match `entry`.

    The check is needed because scipy reads `1,5` as 1, and does not verify the shape in the header.
    """
    try:
        text = normalize_line_ends(b"".join(line_blocks(path)))
    except UnreadableError as error:
        raise InputError(f"{path}: {error}") from None
    heading = rb"(?:[ \t]*+(?:%[^\n]*+)?\n)*+[ \t\d]++\n"
    good = re.match(heading + rb"(?:[ \t]*+(?:" + entry + rb"[ \t]*+)?\n)*+", text, re.IGNORECASE)
    if (end := good.end() if good else 0) < len(text):
        line, number = text[end : end + 40].partition(b"\n")[0], text.count(b"\n", 0, end) + 1
        shown = line.decode(errors="replace")
        raise InputError(f"{path}, line {number}: {shown!r} is not an entry of {FORM}")
    if (found := sum(1 for _ in re.finditer(rb"(?m)^[ \t]*+[^%\s]", text)) - 1) != count:
        raise InputError(
            f"{path}: the file is damaged: it has {found:,} entries instead of {count:,}"
        )
    with as_input_error(path, FORM):
        # scipy rejects a leading plus sign. Without their signs, exponents keep their values too.
        return scipy.io.mmread(io.BytesIO(text.replace(b"+", b"")))
