"""The reader of LIBSVM text files, whose lines have the form `label index:value ...`.

The compiled code in `scanner` reads the regular lines. Any other line goes to the slower
`parse_line`, which defines the accepted format and produces the error messages.
"""

import re
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from proxbench.data import dense, limits
from proxbench.data.blocks import UnreadableError, line_blocks
from proxbench.data.scanner import Buffers, scan
from proxbench.errors import InputError
from proxbench.problem import Vector

_FORMAT = "a LIBSVM line is 'label index:value index:value ...'"
_WRONG_FORMAT_HINTS = {
    r"version https://git-lfs": "this is a Git LFS pointer, not the data; run 'git lfs pull'",
    r"<": "this is an HTML or XML page, perhaps the error page of a failed download",
    r"PK\x03\x04": "this is a zip archive or a workbook; unpack it, or export it as CSV",
    r"\(\ufffd/\ufffd": "this is a zstd archive; unpack it, or use gzip, bzip2 or xz",
    r".*\x00": "this is a binary file, a tar archive, or UTF-16 without a byte-order mark",
    r"[^:]*[,;][^:]*$": f"this looks like a CSV table; {_FORMAT}",
    r"[^\s:]+,\s?[^\s:]+\s": "the row has several labels, or a label with a decimal comma",
}
"""Patterns for an unreadable line, each with a message that explains the likely cause."""


def parse_line(line: bytes) -> tuple[float, dict[int, float]] | None:
    """Return the label and the index-to-value dict of one line of LIBSVM text.

    The result is None for a blank line or a comment. A malformed line raises `UnreadableError`.
    """
    # Concatenated files may contain byte-order marks, and DOS editors append a Ctrl-Z.
    text = line.decode(errors="replace").partition("#")[0].strip().strip("\ufeff\x1a")
    if not (tokens := text.split()):
        return None
    try:
        return _parse_tokens(tokens)
    except UnreadableError as error:
        causes = (
            cause for start, cause in _WRONG_FORMAT_HINTS.items() if re.match(start, text[:500])
        )
        raise UnreadableError(next(causes, str(error))) from None


def _parse_tokens(tokens: list[str]) -> tuple[float, dict[int, float]]:
    if ":" in tokens[0]:
        raise UnreadableError(f"the row has no label before {_quoted(tokens[0])}; {_FORMAT}")
    label = _number(tokens[0], f"the label {_quoted(tokens[0])}")
    entries: dict[int, float] = {}
    max_index = limits.COLUMNS.value
    for token in tokens[1:]:
        name, colon, value = token.partition(":")
        if not colon:
            raise UnreadableError(f"{_quoted(token)} has no colon; {_FORMAT}")
        if ":" in value:
            raise UnreadableError(f"{_quoted(token)} is two pairs run together")
        if not value:
            raise UnreadableError(f"{_quoted(token)} has no value")
        if name == "qid":
            continue
        if not re.fullmatch(r"\+?[0-9]{1,100}", name):
            raise UnreadableError(
                f"the index in {_quoted(token)} is not a whole number of 0 or more"
            )
        if (index := int(name)) > max_index:
            raise UnreadableError(f"index {index} is above {limits.COLUMNS}")
        if index in entries:
            raise UnreadableError(f"index {index} appears twice")
        entries[index] = _number(value, f"the value in {_quoted(token)}")
    return label, entries


def _number(text: str, what: str) -> float:
    """Parse a finite number. `what` describes the number in the error message."""
    try:
        value = float(text)
    except ValueError:
        comma = re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", text, re.IGNORECASE)
        cause = "has a decimal comma; use a decimal point" if comma else "is not a number"
        raise UnreadableError(f"{what} {cause}") from None
    if not isfinite(value):
        raise UnreadableError(f"{what} is not finite")
    return value


def _quoted(token: str) -> str:
    return repr(token if len(token) <= 40 else token[:40] + "...")


_LINE = re.compile(rb"([^\r\n]*)(?:\r\n?|\n)")


class LibsvmRows(NamedTuple):
    """The parsed content of a LIBSVM file."""

    matrix: Any
    """The data as a CSR array, or as a numpy array if the matrix is large and mostly non-zero."""
    labels: Vector
    lines: NDArray[np.int64]
    """The line number of each row in the file."""
    base: int
    """The file's index for the first column: 0 if the index 0 occurs, and otherwise 1."""


def parse_libsvm(path: Path, shown_as: str | None = None) -> LibsvmRows:
    """Parse a LIBSVM file, which may be compressed, without using the cache.

    An error message gives the file, the line and the cause. If `shown_as` is given, it replaces the
    path in that message.
    """
    try:
        return _parse(path, shown_as, _Reader(may_be_dense=True))
    except _NotDenseError:
        pass
    return _parse(path, shown_as, _Reader(may_be_dense=False))


