"""How wide pdflatex sets a text: in points, in the \\footnotesize of a 10-point article.

Each figure is TeX's own for Computer Modern, rounded up, so that a table that fits here fits there.
"""

import re
import unicodedata

from proxbench.report.text import Joined, Math, Stressed
from proxbench.report.unicode import can_be_set, code_point

_CHARACTERS_OF_WIDTH = {
    2.4: "!',.:;[]`il",
    2.85: " -fj|",
    3.4: "I_()rts",
    3.8: "cez",
    4.26: '?"$*/0123456789\\^ago{}~',
    4.75: "JkqvxySbdhnpu",
    5.85: "ZLFEP",
    6.7: "BCTwRAHNUVXYD&+<=>@KOQG",
    7.1: "#%m",
    8.75: "MW",
}
_WIDTHS = {each: width for width, group in _CHARACTERS_OF_WIDTH.items() for each in group}

SYMBOL, WIDEST_SYMBOL = 6.65, 11.4
"""The width of an operator, which no small Greek letter exceeds; and that of an ellipsis."""

AROUND_TIMES, AFTER_A_STOP, KERNING = 3.8, 1.9, 0.25
"""Extra space: on both sides of a times sign, after punctuation, and at most after b, o or p."""

BOLD = 1.16
"""Bold digits are this much wider."""

SCALES = {"footnotesize": 1.0, "scriptsize": 0.96, r"fontsize{6}{7}\selectfont": 0.91}
"""The sizes of type that a table may take, and how wide each sets a text."""


def points(text: str) -> float:
    if isinstance(text, Joined):
        return sum(map(points, text.pieces)) * (BOLD if _is_best(text) else 1.0)
    if isinstance(text, Math):
        return _math_points(text.tex)
    spacing = AFTER_A_STOP * len(re.findall(r"[.,:;!?][)\]'\"]* ", text))
    kerning = KERNING * len(re.findall(r"[bop](?=[cdejoq])", text))
    return sum(map(_character_points, text)) + spacing + kerning


def longest_word(text: str) -> float:
    """The least width to which the text can be wrapped. A footnote's mark stays with its word."""
    if isinstance(text, Joined | Math) and " " not in text:
        return points(text)
    return max(map(points, text.replace(" [", "[").split()), default=0.0)


def has_bold(text: str) -> bool:
    return _is_best(text) or any(map(has_bold, getattr(text, "pieces", ())))


def _is_best(text: str) -> bool:
    return isinstance(text, Stressed) and text.kind == "best"


def _math_points(tex: str) -> float:
    """Exponents and indices are counted at full size."""
    rest, symbols = re.subn(r"\\[a-zA-Z]+|-", "", tex)
    characters = sum(map(_character_points, re.sub(r"[{}^_ ]", "", rest)))
    return characters + SYMBOL * symbols + AROUND_TIMES * tex.count(r"\times")


def _character_points(character: str) -> float:
    if character.isascii():
        return _WIDTHS.get(character, _WIDTHS[" "])
    if not can_be_set(character):
        return points(code_point(character))
    parts = unicodedata.normalize("NFKD", character)
    letters = "".join(each for each in parts if not unicodedata.combining(each))
    if letters.isascii() and letters.isalnum():  # an accented letter, an index or a ligature
        return points(letters)
    return SYMBOL if "α" <= character <= "ω" else WIDEST_SYMBOL  # noqa: RUF001
