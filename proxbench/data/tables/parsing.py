"""Parsing of all the columns of a text table, one block of lines at a time.

Regular blocks are parsed by pandas on several threads. Any other block is parsed cell by cell in
Python, and that slower path defines the accepted format and produces the error messages. An invalid
cell is recorded without raising an error, because its column may later be dropped.
"""

import io
import os
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import chain
from math import nan
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxbench.data import limits
from proxbench.data.blocks import UnreadableError, line_blocks, normalize_line_ends
from proxbench.data.dataset import Column, Keys
from proxbench.data.dense import Spool
from proxbench.data.tables.cells import (
    MARKS,
    MISSING,
    CellError,
    Numbers,
    is_missing,
    numeric_values,
    quoted,
)
from proxbench.data.tables.layout import (
    BadRowError,
    TableLayout,
    TextRow,
    blanks_to_tabs,
    decoded,
    delimiter_of,
    layout_of,
    rows_of,
    separator_of,
)
from proxbench.data.words import normalize_word
from proxbench.errors import InputError
from proxbench.problem import Vector

_MISSING_SPELLINGS = [*MISSING, *map(str.upper, MISSING), "NaN", "#DIV/0!", "#VALUE!"]


class BlockFormat(NamedTuple):
    """The expected format of the rows in a block of a table."""

    separator: str
    decimal: str
    width: int
    number_columns: list[int]
    word_columns: list[int]
    allow_missing: bool
    """Whether a missing number is read as nan instead of being reported as an error."""


class Words(NamedTuple):
    """A text column of one block, stored as its distinct words and an index for each row."""

    distinct: list[str]
    codes: NDArray[np.intp]
    """The index in `distinct` of each row's word."""


class Block(NamedTuple):
    """A block of table rows that pandas has parsed."""

    values: Vector
    """A matrix with one column per table column, in which only the numeric columns are filled."""
    words: dict[int, Words]
    """The text columns of the block, by column index."""


def count(text: bytes, letter: str) -> int:
    """Count the occurrences of one ASCII character, several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord(letter)))


def by_pandas(text: bytes, line_count: int, block_format: BlockFormat) -> Block | None:
    """Parse a block of table rows with pandas, or return None if the block is irregular.

    A block is regular if every line is a complete row and every numeric column holds finite
    numbers, or missing values where those are allowed.
    """
    frame = _frame(text, block_format)
    if frame is None or frame.shape[1] < block_format.width:
        return None
    (rows, cells), ending = frame.shape, text[-1000:]
    empty_below = len(ending) - len(ending.rstrip(b"\n")) - 1
    if rows != line_count - empty_below or count(text, block_format.separator) != rows * (
        cells - 1
    ):
        return None
    kinds = [dtype.kind for dtype in frame.dtypes]
    if not block_format.number_columns or any(
        kinds[j] not in "biuf" for j in block_format.number_columns
    ):
        return None
    if not all((frame[j] == "").all() for j in range(block_format.width, cells)):
        return None
    values = np.zeros((rows, block_format.width), order="F")
    for j in block_format.number_columns:
        values[:, j] = frame[j].to_numpy()
    is_missing = np.isnan(values) if block_format.allow_missing else np.zeros(1, bool)
    if not np.all(np.isfinite(values) | is_missing):
        return None
    if block_format.allow_missing and is_missing[:, block_format.number_columns].all(axis=1).any():
        return None  # the row may be entirely empty, and must then be skipped
    factorized = {j: frame[j].factorize() for j in block_format.word_columns}
    return Block(
        values, {j: Words(seen.tolist(), codes) for j, (codes, seen) in factorized.items()}
    )


def _frame(text: bytes, block_format: BlockFormat) -> Any:
    """Return a block as a DataFrame, or None if pandas fails on the block or might misread it."""
    import pandas as pd  # deferred: pandas is slow to import

    # pandas truncates a cell at a null byte, and some versions read `1e 5` as a number.
    if (
        b"\0" in text
        or b"\x1a" in text
        or (b" " in text and re.search(rb"[eE](?<=[\d.,].) ", text))
    ):
        return None
    # From version 3.1, pandas always rounds numbers exactly as float() does.
    is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    try:
        return pd.read_csv(
            io.BytesIO(text),
            sep=block_format.separator,
            decimal=block_format.decimal,
            header=None,
            dtype=dict.fromkeys(
                set(range(block_format.width)) - set(block_format.number_columns), object
            ),
            na_filter=block_format.allow_missing,
            keep_default_na=False,
            na_values=dict.fromkeys(block_format.number_columns, _MISSING_SPELLINGS)
            if block_format.allow_missing
            else None,
            skipinitialspace=b" " in text,
            low_memory=False,
            **({} if is_exact else {"float_precision": "round_trip"}),
        )
    except (ValueError, OverflowError):
        return None


BLOCK_BYTES = 2**22
"""The minimum size, in bytes, of a block of table rows other than the last."""
BLOCK_LINES = 1000
"""The number of lines that a block should have, because pandas has a cost per column per block."""
MAX_BLOCK_BYTES = 2**25
"""The size, in bytes, beyond which a block is not enlarged to reach `BLOCK_LINES` lines."""

THREADS = min(4, os.cpu_count() or 1)

MAX_CELLS_IN_MEMORY = 2**26
"""The number of cells above which a table is collected in a temporary file.

