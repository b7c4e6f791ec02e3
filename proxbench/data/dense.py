"""Operations on large dense matrices that keep only one copy of a matrix in memory.

A newly read matrix is memory-mapped from a temporary file. It is processed in blocks of rows, and
the mapped pages are released after each block. The only full copy in memory is the column-major one
that the solvers use.
"""

import mmap
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from proxbench.files import cache_folder
from proxbench.problem import Vector

MAX_SPARSE_DENSITY = 0.6
"""The fraction of non-zeros above which dense storage is smaller and faster than sparse storage."""

LARGE_ENTRIES = 2**22
"""The number of entries above which a dense matrix is kept in a temporary file while it is read."""
BLOCK_ENTRIES = 2**18
"""The approximate number of entries in one block of rows."""


def is_mostly_nonzero(nonzeros: int, rows: int, columns: int) -> bool:
    """Return whether a matrix has enough non-zeros to be better stored densely."""
    return nonzeros > MAX_SPARSE_DENSITY * rows * columns


def row_blocks(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Yield views of consecutive blocks of rows of an array.

    Every block except the last has an even number of rows. If the array is large and memory-mapped,
    its pages are released after each block.
    """
    mapping = _mapping_of(array)
    rows = 2 * max(1, BLOCK_ENTRIES * len(array) // (2 * max(array.size, 1)))
    for first in range(0, len(array), rows):
        yield array[first : first + rows]
        if array.size > LARGE_ENTRIES and mapping is not None:
            mapping.release()


class _Mapping(mmap.mmap):
    """A memory map whose pages can be released to reduce the process's memory use."""

    def release(self) -> None:
        """Release the mapped pages, which are read from the file again when they are next used.

        This does nothing on Windows, which releases such pages automatically.
        """
        if advice := getattr(mmap, "MADV_DONTNEED", None):
            self.madvise(advice)


def _mapping_of(array: Any) -> _Mapping | None:
    """Return the memory map that backs an array, or None if the array is in ordinary memory."""
    while isinstance(array, np.ndarray):
        array = array.base
    return array if isinstance(array, _Mapping) else None


def _mapped(file: IO[bytes]) -> NDArray[np.uint8]:
    """Memory-map a file as a copy-on-write byte array that stays valid after the file closes."""
    mapping = _Mapping(file.fileno(), 0, access=mmap.ACCESS_COPY)
    return np.ndarray(len(mapping), np.uint8, buffer=mapping)


class Spool:
    """A buffer for the rows of a dense matrix, which moves to a temporary file when it grows large.

    `max_in_memory` is the number of entries above which the file is used.
    """

    def __init__(self, columns: int, max_in_memory: int | None = None) -> None:
        self.rows, self.columns = 0, columns
        self._max_in_memory = max_in_memory or LARGE_ENTRIES
        self._blocks: list[Vector] = [np.empty((0, columns))]
        self._file: IO[bytes] | None = None
        self._rows_written = 0
        self._disk_is_full = False

    def append(self, block: Vector) -> None:
        self._blocks.append(block)
        self.rows += len(block)
        if self.rows * self.columns > self._max_in_memory and not self._disk_is_full:
            try:
                self._write()
            except OSError:  # keep the remaining rows in memory instead
                self._disk_is_full = True

    def _write(self) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile(dir=cache_folder("parsed"))  # noqa: SIM115
        while self._blocks:
            self._file.write(np.ascontiguousarray(self._blocks[0]).ravel().data)
            self._file.flush()
            self._rows_written += len(self._blocks.pop(0))

    def matrix(self) -> Vector:
        """Return all the appended rows as one matrix. The spool cannot be used afterwards."""
        if self._file and self._rows_written:
            shape = self._rows_written, self.columns
            self._blocks.insert(0, np.ndarray(shape, np.float64, _mapped(self._file)))
        self.close()
        if len(self._blocks) == 1:
            return self._blocks.pop()
        blocks, self._blocks = self._blocks, []
        return np.concatenate(blocks, out=np.empty((self.rows, self.columns), order="F"))

    def close(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.close()

    __del__ = close


def spooled(blocks: Iterable[Vector], columns: int) -> Vector:
    """Stack blocks of rows into one matrix, which is memory-mapped from a file if it is large."""
    spool = Spool(columns)
    for block in blocks:
        spool.append(block)
    return spool.matrix()


def select_columns(matrix: Any, columns: list[int]) -> Any:
    """Return the given columns of a dense or sparse matrix.

    Consecutive columns of a dense matrix are returned as a view.
    """
    if columns == list(range(columns[0], columns[0] + len(columns))):
        return matrix[:, columns[0] : columns[-1] + 1]
    if sparse.issparse(matrix):
        return matrix[:, columns]
    return spooled((block.take(columns, axis=1) for block in row_blocks(matrix)), len(columns))


def copy_columns(matrix: Any, columns: list[int]) -> Vector:
    """Return a dense in-memory copy of a few columns of a dense or sparse matrix."""
    if sparse.issparse(matrix):
        return np.asarray(matrix[:, columns].toarray())
    return np.concatenate([block.take(columns, axis=1) for block in row_blocks(matrix)])


def padded(matrix: Vector, columns: int) -> Vector:
    """Return a dense matrix extended with zero columns to a total width of `columns`."""
    widths = (0, 0), (0, columns - matrix.shape[1])
    return spooled((np.pad(block, widths) for block in row_blocks(matrix)), columns)


def sparse_if_mostly_zero(matrix: Any) -> Any:
    """Convert a dense matrix to CSR format if sparse storage suits its number of non-zeros.

    The data then have the same storage as if they had been read from a LIBSVM file.
    """
    if sparse.issparse(matrix):
        return matrix
    blocks = row_blocks(matrix.T if matrix.flags.f_contiguous else matrix)
    if is_mostly_nonzero(sum(int(np.count_nonzero(block != 0)) for block in blocks), *matrix.shape):
        return matrix
    return sparse.vstack([sparse.csr_array(block) for block in row_blocks(matrix)], format="csr")


def in_column_order(matrix: Vector, with_ones: bool = False) -> Vector:
    """Return a dense matrix in memory in column-major order, optionally appending a column of ones.

    A memory-mapped matrix is always copied, so that a solver's run time does not depend on which
    pages the operating system has cached.
    """
    if matrix.flags.f_contiguous and not with_ones and _mapping_of(matrix) is None:
        return matrix
    rows, columns = matrix.shape
    copy, first = np.empty((rows, columns + with_ones), order="F"), 0
    source, target = matrix, copy[:, :columns]
    if matrix.flags.f_contiguous:
        source, target = source.T, target.T
    for block in row_blocks(source):
        target[first : first + len(block)] = block
        first += len(block)
    copy[:, columns:] = 1.0
    return copy
