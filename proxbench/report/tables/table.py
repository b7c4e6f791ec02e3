"""The format-independent `Table` class, and its output as plain text and Markdown."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

from tabulate import SEPARATING_LINE, tabulate

from proxbench.report.text import has_bold, joined, markdown, one_line, with_notation
from proxbench.store.folder import Outcome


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
    bold_note: str = ""
    """The note that explains the bold values, for the formats that show them."""
    groups: list[list[str]] = field(default_factory=list)
    """The lines of each heading that spans a group of columns."""
    spans: list[int] = field(default_factory=list)
    """The number of columns in each group."""
    may_lift_labels: bool = True
    """Whether the first column's labels make sense on lines of their own, without a heading."""
    may_transpose: bool = False
    """Whether the table has a column for each solver, and the same rows in every block."""
    runs: Sequence[Outcome] = ()
    """The runs that the table shows."""
    notation: Mapping[str, str] = field(default_factory=dict)
    """The TeX that LaTeX output shows in place of certain names."""

    @property
    def rows(self) -> list[list[str]]:
        return [row for block in self.blocks for row in block]

    @property
    def notes_with_bold(self) -> list[str]:
        """The notes for a format that shows bold type."""
        is_used = any(has_bold(cell) for row in self.rows for cell in row)
        return [*self.notes, self.bold_note] if is_used and self.bold_note else list(self.notes)

    @property
    def alignment(self) -> list[str]:
        return ["left"] * self.stub + ["right"] * (len(self.header) - self.stub)

    @property
    def column_groups(self) -> list[range]:
        """The ranges of data columns that must stay together when the table is split."""
        spans = self.spans or [1] * (len(self.header) - self.stub)
        return [range(*ends) for ends in pairwise(accumulate(spans, initial=self.stub))]

    def in_its_notation(self) -> "Table":
        """Return the table with the user's TeX in place of the names in `notation`."""

        def texts(some: Sequence[str]) -> list[str]:
            return [with_notation(text, self.notation) for text in some]

        return replace(
            self,
            caption=with_notation(self.caption or self.title, self.notation),
            header=list(map(texts, self.header)),
            blocks=[list(map(texts, block)) for block in self.blocks],
            groups=list(map(texts, self.groups)),
            notes=texts(self.notes),
        )

    def transposed(self) -> "Table":
        """Return a table with a row for each solver in each block, and a column for each row."""
        solvers = [joined(" ", lines) for lines in self.header[2:]]
        blocks = []
        for block in self.blocks:
            columns = zip(solvers, *(row[2:] for row in block), strict=True)
            blocks.append([["", *cells] for cells in columns])
            blocks[-1][0][0] = block[0][0]
        header = [self.header[0], ["solver"], *([row[1]] for row in self.blocks[0])]
        return replace(self, header=header, blocks=blocks, may_lift_labels=False)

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
            header, spans = [self.header[j] for j in kept], [len(columns[group]) for group in part]
            yield replace(self, header=header, blocks=blocks, groups=groups, spans=spans)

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
