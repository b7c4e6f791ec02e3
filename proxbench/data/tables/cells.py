"""Interpretation of one table cell as a number, a word or a missing value."""

import re
from collections.abc import Iterable
from math import isfinite

from proxbench.data.dataset import DecimalMark, Keys
from proxbench.data.words import normalize_word

MARKS: dict[DecimalMark, str] = {"point": ".", "comma": ","}

MISSING = {"", "?", ".", "-", "na", "n/a", "#n/a", "nan", "null"}
"""The lower-case spellings of a missing value."""
_SPREADSHEET_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/]*[!?]|#\w/\w|#nv|#yok|#{3,}|err:\d{3}")
"""The errors that spreadsheets write in various languages, such as `#div/0!` or `#n/d`."""
_BOOLEANS = {"true": 1.0, "false": 0.0}


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    """Return a regular expression for a number with the decimal mark `mark`.

    The thousands may be separated by the character `other`, by spaces or by apostrophes.
    """
    grouped = rf"[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d+)?"
    return re.compile(
        rf"[-+]?(?:(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:e[-+]?\d+)?|{grouped})", re.ASCII
    )


_PATTERNS: dict[DecimalMark, re.Pattern[str]] = {
    "point": _pattern(".", ","),
    "comma": _pattern(",", "."),
}
MAX_NUMBER_LENGTH = 400
"""The greatest number of characters in a cell that is read as a number."""


def numeric_values(cell: str) -> dict[DecimalMark, float]:
    """Return a cell's numeric value under each decimal mark (point or comma) for which it is valid.

    The dict is empty if the cell is not a number. The words `true` and `false` count as 1 and 0.
    """
    text = normalize_word(cell).replace("\N{MINUS SIGN}", "-")
    if text in _BOOLEANS:
        return dict.fromkeys(MARKS, _BOOLEANS[text])
    values = {}
    for name, pattern in _PATTERNS.items():
        if len(text) <= MAX_NUMBER_LENGTH and (found := pattern.fullmatch(text)):
            digits = text.replace(found[1], "") if found[1] else text
            values[name] = float(digits.replace(",", "."))
    return values


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty, denotes a missing value, or is a spreadsheet's error."""
    text = normalize_word(cell)
    return text in MISSING or bool(_SPREADSHEET_ERROR.fullmatch(text))


def missing_among(words: list[str], keys: Keys) -> list[str]:
    """Return those of a text column's distinct cells that denote a missing value.

    With `spelling: exact`, only an empty cell does. If the column contains `+`, then `-` is a class
    name and not a missing value.
    """
    if keys.spelling == "exact":
        return [word for word in words if not word]
    return [word for word in words if is_missing(word) and not (word == "-" and "+" in words)]


def spelling_hint(missing_words: list[str]) -> str:
    """Return a sentence to append to a message about missing values in a text column, if any."""
    word = next(filter(None, missing_words), None)
    return f". If {quoted(word)} is a real value, write 'spelling: exact'" if word else ""


def is_word(cell: str) -> bool:
    """Return whether a cell is text, as opposed to a number, an infinity or a missing value."""
    return not (numeric_values(cell) or is_missing(cell) or _is_infinite(cell))


def _is_infinite(cell: str) -> bool:
    return normalize_word(cell).lstrip("+-") in ("inf", "infinity")


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "...")


def missing_value_message(cell: str) -> str:
    """Return the error message for a missing value, to be placed after the column's name."""
    what = f"the missing value {quoted(cell)}" if cell.strip() else "an empty cell"
    remedies = "fill it in, skip such rows with 'missing: drop', or list the column under 'drop'"
    return f"has {what}; {remedies}"


class CellError(Exception):
    """The error raised for a cell that is not a valid number.

    The caller puts the column's name before the message to complete the sentence.
    """


_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}[.,]\d[\d.,]*")
"""A number in which a point or a comma can only be a thousands separator, such as `1,250.5`."""


class Numbers:
    """A parser for the numbers of one file, which must all use the same decimal mark.

    The attribute `mark` comes from the config, or is set by `detect_mark`.
    """

    def __init__(self, given: DecimalMark | None) -> None:
        self.mark = given
        self.may_separate_thousands = given is not None

    def detect_mark(self, cells: Iterable[str], separator: str) -> bool:
        """Look for the decimal mark in some cells, and return whether they are now unambiguous."""
        ambiguous_marks = set()
        for cell in cells:
            if "." not in cell and "," not in cell:
                continue
            if len(values := numeric_values(cell)) == 1:
                (self.mark,) = values
                return True
            if values:
                ambiguous_marks.add("." if "." in cell else ",")
        # Read 1.234 as a decimal, except in files with semicolons. Those usually come from
        # locales in which a point separates thousands.
        if ambiguous_marks == {"."} and separator != ";":
            self.mark = "point"
            return True
        return not ambiguous_marks

    def detect_thousands(self, cells: Iterable[str]) -> None:
        """Note whether any of these cells shows that the file separates thousands."""
        if self.mark and not self.may_separate_thousands:
            grouped = filter(_THOUSANDS.fullmatch, cells)
            self.may_separate_thousands = any(self.mark in numeric_values(c) for c in grouped)

    def value(self, cell: str) -> float:
        """Return a cell's number, or raise `CellError` if it is missing, invalid or ambiguous."""
        values = numeric_values(cell)
        if not values:
            if is_missing(cell):
                raise CellError(missing_value_message(cell))
            cause = "is not finite" if _is_infinite(cell) else "is not a number"
            raise CellError(
                f"has {quoted(cell)}, which {cause}; correct it, or list the column under 'drop' "
                "or 'categories'"
            )
        if len(set(values.values())) == 2 and not self._is_unambiguous(cell):
            raise CellError(
                f"has {quoted(cell)}, which is {values['point']:g} or {values['comma']:g}; write "
                "'decimal: point' for the first, or 'decimal: comma' for the second"
            )
        if self.mark and self.mark not in values:
            raise CellError(
                f"has {quoted(cell)}, but the file is read with 'decimal: {self.mark}'; write all "
                "its numbers with one decimal mark"
            )
        value = values[self.mark or next(iter(values))]
        if not isfinite(value):
            raise CellError(f"has {quoted(cell)}, which is too large for a double")
        return value

    def _is_unambiguous(self, cell: str) -> bool:
        """Return whether the file's decimal mark decides the value of a cell such as `1,234`.

        The comma or point in such a cell is read as a thousands separator only if the config sets
        the decimal mark, or if another number in the file clearly separates its thousands.
        """
        return self.may_separate_thousands or (self.mark is not None and MARKS[self.mark] in cell)