def _parse(path: Path, shown_as: str | None, reader: "_Reader") -> LibsvmRows:
    try:
        for block in line_blocks(path):
            reader.read(block)
    except UnreadableError as error:
        raise InputError(f"{shown_as or path}, line {reader.line}: {error}") from None
    if not reader.entries:
        cause = (
            "has labels but no index:value pairs"
            if reader.rows
            else "is empty or holds only comments"
        )
        raise InputError(f"{shown_as or path}, line 1: the file {cause}")
    return reader.assemble()


class _NotDenseError(Exception):
    """A signal to read a file again as a sparse matrix.

    It is raised when the first rows suggested a dense matrix, but later rows are too sparse or have
    indices outside that matrix.
    """


class _Reader:
    """An incremental parser that builds a matrix from consecutive blocks of LIBSVM text."""

    def __init__(self, may_be_dense: bool) -> None:
        self.line = 1
        self.rows = self.entries = 0
        self._parts: dict[str, list[NDArray[Any]]] = {name: [] for name in Buffers._fields}
        self._buffers, self._capacity = Buffers.for_block(0), 0
        self._may_be_dense = may_be_dense
        self._spool: dense.Spool | None = None
        self._base = self._entries_spooled = 0

    def read(self, block: bytes) -> None:
        """Parse a block of whole lines, and store its rows."""
        if len(block) > self._capacity:
            self._capacity = len(block) * 5 // 4
            self._buffers = Buffers.for_block(self._capacity)
        text, out, max_index = np.frombuffer(block, np.uint8), self._buffers, limits.COLUMNS.value
        start = row = 0
        while start < len(block):
            start, self.line, row = scan(text, start, self.line, row, max_index, out)
            if irregular := _LINE.match(block, start):
                row += self._read_irregular_line(irregular[1], row)
                start, self.line = irregular.end(), self.line + 1
        entries = int(out.ends[row - 1]) if row else 0
        out.ends[:row] += self.entries
        for name, array in out._asdict().items():
            self._parts[name].append(
                array[: entries if name in ("indices", "values") else row].copy()
            )
        self.rows, self.entries = self.rows + row, self.entries + entries
        if max(self.rows, self.entries) > limits.ENTRIES.value:
            raise UnreadableError(f"the file has more rows or entries than {limits.ENTRIES}")
        if self._may_be_dense and self.entries > dense.LARGE_ENTRIES:
            self._spool_rows()

    def _spool_rows(self) -> None:
        """Move the stored entries into a dense matrix on disk, if the matrix is mostly non-zero."""
        if self._spool is None:
            filled = [part for part in self._parts["indices"] if part.size]
            self._base = min(1, *(int(part.min()) for part in filled))
            columns = max(int(part.max()) for part in filled) + 1 - self._base
            self._may_be_dense = dense.is_mostly_nonzero(self.entries, self.rows, columns)
            if not self._may_be_dense:
                return
            self._spool = dense.Spool(columns)
        columns = self._spool.columns
        if not dense.is_mostly_nonzero(self.entries, self.rows, columns):
            raise _NotDenseError
        while self._parts["ends"]:
            ends, indices, values = (self._parts[k].pop(0) for k in ("ends", "indices", "values"))
            indices -= self._base
            if indices.min(initial=0) < 0 or indices.max(initial=0) >= columns:
                raise _NotDenseError
            starts = np.concatenate([[0], ends - self._entries_spooled], dtype=np.int32)
            block = sparse.csr_array((values, indices, starts), (len(ends), columns))
            self._spool.append(block.toarray())
            self._entries_spooled += len(values)

    def _read_irregular_line(self, line: bytes, row: int) -> bool:
        """Parse a line that the compiled scanner stopped at, and return whether it held a row."""
        if (parsed := parse_line(line)) is None:
            return False
        out, (label, entries) = self._buffers, parsed
        first = out.ends[row - 1] if row else 0
        end, indices = first + len(entries), sorted(entries)
        out.labels[row], out.lines[row], out.ends[row] = label, self.line, end
        out.indices[first:end], out.values[first:end] = indices, [entries[j] for j in indices]
        return True

    def assemble(self) -> LibsvmRows:
        """Join the rows of all the blocks that have been read, and return the file's content."""
        if self._spool:
            labels, lines = (np.concatenate(self._parts[name]) for name in ("labels", "lines"))
            return LibsvmRows(self._spool.matrix(), labels, lines, self._base)
        # Freeing each field's parts once they are joined keeps peak memory below twice the
        # size of the matrix.
        labels, lines, ends, indices, values = (
            np.concatenate(self._parts.pop(name)) for name in Buffers._fields
        )
        base = min(int(indices.min()), 1)
        indices -= base
        starts = np.concatenate([[0], ends], dtype=np.int32)
        shape = (self.rows, int(indices.max()) + 1)
        return LibsvmRows(sparse.csr_array((values, indices, starts), shape), labels, lines, base)
