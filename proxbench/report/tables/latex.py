"""A table as LaTeX floats that need only the booktabs package."""

import textwrap
from collections.abc import Callable, Iterator
from math import ceil
from typing import NamedTuple

from proxbench.console import log
from proxbench.report.tables.best import NOTE
from proxbench.report.tables.table import Table
from proxbench.report.tables.typeset import SCALES, has_bold, longest_word, points
from proxbench.report.text import latex, one_line
from proxbench.report.widths import INCHES

ARTICLE_POINTS, POINTS_PER_INCH = 342, 72.27
"""The default width is that of the text of an article with one column."""

PAGE_LINES = 52
"""The lines of \\footnotesize that fit in one float."""

GAP = 6
"""The points between columns."""

LONGEST_LABEL = 0.28
"""A column of row labels that would take more than this share of the width is wrapped."""


class _Layout(NamedTuple):
    size: str
    wrapped: dict[int, int]
    """The points of the columns whose text is wrapped."""
    parts: list[Table]
    fits: bool


def _layout(table: Table, width: float, size: str, may_wrap: bool) -> _Layout:
    def widest(j: int, measure: Callable[[str], float]) -> int:
        return ceil(SCALES[size] * max(map(measure, table.column(j))))

    whole = [widest(j, points) for j in range(len(table.header))]
    labels, data = whole[: table.stub], whole[table.stub :]
    room = width - max(data) - GAP * (table.stub + 1)  # for the labels, beside any one column
    if may_wrap:
        words = [widest(j, longest_word) for j in range(table.stub)]
        for most in range(int(LONGEST_LABEL * width), 0, -1):
            labels = [min(whole[j], max(most, words[j])) for j in range(table.stub)]
            if sum(labels) <= room:
                break
    wrapped = {j: each for j, each in enumerate(labels) if each < whole[j]}
    parts = list(table.parts([GAP + each for each in labels + data], width))
    return _Layout(size, wrapped, parts, sum(labels) <= room)


def _best_layout(table: Table, width: float) -> _Layout:
    """Prefers a table in one piece, then labels that are not wrapped, and then larger type."""
    layouts = [_layout(table, width, size, wrap) for wrap in (False, True) for size in SCALES]
    if whole := [layout for layout in layouts if layout.fits and len(layout.parts) == 1]:
        return whole[0]
    if cut := [layout for layout in layouts[len(SCALES) :] if layout.fits]:
        return cut[0]
    log.warning(
        f"the table '{table.title}' is wider than {width / POINTS_PER_INCH:.3g} inches, even "
        "with one column at a time. Ask for a larger --width, or use shorter names"
    )
    return layouts[-1]


def as_latex(table: Table, inches: float | None = None, with_notes: bool = True) -> str:
    """Several floats, if one would not fit on a page. A wide one spans both of two columns."""
    width = POINTS_PER_INCH * inches if inches else ARTICLE_POINTS
    size, wrapped, parts, _ = _best_layout(table, width)
    notes = table.notes + [NOTE] * any(has_bold(cell) for row in table.rows for cell in row)
    comments = table.advice if with_notes else notes + table.advice
    pieces = [piece for part in parts for piece in _tabulars(part, wrapped)]
    pieces += [_note(note, width) for note in notes if with_notes]

    floats: list[list[str]] = [[]]
    height = 0.0
    for lines, piece_height in pieces:
        if floats[-1] and height + piece_height > PAGE_LINES:
            floats.append([])
            height = 0.0
        floats[-1] += lines
        height += piece_height
    environment = "table*" if inches and inches >= INCHES["page"] else "table"
    return "".join(map(_comment, comments)) + "\n".join(
        line
        for k, body in enumerate(floats)
        for line in (
            rf"\begin{{{environment}}}",
            rf"  \caption{{{latex(table.caption or table.title)}{' (continued)' * (k > 0)}}}",
            *([rf"  \label{{tab:{table.label}}}"] if table.label and k == 0 else []),
            rf"  \centering\{size}\setlength{{\tabcolsep}}{{3pt}}",
            *body,
            rf"\end{{{environment}}}",
        )
    )


def _comment(text: str) -> str:
    return textwrap.fill(one_line(text), 100, initial_indent="% ", subsequent_indent="% ") + "\n"


Stretch = tuple[list[str], float]
"""Lines of source, and the lines that they take on the page."""

RULE_HEIGHT = 0.4


def _tabulars(table: Table, wrapped: dict[int, int]) -> Iterator[Stretch]:
    """The table as tabulars that each fit a page. `wrapped` has the wrapped columns' widths."""

    def row(cells: list[str]) -> tuple[str, float]:
        sources = [
            rf"\parbox[t]{{{wrapped[j]}pt}}{{\raggedright {latex(cell)}\strut}}"
            if cell and j in wrapped
            else latex(cell)
            for j, cell in enumerate(cells)
        ]
        height = max([1, *(ceil(1.2 * points(cells[j]) / most) for j, most in wrapped.items())])
        return "    " + " & ".join(sources) + r" \\", height

    head = [
        rf"  \begin{{tabular}}{{{''.join(side[0] for side in table.alignment)}}}",
        r"    \toprule",
    ]
    depth = max(map(len, table.header))
    for k in range(depth):
        head.append(row([lines[k] if k < len(lines) else "" for lines in table.header])[0])
    foot = [r"    \bottomrule", r"  \end{tabular}\par\smallskip"]
    body: list[str] = []
    height = frame = depth + 4 * RULE_HEIGHT
    for block in table.blocks:
        for k, (source, lines) in enumerate(map(row, block)):
            if body and height + lines > PAGE_LINES - 3:
                yield [*head, *body, *foot], height
                body, height = [], frame
            has_rule = k == 0 or not body
            body += [r"    \midrule"] * has_rule + [source]
            height += lines + RULE_HEIGHT * has_rule
    yield [*head, *body, *foot], height


def _note(note: str, width: float) -> Stretch:
    text = rf"  {{\raggedright {latex(note)}\par}}"
    lines = textwrap.wrap(
        text, 90, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return lines, ceil(1.1 * points(note) / width)
