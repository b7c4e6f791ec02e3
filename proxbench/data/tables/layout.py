"""Detection of a text table's separator, header and text columns from its first rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from proxbench.data.blocks import UnreadableError
from proxbench.data.dataset import Separator
from proxbench.data.tables.cells import is_word, numeric_values

MARKS: dict[Separator, str] = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|"}
"""The character of each separator, in order of preference.

The semicolon comes before the comma because a file with semicolons may also have decimal commas.
"""

SAMPLE_ROWS = 60
"""The greatest number of rows that are examined to detect a table's layout."""
SAMPLE_CHARACTERS = 20_000
"""The number of characters after which separator detection stops, once it has five rows."""


class _SplitScore(NamedTuple):
    """Statistics that measure how well one candidate separator splits a sample of lines."""

    lines: int
    """The number of lines that are split into more than one cell."""
    regular_lines: int
    """The number of split lines that have the most common number of cells."""
    numeric_characters: int
    """The total length of the cells that are valid numbers."""
    are_all_numbers: bool
    """Whether every cell is a number in the second half of the lines, below any title or header."""


def _score_split(lines: list[str], separator: Separator) -> _SplitScore:
    rows = [line.split(MARKS.get(separator)) for line in lines]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    numbers = [[cell for cell in row if numeric_values(cell)] for row in rows]
    half = len(rows) // 2
    return _SplitScore(
        widths.total(),
        max(widths.values(), default=0),
        sum(len(cell) for row in numbers for cell in row),
        numbers[half:] == rows[half:],
    )


def separator_of(text: str) -> Separator | None:
    """Detect the separator of a table from its first lines, or return None if there is none.

    The first separator in `MARKS` that splits at least half the lines is chosen, unless another
    splits them as regularly and yields more numeric text. Spaces are chosen only if they give a
    clearly better table.
    """
    lines: list[str] = []
    for line in re.split(r"[\r\n]+", text, maxsplit=SAMPLE_ROWS)[:SAMPLE_ROWS]:
        if line.strip() and (len(lines) < 5 or sum(map(len, lines)) < SAMPLE_CHARACTERS):
            lines.append(re.sub(r'"[^"]*"', "x", line).strip()[: 5 * SAMPLE_CHARACTERS])
    # A tab at either end of a line, or next to another separator, is not a separator.
    trimmed = [re.sub(r"(?<!\s)\s*([;,|])\s*", r"\1", line) for line in lines]
    splits = {separator: _score_split(trimmed, separator) for separator in MARKS}
    best = max(splits, key=lambda each: min(2 * splits[each].lines, len(lines)))
    for other, split in splits.items():
        is_as_regular = split.regular_lines >= splits[best].regular_lines > 0
        if is_as_regular and split.numeric_characters > splits[best].numeric_characters:
            best = other
    if _is_space_separated(_score_split(lines, "space"), splits[best], len(lines)):
        return "space"
    return best if splits[best].lines else None


def _is_space_separated(spaces: _SplitScore, other: _SplitScore, lines: int) -> bool:
    """Return whether splitting at spaces gives a clearly better table than the other separator.

    A clear difference is required because text cells often contain spaces.
    """
    if 2 * spaces.lines < lines or not spaces.numeric_characters:
        return False
    if 2 * other.lines < lines or not other.numeric_characters:
        return spaces.regular_lines >= other.regular_lines - 1  # R's header is one cell short
    return spaces.are_all_numbers and not other.are_all_numbers


def blanks_to_tabs(text: bytes) -> bytes:
    """Convert whole lines of a space-separated table to tab-separated lines.

    Each run of spaces or tabs between cells becomes one tab. Quoted text is left unchanged.
    """
    pieces = text.split(b'"')
    for k in range(0, len(pieces), 2):  # the pieces outside quotation marks
        piece = pieces[k].replace(b" ", b"\t")
        while b"\t\t" in piece:
            piece = piece.replace(b"\t\t", b"\t")
        pieces[k] = piece.replace(b"\t\n", b"\n").replace(b"\n\t", b"\n")
    # numpy writes its header as "# a b c".
    return (b"\n" + b'"'.join(pieces).lstrip(b"\t")).replace(b"\n#\t", b"\n#")[1:]


