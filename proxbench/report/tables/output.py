"""What `proxbench table` prints, in each format."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from proxbench.console import log
from proxbench.report.papers.published import Agreement, tally
from proxbench.report.tables.latex import as_latex
from proxbench.report.tables.layouts import Wishes, tables_of
from proxbench.report.tables.rows import as_csv, as_json, rows_of
from proxbench.report.tables.table import Table, as_markdown, as_text
from proxbench.store.folder import Experiment

FORMATS = ("text", "markdown", "latex", "csv", "json")


def formatted(
    experiments: list[Experiment],
    root: Path,
    form: str = "text",
    wishes: Wishes | None = None,
    width: int | None = None,
    inches: float | None = None,
) -> str:
    """The experiments' tables, fitted to `width` characters of text or `inches` of LaTeX."""
    wishes = wishes or Wishes()
    if form in ("csv", "json"):
        rows = [row for each in experiments for row in rows_of(each, root, wishes.published)]
        return as_csv(rows) if form == "csv" else as_json(rows)
    tables = [table for each in experiments for table in tables_of(each, wishes)]
    pieces = [written(table, form, width, inches, wishes.notes) for table, _ in tables]
    counts = [verdicts for _, verdicts in tables if verdicts]
    if len(counts) > 1:
        total: Counter[Agreement] = sum(counts, Counter())
        pieces.append(f"{'% ' if form == 'latex' else ''}All tables: {tally(total)}.")
    return ("\n\n\n" if form == "text" else "\n\n").join(pieces)


def written(
    table: Table, form: str, width: int | None, inches: float | None, with_notes: bool = True
) -> str:
    """The terminal gets the advice, footnotes and warnings that the table does not show."""
    if form == "text" and with_notes:
        return as_text(table, width)
    hidden = [] if with_notes else table.notes
    for line in [note for note in hidden if re.match(r"\[|Warning", note)] + table.advice:
        log.warning(f"{table.title}: {line.removeprefix('Warning: ')}")
    if form == "latex":
        return as_latex(table, inches, with_notes)
    table = table if with_notes else replace(table, notes=[], advice=[])
    return as_markdown(table) if form == "markdown" else as_text(table, width)
