"""The output of `proxbench table` in each format.

Text, Markdown and LaTeX show formatted tables. CSV and JSON have one row for each run.
"""

import csv
import io
import json
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from proxbench.console import log
from proxbench.measures import MEASURES, NEWER
from proxbench.report import papers
from proxbench.report.measures import intercept_note, measure_of
from proxbench.report.papers.published import Agreement, tally
from proxbench.report.series import grouped
from proxbench.report.tables.latex import as_latex
from proxbench.report.tables.layouts import TableOptions, tables_of
from proxbench.report.tables.notes import disagreements, tuning_warnings
from proxbench.report.tables.table import Table, as_markdown, as_text
from proxbench.report.times import timing_advice
from proxbench.store.folder import Experiment
from proxbench.store.naming import short, short_names, varying, without_hashes
from proxbench.store.views import own_measures

Row = dict[str, Any]

_FROM_CELL = ("problem", "solver", "label", "start", "tol", "seed")
_FROM_RECORD = ("status", "outer", "inner", "ops", "seconds", "objective", "residual", "nnz")
_MORE = ("test_error", "zero_share", "evaluations", "order")


def rows_of(experiment: Experiment, root: Path, published: bool = False) -> list[Row]:
    """Return one row for each of an experiment's runs, in the order of its config.

    The path in the column `solution` is relative to `root`. Rows cannot hold notes, so any warnings
    about the runs are logged.
    """
    for caveat in _caveats(experiment):
        log.warning(f"{experiment.name}: {caveat.removeprefix('Warning: ')}")
    runs = experiment.store.runs.relative_to(root).as_posix()
    rows = {
        (cell.key, cell.problem): {
            "experiment": experiment.name,
            **{name: getattr(cell, name) for name in _FROM_CELL},
            **{name: getattr(record, name) for name in _FROM_RECORD},
            "solution": record.arrays and f"{runs}/{record.arrays}",
            "setup_seconds": sum(record.setup.values()) if record.setup else None,
            **{name: getattr(record, name) for name in _MORE},
            "tallies": "; ".join(f"{name}: {n}" for name, n in record.tallies.items()) or None,
            "machine": record.provenance.machine,
            "sharing": record.provenance.sharing,
            "cpu_seconds": record.cpu_seconds,
            "seconds_low": record.quartiles and record.quartiles[0],
            "seconds_high": record.quartiles and record.quartiles[1],
            "disturbed": int(record.disturbed),
            "duality_gap": record.duality_gap,
        }
        for cell, record in experiment.outcomes
    }
    own = own_measures(record.settings for _, record in experiment.outcomes)
    measures = [*(name for name in MEASURES if name not in NEWER), *own, *NEWER]
    _add_varying_settings(rows, experiment, measures)
    for cell, record in experiment.outcomes:  # added last, so earlier columns keep their positions
        row = rows[cell.key, cell.problem]
        row |= {name: record.measure(name) for name in measures if name not in row}
    if published:
        groups = grouped(experiment.outcomes, lambda run: run.cell.without_seed)
        for trials in groups.values():
            _, comparisons = papers.compare(trials) or (None, {})
            for cell, record in trials:
                for name, (number, agreement, why) in comparisons.items():
                    row = rows[cell.key, cell.problem]
                    in_percent = measure_of(name, record).in_percent
                    row[f"published_{name}"] = json.loads(number + ("e-2" if in_percent else ""))
                    if agreement:
                        row |= {f"verdict_{name}": agreement, f"why_{name}": why or None}
    return list(rows.values())


def _add_varying_settings(
    rows: dict[tuple[str, str], Row], experiment: Experiment, measures: list[str]
) -> None:
    """Add a column for each setting that differs between the runs and has no column yet."""
    settings = [
        without_hashes(
            {key: value for key, value in record.settings.items() if key not in _FROM_CELL}
            | {"options": cell.options}
        )
        for cell, record in experiment.outcomes
    ]
    taken = {name for row in rows.values() for name in row} | set(measures)
    names = {
        key: key if name in taken else name for key, name in short_names(varying(settings)).items()
    }
    for (cell, _), own in zip(experiment.outcomes, settings, strict=True):
        for key, name in names.items():
            value = own.get(key)
            rows[cell.key, cell.problem][name] = short(value) if isinstance(value, list) else value


def _caveats(experiment: Experiment) -> list[str]:
    caveats = timing_advice(experiment.outcomes) + disagreements(experiment.outcomes)
    caveats += intercept_note(experiment.outcomes)
    caveats += tuning_warnings(experiment.outcomes) + experiment.change_warnings
    caveats += [f"{cell}: {run.warning}." for cell, run in experiment.outcomes if run.warning]
    caveats += [f"{cell} {run.cut_short}." for cell, run in experiment.outcomes if run.cut_short]
    caveats += [
        f"{cell} ended at {run.path_end}." for cell, run in experiment.outcomes if run.path_end
    ]
    return caveats


def _columns(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _escape_formula(value: Any) -> Any:
    """Prefix a string with an apostrophe if a spreadsheet would read it as a formula."""
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]", value) else value


def as_csv(rows: list[Row]) -> str:
    stream = io.StringIO()
    writer = csv.DictWriter(stream, _columns(rows), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        # An apostrophe would break a path. A leading ./ also stops it being read as a formula.
        if row["solution"] != _escape_formula(row["solution"]):
            row = row | {"solution": f"./{row['solution']}"}
        writer.writerow({name: _escape_formula(value) for name, value in row.items()})
    return stream.getvalue().removesuffix("\n")


def as_json(rows: list[Row]) -> str:
    blank = dict.fromkeys(_columns(rows))
    return json.dumps([blank | row for row in rows], indent=1)


FORMATS = ("text", "markdown", "latex", "csv", "json")


def formatted(
    experiments: list[Experiment],
    root: Path,
    form: str = "text",
    table_options: TableOptions | None = None,
    width: int | None = None,
    inches: float | None = None,
) -> str:
    """Return the tables of some experiments in the format `form`.

    Plain text is fitted to `width` characters, and LaTeX to `inches`.
    """
    table_options = table_options or TableOptions()
    if form in ("csv", "json"):
        rows = [row for each in experiments for row in rows_of(each, root, table_options.published)]
        return as_csv(rows) if form == "csv" else as_json(rows)
    tables = [table for each in experiments for table in tables_of(each, table_options)]
    pieces = [written(table, form, width, inches, table_options.notes) for table, _ in tables]
    counts = [agreements for _, agreements in tables if agreements]
    if len(counts) > 1:
        total: Counter[Agreement] = sum(counts, Counter())
        pieces.append(f"{'% ' if form == 'latex' else ''}All tables: {tally(total)}.")
    return ("\n\n\n" if form == "text" else "\n\n").join(pieces)


def written(
    table: Table, form: str, width: int | None, inches: float | None, with_notes: bool = True
) -> str:
    """Return one table as text, Markdown or LaTeX, and log any advice or footnotes it omits."""
    if form == "text" and with_notes:
        return as_text(table, width)
    hidden = [] if with_notes else table.notes
    for line in [note for note in hidden if re.match(r"\[|Warning", note)] + table.advice:
        log.warning(f"{table.title}: {line.removeprefix('Warning: ')}")
    if form == "latex":
        return as_latex(table, inches, with_notes)
    table = table if with_notes else replace(table, notes=[], advice=[])
    return as_markdown(table) if form == "markdown" else as_text(table, width)