def delimiter_of(separator: Separator) -> str:
    """Return a separator's character. For spaces this is the tab that `blanks_to_tabs` inserts."""
    return MARKS.get(separator, "\t")


SAMPLE_CELLS = 1000
"""The number of cells after which header detection stops, once it has five rows."""


class TextRow(NamedTuple):
    """One row of a table, split into cells that are still text."""

    line: int
    """The number of the line on which the row starts."""
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        """The row's non-empty cells."""
        return [cell for cell in self.cells if cell]

    @property
    def width(self) -> int:
        """The number of cells in the row, excluding any empty cells at the end."""
        return next((j for j in range(len(self.cells), 0, -1) if self.cells[j - 1]), 0)


class BadRowError(UnreadableError):
    """An error in a table's structure, with the number of the line on which it occurs."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


class TableLayout(NamedTuple):
    """The structure of a text table, as detected from its first rows."""

    separator: Separator
    width: int
    names: list[str] | None
    """The column names, or None if there is no header. An unnamed column has an empty string."""
    top_line: int
    """The line number of the header, or of the first data row if there is no header.

    Any earlier lines are treated as a title and skipped.
    """
    first_line: int
    """The line number of the first data row."""
    is_header_ambiguous: bool
    """Whether the first row was guessed to be a header even though it contains numbers."""
    word_columns: list[int]
    """The indices of the columns that are read as text."""


def decoded(block: bytes) -> str:
    """Decode bytes as UTF-8, or as Windows-1252 if they are not valid UTF-8.

    The choice affects only column names and text cells.
    """
    try:
        return block.decode()
    except UnicodeDecodeError:
        return block.decode("cp1252", "replace")


def rows_of(text: str, separator: str, first_line: int = 1) -> Iterator[TextRow]:
    """Yield the non-empty rows of a table's text, with white space stripped from each cell."""
    # DOS editors leave a Ctrl-Z at the end.
    lines = (found[0].replace("\x1a", "") for found in re.finditer(r"[^\n]*\n", text))
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), first_line
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                yield TextRow(line, stripped)
            line = first_line + reader.line_num
    except csv.Error as error:
        raise BadRowError(line, f"{error}; is a quotation mark left open?") from None


def _sample(text: str, separator: str) -> list[TextRow]:
    """Return the first rows of a table's text, which are used to detect its header."""
    rows, cells = [], 0
    for row in rows_of(text, separator):
        rows.append(row)
        cells += len(row.cells)
        if len(rows) == SAMPLE_ROWS or (cells > SAMPLE_CELLS and len(rows) >= 5):
            break
    return rows


def layout_of(text: str, separator: Separator, header: bool | None) -> TableLayout:
    """Detect the layout of a table from `text`, the start of its file.

    `header` states whether the table has a header. If it is None, the header is detected too.
    """
    rows = _sample(text, delimiter_of(separator))
    widths = Counter(row.width for row in rows if row.width > 1)
    width = max(widths, key=widths.__getitem__, default=1)
    top = _header_row(rows, width) if header is not False else None
    if header is None and top is not None and _recurs_below(rows[top], rows[top + 1 :]):
        top, header = None, False
    is_ambiguous = False
    if top is None:
        top = next((k for k, row in enumerate(rows) if not _is_title(row, rows[-1])), len(rows))
        is_ambiguous = header is None and _has_numbers_for_names(rows[top:])
        header = bool(header) or is_ambiguous
    else:
        header = True
    if not (body := rows[top + header :]):
        line = rows[-1].line if rows else 1
        raise BadRowError(line, "this looks like a CSV table, but it has no rows of data")
    names = _names(rows[top], body, width, separator) if header else None
    width = len(names) if names else width
    word_columns = [j for j in range(width) if _holds_words(_column(body, j))]
    return TableLayout(
        separator, width, names, rows[top].line, body[0].line, is_ambiguous, word_columns
    )


def _column(rows: list[TextRow], j: int) -> list[str]:
    return [row.cells[j] for row in rows if j < len(row.cells)]


