"""Finds from a table's first rows its header and its columns of words.

Finds what separates a table's cells.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from proxbench.data.blocks import UnreadableError
from proxbench.data.dataset import Separator
from proxbench.data.tables.cells import is_word, numeric_values

MARKS: dict[Separator, str] = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|"}
"""In order of preference, since a file with semicolons may have decimal commas."""

SAMPLE_ROWS = 60
SAMPLE_CHARACTERS = 20_000
"""A wide table is judged by fewer rows, but by five at least."""


class _SplitScore(NamedTuple):
    """How some lines fare under one separator."""

    lines: int
    """That it splits."""
    regular_lines: int
    """That have the commonest number of cells."""
    numeric_characters: int
    are_all_numbers: bool
    """In the later half of the lines, which is below any title or header."""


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
    """The first that splits half the rows, unless another does as well and finds more numbers."""
    lines: list[str] = []
    for line in re.split(r"[\r\n]+", text, maxsplit=SAMPLE_ROWS)[:SAMPLE_ROWS]:
        if line.strip() and (len(lines) < 5 or sum(map(len, lines)) < SAMPLE_CHARACTERS):
            lines.append(re.sub(r'"[^"]*"', "x", line).strip()[: 5 * SAMPLE_CHARACTERS])
    # A tab at either end of a line, or beside another separator, is only white space.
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
    """Text cells hold spaces too, so the other separator must make a clearly worse table."""
    if 2 * spaces.lines < lines or not spaces.numeric_characters:
        return False
    if 2 * other.lines < lines or not other.numeric_characters:
        return spaces.regular_lines >= other.regular_lines - 1  # R's header has one name fewer
    return spaces.are_all_numbers and not other.are_all_numbers


def blanks_to_tabs(text: bytes) -> bytes:
    """Whole lines, with a tab for each run of blanks that is between cells."""
    pieces = text.split(b'"')
    for k in range(0, len(pieces), 2):  # those outside quotation marks
        piece = pieces[k].replace(b" ", b"\t")
        while b"\t\t" in piece:
            piece = piece.replace(b"\t\t", b"\t")
        pieces[k] = piece.replace(b"\t\n", b"\n").replace(b"\n\t", b"\n")
    # numpy writes its header as "# a b c".
    return (b"\n" + b'"'.join(pieces).lstrip(b"\t")).replace(b"\n#\t", b"\n#")[1:]


def delimiter_of(separator: Separator) -> str:
    """For spaces, that of the text which `with_tabs_for_blanks` gives."""
    return MARKS.get(separator, "\t")


SAMPLE_CELLS = 1000
"""A wide table is judged by fewer rows, but by five at least."""


class TextRow(NamedTuple):
    line: int
    """The line on which it starts."""
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def width(self) -> int:
        """Up to its last cell that is not empty."""
        return next((j for j in range(len(self.cells), 0, -1) if self.cells[j - 1]), 0)


class BadRowError(UnreadableError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


class TableLayout(NamedTuple):
    separator: Separator
    width: int
    names: list[str] | None
    """From the header. A column with no name has an empty one."""
    top_line: int
    """That of the header, or else of the first row. Any above it are a title."""
    first_line: int
    """That of the first row of data."""
    is_header_ambiguous: bool
    word_columns: list[int]


def decoded(block: bytes) -> str:
    """As UTF-8, or else as Windows-1252. Only names and words depend on which it is."""
    try:
        return block.decode()
    except UnicodeDecodeError:
        return block.decode("cp1252", "replace")


def rows_of(text: str, separator: str, first_line: int = 1) -> Iterator[TextRow]:
    """The rows that are not empty, with no spaces round their cells."""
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
    rows, cells = [], 0
    for row in rows_of(text, separator):
        rows.append(row)
        cells += len(row.cells)
        if len(rows) == SAMPLE_ROWS or (cells > SAMPLE_CELLS and len(rows) >= 5):
            break
    return rows


def layout_of(text: str, separator: Separator, header: bool | None) -> TableLayout:
    """`text` is the start of the file. `header` says whether it has one, if the config does."""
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
    """An empty column counts too, so that it can be passed over if it stays empty."""
    if set(cells) <= {"", "+", "-"}:
        return True
    return sum(map(is_word, cells)) > sum(bool(numeric_values(cell)) for cell in cells)


def _is_title(row: TextRow, last: TextRow) -> bool:
    """A row that starts with # is data if it is like the last row, as with `#1,0.5,1`."""
    if len(row.filled) == 1:
        return is_word(row.filled[0])
    if not row.filled[0].startswith("#"):
        return False
    is_like_last = row.width == last.width and _word_pattern(row) == _word_pattern(last)
    return not (is_like_last and any(map(numeric_values, row.filled)))


def _word_pattern(row: TextRow) -> list[bool]:
    return [is_word(cell) for cell in row.cells[: row.width]]


def _is_data(row: TextRow, last: TextRow, width: int) -> bool:
    if not any(map(is_word, row.filled)):
        return True
    return row.width >= width and not _is_title(row, last) and any(map(numeric_values, row.filled))


def _header_row(rows: list[TextRow], width: int) -> int | None:
    """Of the rows above the data, the widest that holds only names. Others there are a title."""
    best, rank, gaps = None, (0, 0), 0
    # In a table of words alone, nothing shows that an empty line is above the data.
    has_numbers = any(_is_data(row, rows[-1], width) for row in rows)
    for k, row in enumerate(rows):
        if _is_data(row, rows[-1], width):
            break
        gaps += k > 0 and has_numbers and row.line > rows[k - 1].line + 1
        may_lack_a_name = not row.filled[0].startswith("#")  # as R's does, but not numpy's
        fits = len(row.filled) > 1 and row.width >= width - may_lack_a_name
        if (
            fits
            and not any(map(numeric_values, row.filled))
            and (min(row.width, width), gaps) > rank
        ):
            best, rank = k, (min(row.width, width), gaps)
    return best


def _recurs_below(row: TextRow, below: list[TextRow]) -> bool:
    """Whether most of its words come again in their columns, as those of categories do."""
    others = [each for each in below if each.cells != row.cells]  # which would be a second header
    recurring = [cell for j, cell in enumerate(row.cells) if cell and cell in _column(others, j)]
    return 2 * len(recurring) > len(row.filled)


def _has_numbers_for_names(rows: list[TextRow]) -> bool:
    """As in `y,2019,2020`, or in the `0,1,2` that pandas writes for columns with no names."""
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
    names = header.cells[: header.width]
    names[0] = re.sub(r"^#\s*(?=\S)|^Unnamed: 0$", "", names[0])  # numpy's mark, and pandas's
    firsts = _column(body, 0)
    counts_rows = firsts == [str(k + 1) for k in range(len(body))]
    names_rows = all(map(is_word, firsts)) and len(set(firsts)) == len(firsts) > 2
    if separator == "space" and len(set(firsts)) == len(firsts):  # R's own way, so a subset too
        counts_rows = all(map(str.isdecimal, firsts)) or all(map(is_word, firsts))
    if len(names) == width - 1 and (counts_rows or names_rows):
        return ["", *names]  # R's write.table leaves the name of its first column out
    return names
