"""Estimates how wide LaTeX sets a text, in points, in the \\footnotesize of a 10-point article.

The estimate counts characters of a few kinds. It errs on the wide side, so that a table which fits
here also fits on the page.
"""

import re

from proxbench.report.text import Joined, Math, Stressed
from proxbench.report.unicode import can_be_set, code_point

_WIDTHS = {
    r"[ .,\-fijl\[\]]": 2.85,
    r"[\d()acegrst_]": 4.26,
    r"[bdhknopquvxyz:]": 4.9,
    r"[MW]": 8.75,
    r"[!-~α-ω]": 7.1,  # noqa: RUF001
    r".": 11.4,
}
"""The width of a character is that of the first pattern that matches it."""

MATH_SYMBOL = 6.65
AROUND_TIMES = 3.8
"""The space on both sides of a multiplication sign."""

BOLD = 1.16
"""Bold digits are this much wider."""

SCALES = {"footnotesize": 1.0, "scriptsize": 0.96, r"fontsize{6}{7}\selectfont": 0.91}
"""The sizes of type that a table may take, and how wide each sets a text."""


def points(text: str) -> float:
    """Return the estimated width of the text."""
    if isinstance(text, Joined):
        return sum(map(points, text.pieces)) * (BOLD if _is_best(text) else 1.0)
    if isinstance(text, Math):  # exponents and indices are counted at full size
        rest, symbols = re.subn(r"\\[a-zA-Z]+|-", "", text.tex)
        spacing = AROUND_TIMES * text.tex.count(r"\times")
        return points(re.sub(r"[{}^_ ]", "", rest)) + MATH_SYMBOL * symbols + spacing
    rest = "".join(c if c.isascii() or can_be_set(c) else code_point(c) for c in text)
    total = 0.0
    for pattern, width in _WIDTHS.items():
        rest, count = re.subn(pattern, "", rest)
        total += count * width
    return total


def longest_word(text: str) -> float:
    """The least width to which the text can be wrapped. A footnote's mark stays with its word."""
    if isinstance(text, Joined | Math) and " " not in text:
        return points(text)
    return max(map(points, text.replace(" [", "[").split()), default=0.0)


def has_bold(text: str) -> bool:
    return _is_best(text) or any(map(has_bold, getattr(text, "pieces", ())))


def _is_best(text: str) -> bool:
    return isinstance(text, Stressed) and text.kind == "best"
