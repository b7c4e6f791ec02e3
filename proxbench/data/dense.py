"""Large dense matrices, handled a block of rows at a time so that only one copy is ever in memory.

A matrix that has just been read is mapped from a file. Its pages are given back as each block is
done with, and the one copy is that in column order, which the solvers use.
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
"""A matrix with a larger share of non-zeros is smaller and faster when stored densely."""

LARGE_ENTRIES = 2**22
BLOCK_ENTRIES = 2**18


def is_mostly_nonzero(nonzeros: int, rows: int, columns: int) -> bool:
    return nonzeros > MAX_SPARSE_DENSITY * rows * columns


def row_blocks(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Views of consecutive rows. All but the last have an even number."""
    mapping = _mapping_of(array)
    rows = 2 * max(1, BLOCK_ENTRIES * len(array) // (2 * max(array.size, 1)))
    for first in range(0, len(array), rows):
        yield array[first : first + rows]
        if array.size > LARGE_ENTRIES and mapping is not None:
            mapping.release()


class _Mapping(mmap.mmap):
    def release(self) -> None:
        """The pages are read from the file again if they are needed. Windows drops them itself."""
        if advice := getattr(mmap, "MADV_DONTNEED", None):
            self.madvise(advice)


def _mapping_of(array: Any) -> _Mapping | None:
    while isinstance(array, np.ndarray):
        array = array.base
    return array if isinstance(array, _Mapping) else None


def _mapped(file: IO[bytes]) -> NDArray[np.uint8]:
    """The file's bytes, which outlive its closing. Changes to them do not reach the file."""
    mapping = _Mapping(file.fileno(), 0, access=mmap.ACCESS_COPY)
    return np.ndarray(len(mapping), np.uint8, buffer=mapping)


class Spool:
    """Collects the rows of a matrix: in memory while they are few, and then in a temporary file."""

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
            except OSError:  # which costs only memory
                self._disk_is_full = True

    def _write(self) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile(dir=cache_folder("parsed"))  # noqa: SIM115
        while self._blocks:
            self._file.write(np.ascontiguousarray(self._blocks[0]).ravel().data)
            self._file.flush()
            self._rows_written += len(self._blocks.pop(0))

    def matrix(self) -> Vector:
        """All the rows. The spool is then spent."""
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
    """Return the blocks of rows as one matrix, which is mapped from a file if it is large."""
    spool = Spool(columns)
    for block in blocks:
        spool.append(block)
    return spool.matrix()


def select_columns(matrix: Any, columns: list[int]) -> Any:
    """Those columns of a dense or sparse matrix. Consecutive ones are not copied."""
    if columns == list(range(columns[0], columns[0] + len(columns))):
        return matrix[:, columns[0] : columns[-1] + 1]
    if sparse.issparse(matrix):
        return matrix[:, columns]
    return spooled((block.take(columns, axis=1) for block in row_blocks(matrix)), len(columns))


def copy_columns(matrix: Any, columns: list[int]) -> Vector:
    """A dense copy of a few columns."""
    if sparse.issparse(matrix):
        return np.asarray(matrix[:, columns].toarray())
    return np.concatenate([block.take(columns, axis=1) for block in row_blocks(matrix)])


def padded(matrix: Vector, columns: int) -> Vector:
    """With columns of zeros after its own, up to that many."""
    widths = (0, 0), (0, columns - matrix.shape[1])
    return spooled((np.pad(block, widths) for block in row_blocks(matrix)), columns)


def sparse_if_mostly_zero(matrix: Any) -> Any:
    """As it would come from a LIBSVM file."""
    if sparse.issparse(matrix):
        return matrix
    blocks = row_blocks(matrix.T if matrix.flags.f_contiguous else matrix)
    if is_mostly_nonzero(sum(int(np.count_nonzero(block != 0)) for block in blocks), *matrix.shape):
        return matrix
    return sparse.vstack([sparse.csr_array(block) for block in row_blocks(matrix)], format="csr")


def in_column_order(matrix: Vector, with_ones: bool = False) -> Vector:
    """The matrix in memory, column by column, and perhaps with a last column of ones.

    A mapped matrix is always copied, so that a solver's time does not depend on the cache.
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
