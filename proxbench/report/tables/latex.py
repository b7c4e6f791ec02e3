"""Output of tables as LaTeX floats that need only the booktabs package.

A table is fitted to a given width by reducing its font size, rearranging its row labels and
narrowing its column gaps. It is split only as a last resort.

Text widths are estimated from character counts, in points, for the footnotesize font of a 10-point
article. The estimates are deliberately high, so that a table that is predicted to fit does fit.
"""

import re
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import zip_longest
from math import ceil
from typing import NamedTuple

from proxbench.console import log
from proxbench.report.tables.table import Table
from proxbench.report.text import (
    Joined,
    Math,
    Tex,
    can_typeset,
    code_point,
    is_bold,
    latex,
    one_line,
    without_commands,
)
from proxbench.store.views import INCHES

_WIDTHS = {
    r"[ .,\-fijl\[\]]": 2.85,
    r"[\d()acegrst_]": 4.26,
    r"[bdhknopquvxyz:]": 4.9,
    r"[MW]": 8.75,
    r"[!-~α-ω]": 7.1,  # noqa: RUF001
    r".": 11.4,
}
"""Character widths in points, by regular expression. The first matching pattern applies."""

MATH_SYMBOL = 6.65
"""The width of a mathematical symbol, such as a Greek letter or a minus sign, in points."""
AROUND_TIMES = 3.8
"""The total space around a multiplication sign, in points."""

BOLD = 1.16
"""The ratio of the width of bold digits to that of normal digits."""

NORMAL_SIZE = "footnotesize"
SMALL_SIZE = "scriptsize"
SMALLEST_SIZE = r"fontsize{6}{7}\selectfont"

SCALES = {NORMAL_SIZE: 1.0, SMALL_SIZE: 0.96, SMALLEST_SIZE: 0.91}
"""The LaTeX font sizes that a table may use, each with its relative text width."""


def points(text: str) -> float:
    """Return the estimated width of a text in LaTeX, in points."""
    if isinstance(text, Joined):
        return sum(map(points, text.pieces)) * (BOLD if is_bold(text) else 1.0)
    if isinstance(text, Tex):
        pieces = re.sub(r"\\cite\w*{.*?}", "[00]", text).split("$")
        words = sum(points(without_commands(each)) for each in pieces[::2])
        return words + sum(points(Math("", formula)) for formula in pieces[1::2])
    if isinstance(text, Math):  # exponents and indices are counted at full size
        rest, symbols = re.subn(r"\\[a-zA-Z]+|-", "", text.tex)
        spacing = AROUND_TIMES * text.tex.count(r"\times")
        return points(re.sub(r"[{}^_ ]", "", rest)) + MATH_SYMBOL * symbols + spacing
    rest = "".join(c if c.isascii() or can_typeset(c) else code_point(c) for c in text)
    total = 0.0
    for pattern, width in _WIDTHS.items():
        rest, count = re.subn(pattern, "", rest)
        total += count * width
    return total


def longest_word(text: str) -> float:
    """Return the width in points of a text's longest word, including any footnote mark on it."""
    if isinstance(text, Tex) or (isinstance(text, Joined | Math) and " " not in text):
        return points(text)
    return max(map(points, text.replace(" [", "[").split()), default=0.0)


POINTS_PER_INCH = 72.27

DEFAULT_GAP = 6
"""The default space between columns, in points."""
TIGHT_GAPS = (5, 4, 3)
"""The narrower spaces between columns that are tried if a table is too wide, in points."""

MAX_LABEL_SHARE = 0.28
"""The fraction of the available width above which a column of row labels may be wrapped."""


class Setting(NamedTuple):
    """One way to typeset a table: its font size, its treatment of row labels and its column gap."""

    size: str
    may_wrap: bool = False
    """Whether row labels may be wrapped over several lines."""
    lifts_labels: bool = False
    """Whether the labels in the first column are moved to separate lines above their rows."""
    gap: int = DEFAULT_GAP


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
"""The ways to typeset a table, in order of preference."""


class Fit(NamedTuple):
    """The result of trying to typeset a table within a given width."""

    setting: Setting
    wrapped: dict[int, int]
    """The width in points of each column whose text is wrapped, by column index."""
    parts: list[Table]
    fits: bool


def fitted(table: Table, width: float) -> Fit:
    """Choose the preferred way to typeset a table within `width` points.

    The table is kept in one piece if possible, even by transposing it. Otherwise it is split
    between columns.
    """
    settings = SETTINGS
    if table.groups:  # every row has a label, so wrapping would double the table's height
        settings = sorted(SETTINGS, key=lambda each: (each.size == SMALLEST_SIZE, each.may_wrap))
    fits = [fit for setting in settings if (fit := _fit(table, width, setting)).fits]
    if whole := [fit for fit in fits if len(fit.parts) == 1]:
        return whole[0]
    if table.may_transpose:
        return fitted(replace(table.transposed(), may_transpose=False), width)
    if fits:
        return next((fit for fit in fits if fit.setting.may_wrap), fits[0])
    log.warning(
        f"the table '{table.title}' is wider than {width / POINTS_PER_INCH:.3g} inches, even "
        "with one column at a time. Ask for a larger --width, or use shorter names"
    )
    return _fit(table, width, SETTINGS[-1])


