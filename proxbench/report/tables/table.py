"""A table of text, and its plain and Markdown forms."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from tabulate import SEPARATING_LINE, tabulate

from proxbench.report.text import markdown, one_line


@dataclass(frozen=True)
class Table:
    title: str
    """Tells it from the others on a screen."""
    header: list[list[str]]
    """The lines of each column's heading."""
    blocks: list[list[list[str]]]
    """Groups of rows, with a rule between groups."""
    stub: int
    """How many columns, at the left, label the rows."""
    notes: list[str] = field(default_factory=list)
    label: str = ""
    """For a reference to it from a paper."""
    caption: str = ""
    """What a paper says of it. Default: the title."""
    advice: list[str] = field(default_factory=list)
    """Notes for the user, and not for a paper's reader."""

    @property
    def rows(self) -> list[list[str]]:
        return [row for block in self.blocks for row in block]

    @property
    def alignment(self) -> list[str]:
        return ["left"] * self.stub + ["right"] * (len(self.header) - self.stub)

    def column(self, j: int) -> list[str]:
        """Its heading's lines, and its cells."""
        return [*self.header[j], *(row[j] for row in self.rows)]

    def parts(self, widths: Sequence[float], width: float | None) -> Iterator["Table"]:
        """The table, cut between columns of those widths into parts of at most `width`."""
        stub = list(range(self.stub))
        parts = [[*stub, self.stub]]
        for j in range(self.stub + 1, len(widths)):
            if width and sum(widths[k] for k in parts[-1]) + widths[j] > width:
                parts.append([*stub])
            parts[-1].append(j)
        for part in parts:
            blocks = [[[row[j] for j in part] for row in block] for block in self.blocks]
            yield replace(self, header=[self.header[j] for j in part], blocks=blocks)


def _wrapped(text: str, width: int | None) -> str:
    return textwrap.fill(one_line(text), width or 100, subsequent_indent="    ")


def as_text(table: Table, width: int | None = None) -> str:
    pieces = [_wrapped(table.title, width)]
    # tabulate sets two spaces between columns, and makes each two wider than its heading.
    widths = [
        2 + max(2 + max(map(len, lines)), *map(len, table.column(j)))
        for j, lines in enumerate(table.header)
    ]
    for part in table.parts(widths, width and width + 2):
        rows: list[list[str] | str] = []
        for block in part.blocks:
            rows += [SEPARATING_LINE, *([one_line(cell) for cell in row] for row in block)]
        header = ["\n".join(map(one_line, lines)) for lines in part.header]
        pieces.append(tabulate(rows[1:], header, disable_numparse=True, colalign=part.alignment))
    if notes := table.notes + table.advice:
        pieces.append("\n".join(_wrapped(note, width) for note in notes))
    return "\n\n".join(pieces)


def as_markdown(table: Table) -> str:
    header = [markdown(" ".join(lines)) for lines in table.header]
    rows = [[markdown(cell) for cell in row] for row in table.rows]
    body = tabulate(rows, header, "pipe", disable_numparse=True, colalign=table.alignment)
    notes = "\n".join(f"- {markdown(note)}" for note in table.notes)
    return f"**{markdown(table.caption or table.title)}**\n\n{body}\n\n{notes}".rstrip()
