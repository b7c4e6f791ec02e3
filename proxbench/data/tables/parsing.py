"""Reads every column of a table, a block of lines at a time.

pandas reads the regular blocks, on a few threads. Any other block is read cell by cell, which
defines the format and words the errors. A bad cell is only noted, since its column may be dropped.

Reads a block of a table through pandas, if there is nothing odd in it.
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
from proxbench.data.dataset import Keys, normalize_word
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
from proxbench.errors import InputError
from proxbench.problem import Vector

_MISSING_SPELLINGS = [*MISSING, *map(str.upper, MISSING), "NaN"]


class BlockFormat(NamedTuple):
    """What the rows are expected to be like."""

    separator: str
    decimal: str
    width: int
    number_columns: list[int]
    word_columns: list[int]
    allow_missing: bool
    """Whether a missing number is nan, and no fault."""


class Words(NamedTuple):
    """A column of words."""

    distinct: list[str]
    codes: NDArray[np.intp]
    """Each row's place in `distinct`."""


class Block(NamedTuple):
    values: Vector
    """Only the columns of numbers are filled in."""
    words: dict[int, Words]


def count(text: bytes, letter: str) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord(letter)))


def by_pandas(text: bytes, line_count: int, block_format: BlockFormat) -> Block | None:
    """None unless every line is a whole row, with finite numbers wherever they are due."""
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
        return None  # it may be an empty row, which is no sample
    factorized = {j: frame[j].factorize() for j in block_format.word_columns}
    return Block(
        values, {j: Words(seen.tolist(), codes) for j, (codes, seen) in factorized.items()}
    )


def _frame(text: bytes, block_format: BlockFormat) -> Any:
    import pandas as pd  # slow to import, and seldom needed

    # pandas ends a cell at a null, and some versions read `1e 5` as a number.
    if (
        b"\0" in text
        or b"\x1a" in text
        or (b" " in text and re.search(rb"[eE](?<=[\d.,].) ", text))
    ):
        return None
    # From 3.1, pandas always rounds as float() does.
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
BLOCK_LINES = 1000
MAX_BLOCK_BYTES = 2**25
"""A block has that many bytes and lines, since pandas has a cost for each column of each block."""

THREADS = min(4, os.cpu_count() or 1)

MAX_CELLS_IN_MEMORY = 2**26
"""A table with more cells goes through the disk, which is slower but halves the memory."""

MAX_WORDS = 10_000

Lines = NDArray[np.int64]


class ParsedTable(NamedTuple):
    values: Vector
    """A column for each of the file's. A word is its place in its column's `words`."""
    lines: Lines
    names: list[str] | None
    words: list[list[str] | None]
    """For each column of words, those that it has."""
    errors: list[tuple[int, str] | None]
    """For each column, the line and the cause of its first bad cell."""
    account: str
    is_header_ambiguous: bool


def parse_table(path: Path, keys: Keys, as_words: Sequence[int] = ()) -> ParsedTable:
    """The columns `as_words` are read so even if they are mostly numbers."""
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
        layout = layout._replace(word_columns=sorted({*layout.word_columns, *as_words}))
        if layout.width > limits.COLUMNS.value:
            raise BadRowError(layout.top_line, f"there are more columns than {limits.COLUMNS}")
        reader = _Reader(layout, Numbers(keys.decimal), bool(keys.missing))
        body = first.split(b"\n", layout.first_line - 1)[-1]
        reader.read(chain([_Text.of([body])], blocks))
    except UnreadableError as error:
        line = getattr(error, "line", reader.line if reader else 1)
        raise InputError(f"{path}, line {line}: {error}") from None
    return reader.table()


class _Text(NamedTuple):
    content: bytes
    """UTF-8, with \\n for each line's end."""
    line_count: int

    @classmethod
    def of(cls, pieces: list[bytes]) -> "_Text":
        text = b"".join(pieces)
        if not text.isascii():
            text = decoded(text).replace("\ufeff", "").encode()
        text = normalize_line_ends(text)
        return cls(text, count(text, "\n"))


