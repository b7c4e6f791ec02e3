"""A table of text, and its forms: plain, Markdown and LaTeX."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from tabulate import SEPARATING_LINE, tabulate

from proxbench.report.text import latex, markdown, one_line

LATEX_WIDTH = 88
"""Characters that fit across an article's text in \\footnotesize."""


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

    def parts(self, width: int | None) -> Iterator["Table"]:
        """The table, cut between columns into parts that are at most `width` characters wide."""
        widths = [
            2 + max(2 + max(map(len, lines)), *(len(row[j]) for row in self.rows))
            for j, lines in enumerate(self.header)
        ]
        stub = list(range(self.stub))
        parts = [[*stub, self.stub]]
        for j in range(self.stub + 1, len(widths)):
            if width and sum(widths[k] for k in parts[-1]) + widths[j] - 2 > width:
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
    """A float that needs only the booktabs package."""

    def row(cells: list[str]) -> str:
        return "    " + " & ".join(map(latex, cells)) + r" \\"

    lines = [r"\begin{table}", rf"  \caption{{{latex(table.caption)}}}"]
    lines.append(r"  \centering\footnotesize\setlength{\tabcolsep}{4pt}")
    for part in table.parts(LATEX_WIDTH):
        lines.append(rf"  \begin{{tabular}}{{{''.join(side[0] for side in part.alignment)}}}")
        lines.append(r"    \toprule")
        for depth in range(max(map(len, part.header))):
            lines.append(row([head[depth] if depth < len(head) else "" for head in part.header]))
        for block in part.blocks:
            lines += [r"    \midrule", *map(row, block)]
        lines += [r"    \bottomrule", r"  \end{tabular}\par\smallskip"]
    lines += [rf"  {{\raggedright {latex(note)}\par}}" for note in table.notes]
    return "\n".join([*lines, r"\end{table}"])
