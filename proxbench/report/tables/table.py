"""The format-independent `Table` class, and its output as plain text and Markdown."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from tabulate import SEPARATING_LINE, tabulate

from proxbench.report.text import markdown, one_line


@dataclass(frozen=True)
class Table:
    """A table whose cells are already formatted as text, with its headings and notes."""

    title: str
    """The short title that identifies the table on screen."""
    header: list[list[str]]
    """The lines of each column's heading."""
    blocks: list[list[list[str]]]
    """The rows, in groups that are separated by horizontal rules.

    A row with a single cell is a label for the rows below it.
    """
    stub: int
    """The number of columns on the left that hold row labels."""
    notes: list[str] = field(default_factory=list)
    label: str = ""
    """The LaTeX label by which a paper refers to the table, without the prefix `tab:`."""
    caption: str = ""
    """The caption for LaTeX and Markdown. If it is empty, the title is used."""
    advice: list[str] = field(default_factory=list)
    """Notes that are meant for the user, and are not printed in a paper."""
    groups: list[list[str]] = field(default_factory=list)
    """The lines of each heading that spans a group of columns.

    The groups divide the data columns equally.
    """

    @property
    def rows(self) -> list[list[str]]:
        return [row for block in self.blocks for row in block]

    @property
    def alignment(self) -> list[str]:
        return ["left"] * self.stub + ["right"] * (len(self.header) - self.stub)

    @property
    def column_groups(self) -> list[range]:
        """The ranges of data columns that must stay together when the table is split."""
        span = (len(self.header) - self.stub) // len(self.groups) if self.groups else 1
        return [range(j, j + span) for j in range(self.stub, len(self.header), span)]

    def column(self, j: int) -> list[str]:
        """Return the heading lines and the cells of column `j`."""
        return [*self.header[j], *(row[j] for row in self.rows if len(row) > 1)]

    def parts(self, widths: Sequence[float], width: float | None) -> Iterator["Table"]:
        """Split the table between columns into parts that are at most `width` wide, if possible.

        `widths` gives the width of each column. Every part repeats the row labels.
        """
        stub, columns = list(range(self.stub)), self.column_groups
        parts: list[list[int]] = [[]]  # the indices of the column groups in each part
        for group in range(len(columns)):
            needed = [*stub, *(j for each in (*parts[-1], group) for j in columns[each])]
            if width and parts[-1] and sum(widths[j] for j in needed) > width:
                parts.append([])
            parts[-1].append(group)
        for part in parts:
            kept = [*stub, *(j for group in part for j in columns[group])]
            blocks = [
                [[row[j] for j in kept] if len(row) > 1 else row for row in block]
                for block in self.blocks
            ]
            groups = [self.groups[group] for group in part] if self.groups else []
            yield replace(self, header=[self.header[j] for j in kept], blocks=blocks, groups=groups)

    def ungrouped(self, repeats: bool) -> "Table":
        """Return the table with the group headings merged into the column headings.

        A group's heading goes above its first column or, if `repeats` is true, above each of its
        columns.
        """
        header, depth = list(self.header), max(map(len, self.groups), default=0)
        for lines, columns in zip(self.groups, self.column_groups, strict=False):
            for j in columns:
                above = lines if repeats or j == columns[0] else []
                header[j] = [*above, *[""] * (depth - len(above)), *header[j]]
        header[: self.stub] = [[*[""] * depth, *lines] for lines in header[: self.stub]]
        return replace(self, header=header)


def _wrapped(text: str, width: int | None) -> str:
    return textwrap.fill(one_line(text), width or 100, subsequent_indent="    ")


def as_text(table: Table, width: int | None = None) -> str:
    """Return a table as plain text, split into parts if it is wider than `width` characters."""
    pieces, table = [_wrapped(table.title, width)], table.ungrouped(repeats=False)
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
    """Return a table as Markdown, with its caption above and its notes below."""
    header = [markdown(" ".join(filter(None, lines))) for lines in table.ungrouped(True).header]
    rows = [[markdown(cell) for cell in row] for row in table.rows]
    body = tabulate(rows, header, "pipe", disable_numparse=True, colalign=table.alignment)
    notes = "\n".join(f"- {markdown(note)}" for note in table.notes)
    return f"**{markdown(table.caption or table.title)}**\n\n{body}\n\n{notes}".rstrip()