def _long_blocks(pieces: Iterable[bytes]) -> Iterator[_Text]:
    """No block ends inside a quoted cell, unless a stray quotation mark makes it too long."""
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
    def __init__(self, layout: TableLayout, numbers: Numbers, allow_missing: bool) -> None:
        self.line = layout.first_line
        self._layout, self._numbers, self._allow_missing = layout, numbers, allow_missing
        self._separator = delimiter_of(layout.separator)
        self._spool = Spool(layout.width, MAX_CELLS_IN_MEMORY)
        self._lines: list[Lines] = []
        self._words: dict[int, dict[str, int]] = {j: {} for j in layout.word_columns}
        self._errors: dict[int, tuple[int, str]] = {}

    def read(self, texts: Iterable[_Text]) -> None:
        in_progress: deque[tuple[_Text, Future[Block | None] | None]] = deque()
        with ThreadPoolExecutor(THREADS) as pool:
            for text in texts:
                # Until the decimal mark is known, a block depends on those before it.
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
        """Those that are still of use."""
        others = self._words.keys() | self._errors.keys()
        return [j for j in range(self._layout.width) if j not in others]

    def _find_decimal_mark(self, block: bytes) -> bool:
        """Look for a cell that shows it. Return whether the block's numbers are now clear."""
        separator = self._separator
        if b"." not in block and (b'"' if separator == "," else b",") not in block:
            return True
        columns, ambiguous_marks = self._number_columns(), set()
        for row in self._rows(block):
            for cell in (row.cells[j] for j in columns if j < len(row.cells)):
                if "." not in cell and "," not in cell:
                    continue
                if len(values := numeric_values(cell)) == 1:
                    (self._numbers.mark,) = values
                    return True
                if values:
                    ambiguous_marks.add("." if "." in cell else ",")
        # Semicolons come from the countries that set thousands apart with points.
        if ambiguous_marks == {"."} and separator != ";":
            self._numbers.mark = "point"
            return True
        return not ambiguous_marks

    def _with_codes(self, block: Block) -> tuple[Vector, Lines]:
        """Number the block's words as the earlier blocks' are."""
        lines = np.arange(self.line, self.line + len(block.values))
        for j, (distinct, codes) in block.words.items():
            first_lines = lines[np.unique(codes, return_index=True)[1]].tolist()
            table_codes = [self._code(j, *seen) for seen in zip(distinct, first_lines, strict=True)]
            block.values[:, j] = np.array(table_codes)[codes]
        return block.values, lines

    def _parse_cells(self, block: bytes) -> tuple[Vector, Lines]:
        width, values, lines = self._layout.width, [], []
        for row in self._rows(block):
            if len(row.cells) < width or row.width > width:
                model = "the header has" if self._layout.names else "most rows have"
                count = row.width if row.width > width else len(row.cells)
                raise BadRowError(
                    row.line,
                    f"the row has {count} cell(s), but {model} {width}; mend or delete it. The "
                    f"file is read as a CSV table with {self._layout.separator}s",
                )
            cells = enumerate(row.cells[:width])
            values.append(np.array([self._value(j, cell, row.line) for j, cell in cells]))
            lines.append(row.line)
        return np.reshape(values, (-1, width)), np.array(lines, np.int64)

    def _value(self, column: int, cell: str, line: int) -> float:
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
        if (words := self._words.get(column)) is None:
            return nan
        if len(words) > MAX_WORDS:
            del self._words[column]
            cause = (
                f"holds text, such as {quoted(cell.strip())}, with more than the {MAX_WORDS:,} "
                "values that 'categories' takes; list it under 'drop'"
            )
            self._errors[column] = line, cause
            return nan
        return words.setdefault(normalize_word(cell), len(words))

    def _restore_numbers(self, values: Vector) -> None:
        """A column whose first rows are all missing has been taken for one of words."""
        for j, words in list(self._words.items()):
            present = [word for word in words if not is_missing(word)]
            if present and all(map(numeric_values, present)):
                with suppress(CellError):
                    numbers = [nan if is_missing(w) else self._numbers.value(w) for w in words]
                    values[:, j] = np.array(numbers)[values[:, j].astype(int)]
                    del self._words[j]

    def table(self) -> ParsedTable:
        values = self._spool.matrix()
        if self._allow_missing:
            self._restore_numbers(values)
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
