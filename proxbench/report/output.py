"""What `proxbench table` prints, in each format."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from proxbench.report.layouts import tables_of
from proxbench.report.published import Verdict, tally
from proxbench.report.rows import as_csv, as_json, rows_of
from proxbench.report.table import as_latex, as_markdown, as_text
from proxbench.store.folder import Experiment


def formatted(
    experiments: list[Experiment],
    root: Path,
    form: str = "text",
    published: bool = False,
    width: int | None = None,
    columns: Sequence[str] = (),
) -> str:
    """The experiments' tables. Text is cut between columns to fit `width`."""
    if form in ("csv", "json"):
        rows = [row for each in experiments for row in rows_of(each, root, published)]
        return as_csv(rows) if form == "csv" else as_json(rows)
    write = {"markdown": as_markdown, "latex": as_latex}.get(form) or partial(as_text, width=width)
    tables = [table for each in experiments for table in tables_of(each, published, columns)]
    pieces = [write(table) for table, _ in tables]
    counts = [verdicts for _, verdicts in tables if verdicts]
    if len(counts) > 1:
        total: Counter[Verdict] = sum(counts, Counter())
        pieces.append(f"{'% ' if form == 'latex' else ''}All tables: {tally(total)}.")
    return ("\n\n\n" if form == "text" else "\n\n").join(pieces)