Using the file is slower, but halves the peak memory.
"""

MAX_WORDS = 10_000
"""The greatest number of distinct values in a text column or a categorical column."""

Lines = NDArray[np.int64]


class ParsedTable(NamedTuple):
    """All the columns of a text table, before the targets and features are selected."""

    values: Vector
    """A matrix of all the cells. A text cell is stored as an index into its column's `words`."""
    lines: Lines
    """The line number of each row in the file."""
    names: list[str] | None
    words: list[list[str] | None]
    """The distinct cells of each text column, as written, with None for each numeric column."""
    errors: list[tuple[int, str] | None]
    """The line number and message for each column's first invalid cell, or None if it has none."""
    account: str
    """A summary for the user of the table's separator, decimal mark and header."""
    is_header_ambiguous: bool


def parse_table(path: Path, keys: Keys, as_words: Sequence[Column] = ()) -> ParsedTable:
    """Parse all the columns of a text table, without using the cache.

    The columns listed in `as_words` are read as text even if they hold mostly numbers.
    """
    reader = None
    try:
        blocks = _long_blocks(line_blocks(path))
        head = next(blocks)
        separator = keys.separator or separator_of(head.content.decode()) or "comma"
        blocks = chain([head], blocks)
        if separator == "space":
            blocks = (each._replace(content=blanks_to_tabs(each.content)) for each in blocks)
        first = next(blocks).content
        layout = layout_of(first.decode(), separator, keys.header)
        as_text = _indices_of(as_words, layout)
        layout = layout._replace(word_columns=sorted({*layout.word_columns, *as_text}))
        if layout.width > limits.COLUMNS.value:
            raise BadRowError(layout.top_line, f"there are more columns than {limits.COLUMNS}")
        reader = _Reader(layout, Numbers(keys.decimal), bool(keys.missing))
        body = first.split(b"\n", layout.first_line - 1)[-1]
        reader.read(chain([_Text.of([body])], blocks))
    except UnreadableError as error:
        line = getattr(error, "line", reader.line if reader else 1)
        raise InputError(f"{path}, line {line}: {error}") from None
    return reader.table(as_text)


def _indices_of(columns: Sequence[Column], layout: TableLayout) -> set[int]:
    """Return the indices of the columns with the given names or numbers, ignoring unknown ones."""
    names = {normalize_word(column) for column in columns if isinstance(column, str)}
    named = {j for j, name in enumerate(layout.names or ()) if normalize_word(name) in names}
    return named | {j for j in columns if isinstance(j, int) and j < layout.width}


