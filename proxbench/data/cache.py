"""A binary cache of parsed files, named after their content and the reader's source.

An entry is a header (checksum, rows, columns, entries, base) and the arrays of `Rows`, each padded
to eight bytes. It is mapped into memory, not copied. A damaged entry is parsed again.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from proxbench.data import limits
from proxbench.data.libsvm import Rows, parse_libsvm
from proxbench.errors import InputError
from proxbench.files import cache_folder, sha256, source_hash, written_whole

SMALLEST_CACHED = 100_000  # bytes
_READER = [f"data/{name}.py" for name in ("blocks", "cache", "libsvm", "lines", "scanner")]


def existing_file(path: Path) -> Path:
    """`path`, once it is known to be a file."""
    if not path.is_file():
        cause = "is a folder or a device, not a file" if path.exists() else "does not exist"
        raise InputError(f"the data file {path} {cause}")
    return path


def read_libsvm(path: Path, shown_as: str | None = None) -> Rows:
    """The rows of a LIBSVM file, from the cache if it has them."""
    if existing_file(path).stat().st_size < SMALLEST_CACHED:
        return parse_libsvm(path, shown_as)
    entry = cache_folder("parsed") / f"{sha256(path)[:32]}-{source_hash(*_READER)}.bin"
    with suppress(OSError, ValueError):
        return _load(entry)
    rows = parse_libsvm(path, shown_as)
    with suppress(OSError):  # a full disk costs only speed
        _store(entry, rows)
    return rows


def _words(array: NDArray[Any]) -> NDArray[np.uint64]:
    return (np.pad(array, (0, 1)) if array.nbytes % 8 else array).view(np.uint64)


def _store(entry: Path, rows: Rows) -> None:
    matrix = rows.matrix
    header = np.array([*matrix.shape, matrix.nnz, rows.base], np.int64)
    indices = (array.astype(np.int32, copy=False) for array in (matrix.indptr, matrix.indices))
    parts = [_words(part) for part in (header, rows.labels, rows.lines, matrix.data, *indices)]
    checksum = np.array([part.sum() for part in parts]).sum(keepdims=True)
    with written_whole(entry) as stream:
        for part in (checksum, *parts):
            stream.write(part.data)


def _load(entry: Path) -> Rows:
    words = np.asarray(np.memmap(entry, np.uint64, mode="c"))
    if words[1:].sum() != words[0]:
        raise ValueError("the checksum differs")
    m, n, entries, base = map(int, words[1:5])
    if n > limits.COLUMNS.value or entries > limits.ENTRIES.value:
        raise ValueError("the entry was made under higher limits")
    cuts = np.cumsum([m, m, entries, m // 2 + 1])
    labels, lines, values, starts, indices = np.split(words[5:], cuts)
    arrays = (
        values.view(np.float64),
        indices.view(np.int32)[:entries],
        starts.view(np.int32)[: m + 1],
    )
    matrix = sparse.csr_array((m, n))
    # Set directly: the constructor copies any array that is a small view of a larger one.
    matrix.data, matrix.indices, matrix.indptr = arrays
    if len(matrix.indices) != entries:
        raise ValueError("the entry is cut off")
    return Rows(matrix, labels.view(np.float64), lines.view(np.int64), base)