def _fit(table: Table, width: float, setting: Setting) -> Fit:
    """Lay out a table in one given way, and report whether it fits within `width` points."""

    def widest(j: int, measure: Callable[[str], float]) -> int:
        return ceil(SCALES[setting.size] * max(map(measure, table.column(j))))

    if setting.lifts_labels and table.may_lift_labels and table.stub > 1:
        table = _with_lifted_labels(table)
    whole = [setting.gap + widest(j, points) for j in range(len(table.header))]
    groups = table.column_groups
    for lines, columns in zip(table.groups, groups, strict=False):
        needed = setting.gap + ceil(SCALES[setting.size] * max(map(points, lines)))
        whole[columns[-1]] += max(0, needed - sum(whole[j] for j in columns))
    labels, data = whole[: table.stub], [sum(whole[j] for j in columns) for columns in groups]
    if setting.may_wrap:
        words = [setting.gap + widest(j, longest_word) for j in range(table.stub)]
        # Fit the labels beside all the data columns if possible, or else beside the widest group.
        room = width - (sum(data) if sum(words) + sum(data) <= width else max(data))
        for most in range(int(MAX_LABEL_SHARE * width), 0, -1):
            labels = [min(whole[j], max(most, words[j])) for j in range(table.stub)]
            if sum(labels) <= room:
                break
    wrapped = {j: each - setting.gap for j, each in enumerate(labels) if each < whole[j]}
    parts = list(table.parts(labels + whole[table.stub :], width))
    return Fit(setting, wrapped, parts, sum(labels) + max(data) <= width)


def _with_lifted_labels(table: Table) -> Table:
    """Return a table whose first column is replaced by label rows above the data rows."""
    blocks = [
        [line for label, *rest in block for line in ([[label], rest] if label else [rest])]
        for block in table.blocks
    ]
    return replace(table, header=table.header[1:], blocks=blocks, stub=table.stub - 1)


ARTICLE_POINTS = 342
"""The default table width in points, which is the text width of a one-column LaTeX article."""

PAGE_LINES = 50
"""The number of table lines that fit in one float."""
MIN_ROW_LINES = 15
"""The number of lines of a float that remain available for rows, however long the notes are."""

RULE_HEIGHT = 0.4
"""The height of a horizontal rule with its spacing, in lines."""


class Fragment(NamedTuple):
    """A piece of LaTeX source, such as a tabular or a note, with its estimated height."""

    source: list[str]
    height: float
    """The height on the page, in lines."""


def as_latex(table: Table, inches: float | None = None, with_notes: bool = True) -> str:
    """Return a table as LaTeX source, fitted to a width of `inches`.

    A table that is too long for one page becomes several floats with the same table number. A table
    as wide as the page uses `table*`, which spans both columns of a two-column document. If
    `with_notes` is false, the notes are written as LaTeX comments.
    """
    width = POINTS_PER_INCH * inches if inches else ARTICLE_POINTS
    table = table.in_its_notation()
    fit = fitted(table, width)
    notes = table.notes_with_bold
    shown = [_note(note, width) for note in notes if with_notes]
    most = max(PAGE_LINES - sum(note.height for note in shown), MIN_ROW_LINES)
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


def _with_notes(last: Fragment, notes: list[Fragment]) -> list[Fragment]:
    """Attach as many notes to the last tabular as fit on its page, and return it with the rest."""
    while notes and last.height + notes[0].height <= PAGE_LINES:
        last, notes = (
            Fragment(last.source + notes[0].source, last.height + notes[0].height),
            notes[1:],
        )
    return [last, *notes]


def _in_floats(fragments: list[Fragment]) -> list[list[str]]:
    """Pack consecutive pieces of LaTeX into floats that each fit on a page."""
    floats: list[list[str]] = [[]]
    height = 0.0
    for fragment in fragments:
        if floats[-1] and height + fragment.height > PAGE_LINES:
            floats.append([])
            height = 0.0
        floats[-1] += fragment.source
        height += fragment.height
    return floats


def _comment(text: str) -> str:
    return textwrap.fill(one_line(text), 100, initial_indent="% ", subsequent_indent="% ")


def _tabulars(table: Table, fit: Fit, width: float, max_lines: float) -> Iterator[Fragment]:
    """Yield a table as LaTeX tabulars that are each at most `max_lines` lines high."""

    def row(cells: list[str]) -> Fragment:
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
        return Fragment([_line(sources)], height)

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
            needed = whole if k == 0 and frame + whole < max_lines else lines
            if body and height + needed + RULE_HEIGHT > max_lines:
                yield Fragment([*head, *body, *foot], height)
                body, height = [], frame
            has_rule = k == 0 or not body
            if has_rule:
                body.append(r"    \midrule")
            body += source
            height += lines + (RULE_HEIGHT if has_rule else 0.0)
    yield Fragment([*head, *body, *foot], height)


def _line(sources: list[str]) -> str:
    return "    " + " & ".join(sources) + r" \\"


def _by_line(headings: list[list[str]]) -> list[list[str]]:
    """Transpose multi-line column headings into rows of cells, one row for each line."""
    return [list(cells) for cells in zip_longest(*headings, fillvalue="")]


def _group_lines(table: Table) -> list[str]:
    """Return the LaTeX for the headings that span groups of columns, with a rule under each."""
    if not table.groups:
        return []
    groups = table.column_groups
    spans = [rf"\multicolumn{{{len(columns)}}}{{c}}" for columns in groups]
    lines = []
    for cells in _by_line(table.groups):
        headings = [f"{span}{{{latex(cell)}}}" for span, cell in zip(spans, cells, strict=True)]
        lines.append(_line([""] * table.stub + headings))
    rules = (rf"\cmidrule(lr){{{columns[0] + 1}-{columns[-1] + 1}}}" for columns in groups)
    return [*lines, "    " + " ".join(rules)]


def _note(note: str, width: float) -> Fragment:
    text = rf"  {{\raggedright {latex(note)}\par}}"
    lines = textwrap.wrap(
        text, 90, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return Fragment(lines, ceil(1.1 * points(note) / width))