class _Text(NamedTuple):
    """A block of whole lines of a table, with its number of lines."""

    content: bytes
    """The block's text in UTF-8, with LF line endings."""
    line_count: int

    @classmethod
    def of(cls, pieces: list[bytes]) -> "_Text":
        text = b"".join(pieces)
        if not text.isascii():
            text = decoded(text).replace("\ufeff", "").encode()
        text = normalize_line_ends(text)
        return cls(text, count(text, "\n"))


def _long_blocks(pieces: Iterable[bytes]) -> Iterator[_Text]:
    """Join pieces of a table's text into blocks that are large enough to parse efficiently.

    A block never ends inside a quoted cell, unless an unmatched quotation mark would make the block
    too long.
    """
    pending, size, quotes, wanted = [], 0, 0, BLOCK_BYTES
    for piece in pieces:
        pending.append(piece)
        size += len(piece)
        quotes += count(piece, '"') if b'"' in piece else 0
        if (size >= wanted and quotes % 2 == 0) or size > 2 * MAX_BLOCK_BYTES:
            yield (block := _Text.of(pending))
            line_bytes = size // (block.line_count + 1)
            wanted = min(max(BLOCK_BYTES, BLOCK_LINES * line_bytes), MAX_BLOCK_BYTES)
            pending, size, quotes = [], 0, 0
    yield _Text.of(pending)


