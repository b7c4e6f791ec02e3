"""What `proxbench table` prints, in each format."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from proxbench.console import log
from proxbench.report.papers.published import Agreement, tally
from proxbench.report.tables.latex import as_latex
from proxbench.report.tables.layouts import tables_of
from proxbench.report.tables.rows import as_csv, as_json, rows_of
from proxbench.report.tables.table import Table, as_markdown, as_text
from proxbench.store.folder import Experiment

FORMATS = ("text", "markdown", "latex", "csv", "json")


def formatted(
    experiments: list[Experiment],
    root: Path,
    form: str = "text",
    published: bool = False,
    width: int | None = None,
    columns: Sequence[str] = (),
    inches: float | None = None,
) -> str:
    """The experiments' tables. They are cut between columns, to fit `width` characters of text or
    `inches` of LaTeX.
    """
    if form in ("csv", "json"):
        rows = [row for each in experiments for row in rows_of(each, root, published)]
        return as_csv(rows) if form == "csv" else as_json(rows)
    tables = [table for each in experiments for table in tables_of(each, published, columns)]
    pieces = [written(table, form, width, inches) for table, _ in tables]
    counts = [verdicts for _, verdicts in tables if verdicts]
    if len(counts) > 1:
        total: Counter[Agreement] = sum(counts, Counter())
        pieces.append(f"{'% ' if form == 'latex' else ''}All tables: {tally(total)}.")
    return ("\n\n\n" if form == "text" else "\n\n").join(pieces)


def written(table: Table, form: str, width: int | None, inches: float | None) -> str:
    """Only text has a place for the table's advice. With any other form, the terminal gets it."""
    for advice in table.advice if form != "text" else ():
        log.warning(f"{table.caption}: {advice.removeprefix('Warning: ')}")
    if form == "latex":
        return as_latex(table, inches)
    return as_markdown(table) if form == "markdown" else as_text(table, width)
