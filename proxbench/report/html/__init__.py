"""The HTML report, a single file that works offline.

The report shows tables, plots, failed runs, provenance and the agreement with published numbers.
"""

from collections import Counter
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup, escape

from proxbench.report.html.traces import plotly_figure
from proxbench.report.papers import AGREEMENT_CLASSES, NOT_JUDGED, scoreboard
from proxbench.report.plots import charts_of
from proxbench.report.plots.profiles import profile_charts
from proxbench.report.tables.latex import as_latex
from proxbench.report.tables.layouts import TableOptions, tables_of
from proxbench.report.text import Highlighted, Joined, Math
from proxbench.store.folder import Experiment

_SYMBOLS = {"+-": "\N{PLUS-MINUS SIGN}", "!=": "\N{NOT EQUAL TO}", "~": "\N{ALMOST EQUAL TO}"}


class PaperPart(NamedTuple):
    """The paper that an experiment reproduces, and the part of it, such as "Table 2"."""

    paper: str
    part: str


NO_PAPER = PaperPart("", "")


def as_html(experiments: list[Experiment], places: Mapping[str, PaperPart] | None = None) -> str:
    """Return the HTML report of some experiments.

    `places` maps an experiment's name to the part of a paper that it reproduces. Experiments that
    are not in `places` come first, and the others follow in the order of `places`.
    """
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    pages.filters["marked_up"] = _marked_up
    places = places or {}
    ranks = {name: rank for rank, name in enumerate(places)}
    in_order = sorted(experiments, key=lambda each: ranks.get(each.name, -1))
    judged = {
        paper: counts
        for paper, counts in scoreboard(experiments).items()
        if counts.total() > counts[NOT_JUDGED]
    }
    return pages.get_template("page.html").render(
        agreements=AGREEMENT_CLASSES,
        scoreboard=judged,
        experiments=[
            _section(each) | {"place": places.get(each.name, NO_PAPER)}
            for each in in_order
            if each.outcomes
        ],
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )


def _section(experiment: Experiment) -> dict[str, Any]:
    """Return the values that the page template needs to show one experiment."""
    outcomes = experiment.outcomes
    tables = [table for table, _ in tables_of(experiment, TableOptions(published=True))]
    for table in tables:
        table.notes[:] = [note for note in table.notes if not note.startswith("No paper has")]
    newton = [run for run in outcomes if run.record.order is not None]
    lowest = min((run.cell.tol for run in newton), default=None)
    ordered = Experiment(
        experiment.store, experiment.manifest, [r for r in newton if r.cell.tol == lowest]
    )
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
    charts = [*charts_of(experiment), *profile_charts([experiment], "ops", min_instances=4)]
    return {
        "manifest": experiment.manifest,
        "done": len(experiment.every_outcome),
        "hidden": len(experiment.hidden),
        "tables": [(table, as_latex(table)) for table in tables],
        "orders": [
            (t, as_latex(t))
            for t, _ in tables_of(ordered, TableOptions(columns=["outer", "order", "acceleration"]))
        ],
        "plots": [(chart, plotly_figure(chart)) for chart in charts],
        "failures": [run for run in outcomes if run.record.status != "converged"],
        "provenance": provenance,
        "data": {(cell.problem, record.provenance.data_hash): None for cell, record in outcomes},
    }


def _marked_up(text: str) -> Markup:
    """Return text as HTML, with Unicode mathematical signs and a CSS class on each highlight."""
    if isinstance(text, Joined):
        inside = Markup().join(map(_marked_up, text.pieces))
        wrapper = Markup('<span class="{}">{}</span>')
        return wrapper.format(text.kind, inside) if isinstance(text, Highlighted) else inside
    return escape(_SYMBOLS.get(text, text) if isinstance(text, Math) else text)