class _Reader:
    """An incremental parser that builds a `ParsedTable` from consecutive blocks of text."""

    def __init__(self, layout: TableLayout, numbers: Numbers, allow_missing: bool) -> None:
        self.line = layout.first_line
        self._layout, self._numbers, self._allow_missing = layout, numbers, allow_missing
        self._separator = delimiter_of(layout.separator)
        self._spool = Spool(layout.width, MAX_CELLS_IN_MEMORY)
        self._lines: list[Lines] = []
        self._words: dict[int, dict[str, int]] = {j: {} for j in layout.word_columns}
        self._errors: dict[int, tuple[int, str]] = {}

    def read(self, texts: Iterable[_Text]) -> None:
        """Parse blocks of text on several threads, and store their rows in the original order."""
        in_progress: deque[tuple[_Text, Future[Block | None] | None]] = deque()
        with ThreadPoolExecutor(THREADS) as pool:
            for text in texts:
                # Until the decimal mark is known, the blocks must be parsed one at a time.
                while len(in_progress) > (THREADS if self._numbers.mark else 0):
                    self._append_block(*in_progress.popleft())
                is_unambiguous = self._numbers.mark or self._find_decimal_mark(text.content)
                future = (
                    pool.submit(by_pandas, *text, self._block_format()) if is_unambiguous else None
                )
                in_progress.append((text, future))
            while in_progress:
                self._append_block(*in_progress.popleft())

    def _block_format(self) -> BlockFormat:
        layout, mark = self._layout, MARKS[self._numbers.mark or "point"]
        columns = self._number_columns(), list(self._words)
        return BlockFormat(self._separator, mark, layout.width, *columns, self._allow_missing)

    def _append_block(self, text: _Text, future: Future[Block | None] | None) -> None:
        """Store a block's rows, parsing them cell by cell if pandas gave no result."""
        block = future.result() if future else None
        values, lines = self._with_codes(block) if block else self._parse_cells(text.content)
        if (self._spool.rows + len(lines)) * self._layout.width > limits.ENTRIES.value:
            raise UnreadableError(f"the table has more cells than {limits.ENTRIES}")
        self._spool.append(values)
        self._lines.append(lines)
        self.line += text.line_count

    def _rows(self, block: bytes) -> Iterator[TextRow]:
        return rows_of(block.decode(), self._separator, self.line)

    def _number_columns(self) -> list[int]:
        """Return the indices of the numeric columns that have had no invalid cell so far."""
        others = self._words.keys() | self._errors.keys()
        return [j for j in range(self._layout.width) if j not in others]

    def _find_decimal_mark(self, block: bytes) -> bool:
        """Look for the decimal mark in a block, and return whether its numbers are unambiguous."""
        separator = self._separator
        if b"." not in block and (b'"' if separator == "," else b",") not in block:
            return True
        return self._numbers.detect_mark(self._number_cells(self._rows(block)), separator)

    def _number_cells(self, rows: Iterable[TextRow]) -> Iterator[str]:
        columns = self._number_columns()
        return (row.cells[j] for row in rows for j in columns if j < len(row.cells))

    def _with_codes(self, block: Block) -> tuple[Vector, Lines]:
        """Return a block's values and line numbers, numbering its words as in earlier blocks."""
        lines = np.arange(self.line, self.line + len(block.values))
        for j, (distinct, codes) in block.words.items():
            first_lines = lines[np.unique(codes, return_index=True)[1]].tolist()
            table_codes = [self._code(j, *seen) for seen in zip(distinct, first_lines, strict=True)]
            block.values[:, j] = np.array(table_codes)[codes]
        return block.values, lines

    def _parse_cells(self, block: bytes) -> tuple[Vector, Lines]:
        """Parse a block cell by cell in Python, and return its values and line numbers."""
        width, values, lines = self._layout.width, [], []
        if re.search(rb"[.,]\d{3}[.,]\d", block):
            self._numbers.detect_thousands(self._number_cells(self._rows(block)))
        for row in self._rows(block):
            if len(row.cells) < width or row.width > width:
                model = "the header has" if self._layout.names else "most rows have"
                count = row.width if row.width > width else len(row.cells)
                raise BadRowError(
                    row.line,
                    f"the row has {count} cell(s), but {model} {width}; fix or delete it. The "
                    f"file is read as a CSV table with {self._layout.separator}s",
                )
            cells = enumerate(row.cells[:width])
            values.append(np.array([self._value(j, cell, row.line) for j, cell in cells]))
            lines.append(row.line)
        return np.reshape(values, (-1, width)), np.array(lines, np.int64)

    def _value(self, column: int, cell: str, line: int) -> float:
        """Return a cell's number or word index. An invalid cell is recorded, and gives nan."""
        if column in self._errors:
            return nan
        if column in self._words:
            return self._code(column, cell, line)
        if self._allow_missing and is_missing(cell):
            return nan
        try:
            return self._numbers.value(cell)
        except CellError as error:
            self._errors[column] = line, str(error)
            return nan

    def _code(self, column: int, cell: str, line: int) -> float:
        """Return a word's index in its column's vocabulary, adding the word if it is new."""
        if (words := self._words.get(column)) is None:
            return nan
        if len(words) == MAX_WORDS and cell.strip() not in words:
            del self._words[column]
            cause = (
                f"holds text, such as {quoted(cell.strip())}, with more than the {MAX_WORDS:,} "
                "values that 'categories' allows; list it under 'drop'"
            )
            self._errors[column] = line, cause
            return nan
        return words.setdefault(cell.strip(), len(words))

    def _restore_numbers(self, values: Vector, as_text: set[int]) -> None:
        """Convert text columns that hold only numbers and missing values back to numbers.

        A numeric column is mistaken for text if all its first rows are missing. The columns in
        `as_text` remain text.
        """
        for j, words in list(self._words.items()):
            present = [word for word in words if not is_missing(word)]
            if j not in as_text and present and all(map(numeric_values, present)):
                with suppress(CellError):
                    numbers = [nan if is_missing(w) else self._numbers.value(w) for w in words]
                    values[:, j] = np.array(numbers)[values[:, j].astype(int)]
                    del self._words[j]

    def table(self, as_text: set[int]) -> ParsedTable:
        values = self._spool.matrix()
        if self._allow_missing:
            self._restore_numbers(values, as_text)
        layout, columns = self._layout, range(self._layout.width)
        parts = [f"a table with {layout.separator}s"]
        if self._numbers.mark == "comma":
            parts.append("decimal commas")
        parts.append(f"a header on line {layout.top_line}" if layout.names else "no header")
        if layout.top_line > 1:
            parts.append(f"{layout.top_line - 1} line(s) skipped above it")
        return ParsedTable(
            values,
            np.concatenate(self._lines),
            layout.names,
            [list(self._words[j]) if j in self._words else None for j in columns],
            [self._errors.get(j) for j in columns],
            ", ".join(parts),
            layout.is_header_ambiguous,
        )
