"""The HTML report, a single file that works offline.

The report opens with a summary. Each experiment then has its result, its tables, its figures and
the command that reruns it. Everything else is folded away.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from proxbench.files import legal_name
from proxbench.report.html.summary import Entry, PaperPart, entries_of
from proxbench.report.html.traces import plotly_figure
from proxbench.report.papers import OUTCOMES, scoreboard, subject_of
from proxbench.report.plots import figure_specs_of
from proxbench.report.series import grouped
from proxbench.report.tables.cells import ending_of
from proxbench.report.tables.latex import as_latex
from proxbench.report.tables.layouts import TableOptions, tables_of
from proxbench.report.tables.notes import Mark
from proxbench.report.tables.table import Table
from proxbench.report.text import Highlighted, Joined, Math
from proxbench.store.folder import Experiment

__all__ = ["PaperPart", "as_html"]

_SYMBOLS = {"+-": "\N{PLUS-MINUS SIGN}", "!=": "\N{NOT EQUAL TO}", "~": "\N{ALMOST EQUAL TO}"}

TERMS = {
    "tol": "The tolerance of the stopping test, which by default bounds the residual.",
    "residual": "The length of a proximal gradient step. It is zero only at a solution.",
    "outer": "The number of iterations of a Newton method.",
    "inner": "The number of iterations on the subproblems, or of all iterations if there are none.",
    "ops": "The number of products with the data matrix or its transpose.",
    "evaluations": "The number of points at which the loss was evaluated.",
    "order": "The observed order of convergence: 1 for a linear rate, and 2 for a quadratic one.",
    "acceleration": "How much faster the residual falls late in a run than earlier.",
    "as_run": "The solver has the settings that reproduce the paper's tables.",
    "as_written": "The solver follows the paper's text.",
    "from adjoint": "The runs start from A'b, where A is the matrix and b holds the targets.",
    "from zeros": "The runs start from x = 0.",
    "from gaussian": "The runs start from a random normal point, with the given deviation.",
}
"""The explanation of each term that a table may use."""

_TERM = re.compile(rf"\b({'|'.join(TERMS)})\b")
_NUMBER = re.compile(r"(?<![\w.])-?\d[\d.]*e[-+]?\d+")

SHOWN_FIGURES = 4
"""The number of an experiment's figures that are shown before the others are unfolded."""


def as_html(experiments: list[Experiment], places: Mapping[str, PaperPart] | None = None) -> str:
    """Return the HTML report of some experiments.

    `places` maps an experiment's name to the part of a paper that it reproduces. Experiments that
    are not in `places` come first, and the others follow in the order of `places`.
    """
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    pages.filters["marked_up"] = _marked_up
    entries = entries_of(experiments, places or {})
    sections = [_section(entry, f"experiment-{k}") for k, entry in enumerate(entries, 1)]
    by_paper = grouped(sections, lambda section: section["entry"].paper)
    return pages.get_template("page.html").render(
        by_paper=by_paper,
        subjects={heading: subject for heading in by_paper if (subject := subject_of(heading))},
        by_name={section["entry"].experiment.name: section for section in sections},
        runs=sum(len(entry.experiment.outcomes) for entry in entries),
        outcomes=OUTCOMES,
        scoreboard=scoreboard(experiments),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )


def _section(entry: Entry, anchor: str) -> dict[str, Any]:
    """Return the values that the page template needs to show one experiment."""
    experiment, outcomes = entry.experiment, entry.experiment.outcomes
    tables = [table for table, _ in tables_of(experiment, TableOptions(published=True))]
    newton = [run for run in outcomes if run.record.order is not None]
    lowest = min((run.cell.tol for run in newton), default=None)
    with_orders = replace(experiment, outcomes=[run for run in newton if run.cell.tol == lowest])
    orders = tables_of(with_orders, TableOptions(columns=["outer", "order", "acceleration"]))
    provenance = Counter(
        (
            f"{each.machine}: {each.cpu}, {each.system}".removeprefix(": "),
            f"{each.threads} thread(s), {each.sharing} run(s) at once",
            ", ".join(f"{name} {version}" for name, version in each.versions.items()),
            each.commit or f"source {each.source_hash}",
            each.time[:10],
        )
        for each in (record.provenance for _, record in outcomes)
    )
    specs = figure_specs_of(experiment, profiles=("seconds", "ops"))
    figures: list[dict[str, Any]] = [
        {
            "chart": chart,
            "plotly": plotly_figure(chart),
            "file": legal_name(f"{experiment.name}-{chart.name}"),
        }
        for spec in specs
        for chart in spec.charts
    ]
    shown = [each for each in figures if each["chart"].subject != "profile"][:SHOWN_FIGURES]
    return {
        "entry": entry,
        "anchor": anchor,
        "tables": [_table(table, f"{anchor}-{k}") for k, table in enumerate(tables)],
        "orders": [_table(table, f"{anchor}-order-{k}") for k, (table, _) in enumerate(orders)],
        "figures": shown,
        "more_figures": [each for each in figures if not any(each is other for other in shown)],
        "why_no_figures": None if shown else _why_no_figures(experiment),
        "provenance": provenance,
        "data": {(cell.problem, record.provenance.data_hash): None for cell, record in outcomes},
    }


def _table(table: Table, anchor: str) -> dict[str, Any]:
    """Return the values that the page template needs to show one table."""
    table = replace(
        table, notes=[each for each in table.notes if not each.startswith("No paper has")]
    )
    notes = [*table.notes_with_bold, *table.advice]
    shown = [each for each in notes if re.match(r"\[|Warning|Bold|Our value", each)]
    text = " ".join([table.title, *(line for lines in table.header for line in lines)])
    text += " ".join(
        ["", *table.notes, *(cell for row in table.rows for cell in row[: table.stub])]
    )
    unconverged = [run for run in table.runs if run.record.status != "converged"]
    failures = grouped(unconverged, lambda run: (*run.cell.without_seed, ending_of(run)))
    return {
        "table": table,
        "anchor": anchor,
        "latex": as_latex(table),
        "notes": [(each[1:].partition("]")[0] if each[0] == "[" else None, each) for each in shown],
        "more_notes": [each for each in notes if each not in shown],
        "terms": {term: TERMS[term] for term in _TERM.findall(text)},
        "failures": [(runs, ending_of(runs[0])) for runs in failures.values()],
    }


def _why_no_figures(experiment: Experiment) -> str:
    records = [record for _, record in experiment.outcomes if record.seconds is not None]
    if not records:
        return "no run finished"
    if not any(map(experiment.store.arrays, records)):
        return "the files with the runs' traces are missing or damaged. A rerun restores them"
    return "no run has recorded the quantities that the config's plots need"


def _marked_up(text: str, anchor: str = "", explains: bool = False) -> Markup:
    """Return text as HTML, in which numbers do not break and highlights have a CSS class.

    Footnote marks link to the notes of the table `anchor`. With `explains`, terms have a tooltip.
    """
    if isinstance(text, Mark):
        links = (Markup('<a href="#{0}-{1}">{1}</a>').format(anchor, each) for each in text.letters)
        return Markup("<sup>{}</sup>").format(Markup(",").join(links))
    if isinstance(text, Joined):
        inside = Markup().join(_marked_up(piece, anchor, explains) for piece in text.pieces)
        wrapper = Markup('<span class="{}">{}</span>')
        return wrapper.format(text.kind, inside) if isinstance(text, Highlighted) else inside
    html = str(escape(_SYMBOLS.get(text, text) if isinstance(text, Math) else text))
    html = _NUMBER.sub(r'<span class="number">\g<0></span>', html)
    if explains:
        html = _TERM.sub(
            lambda term: f'<abbr title="{escape(TERMS[term[0]])}">{term[0]}</abbr>', html
        )
    return Markup(html)  # the text was escaped above
