"""Finds what separates a table's cells."""

import re
from collections import Counter
from typing import NamedTuple

from proxbench.data.samples import Separator
from proxbench.data.tables.cells import readings

MARKS: dict[Separator, str] = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|"}
"""In order of preference, since a file with semicolons may have decimal commas."""

SAMPLE_ROWS = 60
SAMPLE_LETTERS = 20_000
"""A wide table is judged by fewer rows, but by five at least."""


class _Split(NamedTuple):
    """How some lines fare under one separator."""

    lines: int
    """That it splits."""
    alike: int
    """That have the commonest number of cells."""
    letters_in_numbers: int
    are_all_numbers: bool
    """In the later half of the lines, which is below any title or header."""


def _split(lines: list[str], separator: Separator) -> _Split:
    rows = [line.split(MARKS.get(separator)) for line in lines]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    numbers = [[cell for cell in row if readings(cell)] for row in rows]
    half = len(rows) // 2
    return _Split(
        widths.total(),
        max(widths.values(), default=0),
        sum(len(cell) for row in numbers for cell in row),
        numbers[half:] == rows[half:],
    )


def separator_of(text: str) -> Separator | None:
    """The first that splits half the rows, unless another does as well and finds more numbers."""
    lines: list[str] = []
    for line in re.split(r"[\r\n]+", text, maxsplit=SAMPLE_ROWS)[:SAMPLE_ROWS]:
        if line.strip() and (len(lines) < 5 or sum(map(len, lines)) < SAMPLE_LETTERS):
            lines.append(re.sub(r'"[^"]*"', "x", line).strip()[: 5 * SAMPLE_LETTERS])
    # A tab at either end of a line, or beside another separator, is only white space.
    trimmed = [re.sub(r"(?<!\s)\s*([;,|])\s*", r"\1", line) for line in lines]
    splits = {separator: _split(trimmed, separator) for separator in MARKS}
    best = max(splits, key=lambda each: min(2 * splits[each].lines, len(lines)))
    for other, split in splits.items():
        is_as_regular = split.alike >= splits[best].alike > 0
        if is_as_regular and split.letters_in_numbers > splits[best].letters_in_numbers:
            best = other
    if _is_by_spaces(_split(lines, "space"), splits[best], len(lines)):
        return "space"
    return best if splits[best].lines else None


def _is_by_spaces(spaces: _Split, other: _Split, lines: int) -> bool:
    """Text cells hold spaces too, so the other separator must make a clearly worse table."""
    if 2 * spaces.lines < lines or not spaces.letters_in_numbers:
        return False
    if 2 * other.lines < lines or not other.letters_in_numbers:
        return spaces.alike >= other.alike - 1  # R's header has one name fewer
    return spaces.are_all_numbers and not other.are_all_numbers


def with_tabs_for_blanks(text: bytes) -> bytes:
    """Whole lines, with a tab for each run of blanks that is between cells."""
    pieces = text.split(b'"')
    for k in range(0, len(pieces), 2):  # those outside quotation marks
        piece = pieces[k].replace(b" ", b"\t")
        while b"\t\t" in piece:
            piece = piece.replace(b"\t\t", b"\t")
        pieces[k] = piece.replace(b"\t\n", b"\n").replace(b"\n\t", b"\n")
    # numpy writes its header as "# a b c".
    return (b"\n" + b'"'.join(pieces).lstrip(b"\t")).replace(b"\n#\t", b"\n#")[1:]


def mark_of(separator: Separator) -> str:
    """For spaces, that of the text which `with_tabs_for_blanks` gives."""
    return MARKS.get(separator, "\t")
