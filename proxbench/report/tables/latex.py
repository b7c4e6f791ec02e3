r"""A table as LaTeX floats that need only the booktabs package.

Estimates how wide LaTeX sets a text, in points, in the \\footnotesize of a 10-point article.

The estimate counts characters of a few kinds. It errs on the wide side, so that a table which fits
here also fits on the page.

Fits a table to a width on the page, giving up as little as it must.
"""

import re
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import zip_longest
from math import ceil
from typing import NamedTuple

from proxbench.console import log
from proxbench.report.tables.cells import NOTE
from proxbench.report.tables.table import Table
from proxbench.report.text import Joined, Math, Stressed, can_be_set, code_point, latex, one_line
from proxbench.store.views import INCHES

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

NORMAL_SIZE = "footnotesize"
SMALL_SIZE = "scriptsize"
SMALLEST_SIZE = r"fontsize{6}{7}\selectfont"

SCALES = {NORMAL_SIZE: 1.0, SMALL_SIZE: 0.96, SMALLEST_SIZE: 0.91}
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


POINTS_PER_INCH = 72.27

USUAL_GAP = 6
TIGHT_GAPS = (5, 4, 3)
"""The points between columns."""

LONGEST_LABEL = 0.28
"""A column of row labels that would take more than this share of the width is wrapped."""


class Setting(NamedTuple):
    """How a table is set."""

    size: str
    may_wrap: bool = False
    """Its row labels."""
    lifts_labels: bool = False
    """Whether the first column's labels stand on lines of their own, above their rows."""
    gap: int = USUAL_GAP


SETTINGS = [
    *(Setting(size, may_wrap) for may_wrap in (False, True) for size in (NORMAL_SIZE, SMALL_SIZE)),
    *(
        Setting(size, may_wrap, True)
        for may_wrap in (False, True)
        for size in (NORMAL_SIZE, SMALL_SIZE)
    ),
    *(
        Setting(size, wrap, True, gap)
        for size in SCALES
        for wrap in (False, True)
        for gap in TIGHT_GAPS
    ),
]
"""From the best to the worst."""


class Fit(NamedTuple):
    setting: Setting
    wrapped: dict[int, int]
    """The points of the columns whose text is wrapped."""
    parts: list[Table]
    fits: bool


def fitted(table: Table, width: float) -> Fit:
    """In one piece if any setting allows it, and otherwise cut between its columns."""
    settings = SETTINGS
    if table.groups:  # each of its rows has a label, so wrapping those would double its height
        settings = sorted(SETTINGS, key=lambda each: (each.size == SMALLEST_SIZE, each.may_wrap))
    fits = [fit for setting in settings if (fit := _fit(table, width, setting)).fits]
    if whole := [fit for fit in fits if len(fit.parts) == 1]:
        return whole[0]
    if fits:
        return next((fit for fit in fits if fit.setting.may_wrap), fits[0])
    log.warning(
        f"the table '{table.title}' is wider than {width / POINTS_PER_INCH:.3g} inches, even "
        "with one column at a time. Ask for a larger --width, or use shorter names"
    )
    return _fit(table, width, SETTINGS[-1])


def _fit(table: Table, width: float, setting: Setting) -> Fit:
    def widest(j: int, measure: Callable[[str], float]) -> int:
        return ceil(SCALES[setting.size] * max(map(measure, table.column(j))))

    if setting.lifts_labels and table.stub > 1:
        table = _with_lifted_labels(table)
    whole = [setting.gap + widest(j, points) for j in range(len(table.header))]
    groups = table.column_groups
    for lines, columns in zip(table.groups, groups, strict=False):
        needed = setting.gap + ceil(SCALES[setting.size] * max(map(points, lines)))
        whole[columns[-1]] += max(0, needed - sum(whole[j] for j in columns))
    labels, data = whole[: table.stub], [sum(whole[j] for j in columns) for columns in groups]
    if setting.may_wrap:
        words = [setting.gap + widest(j, longest_word) for j in range(table.stub)]
        # The room beside all the other columns, if that is enough, or else beside any one.
        room = width - (sum(data) if sum(words) + sum(data) <= width else max(data))
        for most in range(int(LONGEST_LABEL * width), 0, -1):
            labels = [min(whole[j], max(most, words[j])) for j in range(table.stub)]
            if sum(labels) <= room:
                break
    wrapped = {j: each - setting.gap for j, each in enumerate(labels) if each < whole[j]}
    parts = list(table.parts(labels + whole[table.stub :], width))
    return Fit(setting, wrapped, parts, sum(labels) + max(data) <= width)


def _with_lifted_labels(table: Table) -> Table:
    blocks = [
        [line for label, *rest in block for line in ([[label], rest] if label else [rest])]
        for block in table.blocks
    ]
    return replace(table, header=table.header[1:], blocks=blocks, stub=table.stub - 1)


ARTICLE_POINTS = 342
"""The default width is that of the text of an article with one column."""

PAGE_LINES = 50
FEWEST_LINES = 15
"""The lines of \\footnotesize that fit in one float, and those that its notes must leave free."""

RULE_HEIGHT = 0.4


class Stretch(NamedTuple):
    source: list[str]
    height: float
    """In lines on the page."""


