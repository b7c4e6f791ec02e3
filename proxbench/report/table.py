"""A table of text, and its forms: plain, Markdown and LaTeX."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from tabulate import SEPARATING_LINE, tabulate

from proxbench.report.text import latex, markdown, one_line

LATEX_WIDTH, LATEX_LINES = 342, 52
"""The points across an article's text, and the lines of \\footnotesize that fit in one float."""

_POINTS = {**dict.fromkeys(" .,:()[]-iljft", 2.9), **dict.fromkeys("=+~mw%", 7.0)}


def _points(text: str) -> float:
    """About how wide the text is in \\footnotesize."""
    usual = sum(_POINTS.get(letter, 6.2 if letter.isupper() else 4.3) for letter in text)
    return usual + sum(
        20 if dot else 4 for dot in re.findall(r"(\.\d+)?e-\d", text)
    )  # powers of ten


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[list[str]]
    """The lines of each column's heading."""
    blocks: list[list[list[str]]]
    """Groups of rows, with a rule between groups."""
    stub: int
    """How many columns, at the left, label the rows."""
    notes: list[str] = field(default_factory=list)

    @property
    def rows(self) -> list[list[str]]:
        return [row for block in self.blocks for row in block]

    @property
    def alignment(self) -> list[str]:
        return ["left"] * self.stub + ["right"] * (len(self.header) - self.stub)

    def parts(self, width: float | None, in_points: bool = False) -> Iterator["Table"]:
        """The table, cut between columns into parts of at most `width` characters or points."""
        size, gap, padding = (_points, 6, 0) if in_points else (len, 2, 2)
        widths = [
            gap + max(padding + max(map(size, lines)), *(size(row[j]) for row in self.rows))
            for j, lines in enumerate(self.header)
        ]
        stub = list(range(self.stub))
        parts = [[*stub, self.stub]]
        for j in range(self.stub + 1, len(widths)):
            if width and sum(widths[k] for k in parts[-1]) + widths[j] - padding > width:
                parts.append([*stub])
            parts[-1].append(j)
        for part in parts:
            blocks = [[[row[j] for j in part] for row in block] for block in self.blocks]
            yield replace(self, header=[self.header[j] for j in part], blocks=blocks)


def _wrapped(text: str, width: int | None) -> str:
    return textwrap.fill(one_line(text), width or 100, subsequent_indent="    ")


def as_text(table: Table, width: int | None = None) -> str:
    pieces = [_wrapped(table.caption, width)]
    for part in table.parts(width):
        rows: list[list[str] | str] = []
        for block in part.blocks:
            rows += [SEPARATING_LINE, *([one_line(cell) for cell in row] for row in block)]
        header = ["\n".join(map(one_line, lines)) for lines in part.header]
        pieces.append(tabulate(rows[1:], header, disable_numparse=True, colalign=part.alignment))
    if table.notes:
        pieces.append("\n".join(_wrapped(note, width) for note in table.notes))
    return "\n\n".join(pieces)


def as_markdown(table: Table) -> str:
    header = [markdown(" ".join(lines)) for lines in table.header]
    rows = [[markdown(cell) for cell in row] for row in table.rows]
    body = tabulate(rows, header, "pipe", disable_numparse=True, colalign=table.alignment)
    notes = "\n".join(f"- {markdown(note)}" for note in table.notes)
    return f"**{markdown(table.caption)}**\n\n{body}\n\n{notes}".rstrip()


def as_latex(table: Table) -> str:
    """A float that needs only the booktabs package; several, if one would not fit on a page."""
    floats: list[list[str]] = [[]]
    size, parts = "footnotesize", list(table.parts(LATEX_WIDTH, in_points=True))
    if len(smaller := list(table.parts(LATEX_WIDTH / 0.93, in_points=True))) == 1 < len(parts):
        size, parts = "scriptsize", smaller
    for piece in _latex_pieces(parts):
        if floats[-1] and _height(floats[-1] + piece) > LATEX_LINES:
            floats.append([])
        floats[-1] += piece
    return "\n".join(
        line
        for k, body in enumerate(floats)
        for line in (
            r"\begin{table}",
            rf"  \caption{{{latex(table.caption)}{' (continued)' * (k > 0)}}}",
            rf"  \centering\{size}\setlength{{\tabcolsep}}{{3pt}}",
            *body,
            r"\end{table}",
        )
    )


def _height(lines: list[str]) -> float:
    return sum(0.4 if re.search(r"rule$|\{tabular\}", line) else 1 for line in lines)


def _latex_pieces(parts: list[Table]) -> Iterator[list[str]]:
    """The lines of each tabular that fits on a page, and then of each note."""

    def row(cells: list[str]) -> str:
        return "    " + " & ".join(map(latex, cells)) + r" \\"

    for part in parts:
        head = [
            rf"  \begin{{tabular}}{{{''.join(side[0] for side in part.alignment)}}}",
            r"    \toprule",
        ]
        for depth in range(max(map(len, part.header))):
            head.append(row([lines[depth] if depth < len(lines) else "" for lines in part.header]))
        body = [line for block in part.blocks for line in (r"    \midrule", *map(row, block))]
        for first in range(0, len(body), LATEX_LINES - 5):
            rows = body[first : first + LATEX_LINES - 5]
            rule = [r"    \midrule"] * (rows[0] != body[0])
            yield [*head, *rule, *rows, r"    \bottomrule", r"  \end{tabular}\par\smallskip"]
    for note in parts[0].notes:
        text = rf"  {{\raggedright {latex(note)}\par}}"
        yield textwrap.wrap(
            text, 90, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
        )
