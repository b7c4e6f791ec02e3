"""A table as LaTeX floats that need only the booktabs package."""

import textwrap
from collections.abc import Iterator
from itertools import zip_longest
from math import ceil
from typing import NamedTuple

from proxbench.report.tables.best import NOTE
from proxbench.report.tables.fitting import POINTS_PER_INCH, Fit, fitted
from proxbench.report.tables.table import Table
from proxbench.report.tables.typeset import SCALES, has_bold, points
from proxbench.report.text import latex, one_line
from proxbench.report.widths import INCHES

ARTICLE_POINTS = 342
"""The default width is that of the text of an article with one column."""

PAGE_LINES, FEWEST_LINES = 50, 15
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
    notes = table.notes + [NOTE] * any(has_bold(cell) for row in table.rows for cell in row)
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
            lines += [rf"  \label{{tab:{table.label}}}"] * bool(table.label)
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
            needed = (
                whole if k == 0 and frame + whole < most_lines else lines
            )  # to keep it together
            if body and height + needed + RULE_HEIGHT > most_lines:
                yield Stretch([*head, *body, *foot], height)
                body, height = [], frame
            has_rule = k == 0 or not body
            body += [r"    \midrule"] * has_rule + source
            height += lines + RULE_HEIGHT * has_rule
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