def as_latex(table: Table, inches: float | None = None, with_notes: bool = True) -> str:
    """Several floats under one number, if one would not fit on a page.

    A table as wide as the page spans both of two columns.
    """
    width = POINTS_PER_INCH * inches if inches else ARTICLE_POINTS
    fit = fitted(table, width)
    notes = list(table.notes)
    if any(has_bold(cell) for row in table.rows for cell in row):
        notes.append(NOTE)
    shown = [_note(note, width) for note in notes if with_notes]
    most = max(PAGE_LINES - sum(note.height for note in shown), FEWEST_LINES)
    tabulars = [each for part in fit.parts for each in _tabulars(part, fit, width, most)]
    floats = _in_floats([*tabulars[:-1], *_with_notes(tabulars[-1], shown)])

    environment = "table*" if inches and inches >= INCHES["page"] else "table"
    caption = latex(table.caption or table.title)
    lines = [_comment(text) for text in ([] if with_notes else notes) + table.advice]
    for k, body in enumerate(floats):
        lines.append(rf"\begin{{{environment}}}")
        if k == 0:
            lines.append(rf"  \caption{{{caption}}}")
            if table.label:
                lines.append(rf"  \label{{tab:{table.label}}}")
        else:
            lines.append(r"  {\centering\tablename~\thetable, continued\par}")
        gap = rf"\setlength{{\tabcolsep}}{{{fit.setting.gap / 2:g}pt}}"
        lines += [
            rf"  \smallskip\centering\{fit.setting.size}{gap}",
            *body,
            rf"\end{{{environment}}}",
        ]
    return "\n".join(lines)


def _with_notes(last: Stretch, notes: list[Stretch]) -> list[Stretch]:
    """The last tabular keeps the notes in its own float, as far as a page holds them."""
    while notes and last.height + notes[0].height <= PAGE_LINES:
        last, notes = (
            Stretch(last.source + notes[0].source, last.height + notes[0].height),
            notes[1:],
        )
    return [last, *notes]


def _in_floats(stretches: list[Stretch]) -> list[list[str]]:
    floats: list[list[str]] = [[]]
    height = 0.0
    for stretch in stretches:
        if floats[-1] and height + stretch.height > PAGE_LINES:
            floats.append([])
            height = 0.0
        floats[-1] += stretch.source
        height += stretch.height
    return floats


def _comment(text: str) -> str:
    return textwrap.fill(one_line(text), 100, initial_indent="% ", subsequent_indent="% ")


def _tabulars(table: Table, fit: Fit, width: float, most_lines: float) -> Iterator[Stretch]:
    """The table as tabulars of at most that many lines."""

    def row(cells: list[str]) -> Stretch:
        is_label, widths = len(cells) == 1, fit.wrapped
        if is_label:
            room = int(width) - fit.setting.gap
            widths = {0: room} if SCALES[fit.setting.size] * points(cells[0]) > room else {}
        sources = [
            rf"\parbox[t]{{{widths[j]}pt}}{{\raggedright {latex(cell)}\strut}}"
            if cell and j in widths
            else latex(cell)
            for j, cell in enumerate(cells)
        ]
        if is_label:
            sources = [rf"\multicolumn{{{len(table.header)}}}{{l}}{{{sources[0]}}}"]
        height = max([1, *(ceil(1.2 * points(cells[j]) / most) for j, most in widths.items())])
        return Stretch([_line(sources)], height)

    headings = [*_group_lines(table), *(row(cells).source[0] for cells in _by_line(table.header))]
    sides = "".join(side[0] for side in table.alignment)
    head = [rf"  \begin{{tabular}}{{{sides}}}", r"    \toprule", *headings]
    foot = [r"    \bottomrule", r"  \end{tabular}\par\smallskip"]
    body: list[str] = []
    height = frame = len(headings) + 4 * RULE_HEIGHT
    for block in table.blocks:
        rows = [row(cells) for cells in block]
        whole = sum(each.height for each in rows)
        for k, (source, lines) in enumerate(rows):
            # Keep a block in one tabular if it fits on a page.
            needed = whole if k == 0 and frame + whole < most_lines else lines
            if body and height + needed + RULE_HEIGHT > most_lines:
                yield Stretch([*head, *body, *foot], height)
                body, height = [], frame
            has_rule = k == 0 or not body
            if has_rule:
                body.append(r"    \midrule")
            body += source
            height += lines + (RULE_HEIGHT if has_rule else 0.0)
    yield Stretch([*head, *body, *foot], height)


def _line(sources: list[str]) -> str:
    return "    " + " & ".join(sources) + r" \\"


def _by_line(headings: list[list[str]]) -> list[list[str]]:
    """Headings of several lines, as the cells of each line."""
    return [list(cells) for cells in zip_longest(*headings, fillvalue="")]


def _group_lines(table: Table) -> list[str]:
    """The headings over groups of columns, and a rule under each."""
    if not table.groups:
        return []
    groups = table.column_groups
    span = rf"\multicolumn{{{len(groups[0])}}}{{c}}"
    lines = [
        _line([""] * table.stub + [f"{span}{{{latex(cell)}}}" for cell in cells])
        for cells in _by_line(table.groups)
    ]
    rules = (rf"\cmidrule(lr){{{columns[0] + 1}-{columns[-1] + 1}}}" for columns in groups)
    return [*lines, "    " + " ".join(rules)]


def _note(note: str, width: float) -> Stretch:
    text = rf"  {{\raggedright {latex(note)}\par}}"
    lines = textwrap.wrap(
        text, 90, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return Stretch(lines, ceil(1.1 * points(note) / width))