def _holds_words(cells: list[str]) -> bool:
    """Return whether a column should be read as text, judging by a sample of its cells.

    An empty column counts as text, so that it can be ignored if all its later cells are empty too.
    """
    if set(cells) <= {"", "+", "-"}:
        return True
    return sum(map(is_word, cells)) > sum(bool(numeric_values(cell)) for cell in cells)


def _is_title(row: TextRow, last: TextRow) -> bool:
    """Return whether a row is a title or a comment, as opposed to a header or data.

    A row that starts with `#`, such as `#1,0.5,1`, is data if it contains a number and has the same
    pattern of text and numbers as the row `last`.
    """
    if len(row.filled) == 1:
        return is_word(row.filled[0])
    if not row.filled[0].startswith("#"):
        return False
    is_like_last = row.width == last.width and _word_pattern(row) == _word_pattern(last)
    return not (is_like_last and any(map(numeric_values, row.filled)))


def _word_pattern(row: TextRow) -> list[bool]:
    return [is_word(cell) for cell in row.cells[: row.width]]


def _is_data(row: TextRow, last: TextRow, width: int) -> bool:
    """Return whether a row looks like data: it has no text, or is a full row with a number."""
    if not any(map(is_word, row.filled)):
        return True
    return row.width >= width and not _is_title(row, last) and any(map(numeric_values, row.filled))


def _header_row(rows: list[TextRow], width: int) -> int | None:
    """Return the index of a table's header row, or None if no row looks like a header.

    The header is the widest row above the data that contains no numbers.
    """
    best, rank, gaps = None, (0, 0), 0
    # Prefer a header below an empty line, unless the table is all text. In that case the empty
    # line may lie between rows of data.
    has_numbers = any(_is_data(row, rows[-1], width) for row in rows)
    for k, row in enumerate(rows):
        if _is_data(row, rows[-1], width):
            break
        gaps += k > 0 and has_numbers and row.line > rows[k - 1].line + 1
        may_lack_a_name = not row.filled[0].startswith("#")  # true of R's header, not numpy's
        fits = len(row.filled) > 1 and row.width >= width - may_lack_a_name
        if (
            fits
            and not any(map(numeric_values, row.filled))
            and (min(row.width, width), gaps) > rank
        ):
            best, rank = k, (min(row.width, width), gaps)
    return best


def _recurs_below(row: TextRow, below: list[TextRow]) -> bool:
    """Return whether most cells of `row` occur again further down in their own columns.

    Such a row holds categorical data and is not a header.
    """
    others = [each for each in below if each.cells != row.cells]  # ignore a repeated header
    recurring = [cell for j, cell in enumerate(row.cells) if cell and cell in _column(others, j)]
    return 2 * len(recurring) > len(row.filled)


def _has_numbers_for_names(rows: list[TextRow]) -> bool:
    """Return whether the first row looks like a header even though it contains numbers.

    Examples are `y,2019,2020`, and the `0,1,2` that pandas writes for unnamed columns.
    """
    if len(rows) < 2:
        return False
    numbered = rows[0].cells[1:] if not rows[0].cells[0] else rows[0].cells
    if len(rows[0].cells) > 2 and numbered == [str(j) for j in range(len(numbered))]:
        return True
    return any(
        is_word(cell) and cell[0].isalpha() and not any(map(is_word, _column(rows[1:], j)))
        for j, cell in enumerate(rows[0].cells)
    )


def _names(header: TextRow, body: list[TextRow], width: int, separator: Separator) -> list[str]:
    """Return the column names in a header, adding an empty name for an unnamed row-name column."""
    names = header.cells[: header.width]
    names[0] = re.sub(r"^#\s*(?=\S)|^Unnamed: 0$", "", names[0])  # added by numpy and pandas
    firsts = _column(body, 0)
    counts_rows = firsts == [str(k + 1) for k in range(len(body))]
    names_rows = all(map(is_word, firsts)) and len(set(firsts)) == len(firsts) > 2
    if separator == "space" and len(set(firsts)) == len(
        firsts
    ):  # R's default format, with any row names
        counts_rows = all(map(str.isdecimal, firsts)) or all(map(is_word, firsts))
    if len(names) == width - 1 and (counts_rows or names_rows):
        return ["", *names]  # R's write.table omits the name of the row-name column
    return names
