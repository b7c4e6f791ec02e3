"""A table as LaTeX floats that need only the booktabs package."""

import re
import textwrap
from collections.abc import Iterator
from math import ceil

from proxbench.report.best import NOTE
from proxbench.report.table import Table
from proxbench.report.text import Stressed, latex
from proxbench.report.widths import INCHES

ARTICLE_POINTS, POINTS_PER_INCH = 342, 72.27
"""The default width is that of the text of an article with one column."""

PAGE_LINES = 52
"""The lines of \\footnotesize that fit in one float."""

GAP, SCRIPT_SIZE, BOLD = 6, 0.93, 1.15
"""The points between columns; and the widths of \\scriptsize and of bold text, as shares."""

LONGEST_LABEL = 0.28
"""A column of row labels that would take more than this share of the width is wrapped."""

_POINTS = {**dict.fromkeys(" .,:()[]-iljft", 2.9), **dict.fromkeys("=+~mw%", 7.0)}


def _points(text: str) -> float:
    """About how wide the text is in \\footnotesize."""
    usual = sum(_POINTS.get(letter, 6.2 if letter.isupper() else 4.3) for letter in text)
    powers_of_ten = sum(20 if dot else 4 for dot in re.findall(r"(\.\d+)?e-\d", text))
    return (usual + powers_of_ten) * (BOLD if _is_bold(text) else 1)


def _is_bold(text: str) -> bool:
    if isinstance(text, Stressed) and text.kind == "best":
        return True
    return any(map(_is_bold, getattr(text, "pieces", ())))


def as_latex(table: Table, inches: float | None = None) -> str:
    """Several floats, if one would not fit on a page. A wide one spans both of two columns."""
    width = POINTS_PER_INCH * inches if inches else ARTICLE_POINTS
    widths = [GAP + max(map(_points, table.column(j))) for j in range(len(table.header))]
    wrapped: dict[int, int] = {}
    if SCRIPT_SIZE * sum(widths) > width:
        most = int(LONGEST_LABEL * width)
        wrapped = {j: most for j in range(table.stub) if widths[j] > most + GAP}
        widths = [min(each, wrapped.get(j, each) + GAP) for j, each in enumerate(widths)]
    size, parts = "footnotesize", list(table.parts(widths, width))
    if len(parts) > 1 and SCRIPT_SIZE * sum(widths) + 0.1 * sum(wrapped.values()) <= width:
        size, parts = "scriptsize", [table]
    notes = table.notes + [NOTE] * any(_is_bold(cell) for row in table.rows for cell in row)
    pieces = [piece for part in parts for piece in _tabulars(part, wrapped)]
    pieces += [_note(note, width) for note in notes]

    floats: list[list[str]] = [[]]
    height = 0.0
    for lines, piece_height in pieces:
        if floats[-1] and height + piece_height > PAGE_LINES:
            floats.append([])
            height = 0.0
        floats[-1] += lines
        height += piece_height
    environment = "table*" if inches and inches >= INCHES["page"] else "table"
    return "\n".join(
        line
        for k, body in enumerate(floats)
        for line in (
            rf"\begin{{{environment}}}",
            rf"  \caption{{{latex(table.caption)}{' (continued)' * (k > 0)}}}",
            *([rf"  \label{{tab:{table.label}}}"] if table.label and k == 0 else []),
            rf"  \centering\{size}\setlength{{\tabcolsep}}{{3pt}}",
            *body,
            rf"\end{{{environment}}}",
        )
    )


Piece = tuple[list[str], float]
"""Lines of source, and the lines that they take on the page."""

RULE_HEIGHT = 0.4


def _tabulars(table: Table, wrapped: dict[int, int]) -> Iterator[Piece]:
    """Each fits on a page. `wrapped` gives the points of the columns whose text is wrapped."""

    def row(cells: list[str]) -> tuple[str, float]:
        sources = [
            rf"\parbox[t]{{{wrapped[j]}pt}}{{\raggedright {latex(cell)}\strut}}"
            if cell and j in wrapped
            else latex(cell)
            for j, cell in enumerate(cells)
        ]
        height = max([1, *(ceil(1.2 * _points(cells[j]) / most) for j, most in wrapped.items())])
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


def _note(note: str, width: float) -> Piece:
    text = rf"  {{\raggedright {latex(note)}\par}}"
    lines = textwrap.wrap(
        text, 90, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return lines, ceil(1.1 * _points(note) / width)
