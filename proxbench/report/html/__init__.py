"""One HTML file that needs no network: scoreboard, tables, plots, failures and provenance."""

import io
from collections import Counter
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import numpy as np

from proxbench.report.latex import as_latex
from proxbench.report.layouts import tables_of
from proxbench.report.plots import charts_of
from proxbench.report.plots.chart import Chart, paper_style
from proxbench.report.plots.profiles import profile_charts
from proxbench.report.scoreboard import STANDINGS, scoreboard
from proxbench.store.folder import Experiment

READABLE_POINTS = 400
"""The most points of a line whose values can be read off."""


def as_html(experiments: list[Experiment]) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    with paper_style(), matplotlib.rc_context({"svg.fonttype": "none"}):
        return pages.get_template("page.html").render(
            standings=STANDINGS,
            scoreboard=scoreboard(experiments),
            experiments=[_section(each) for each in experiments if each.outcomes],
        )


def _section(experiment: Experiment) -> dict[str, Any]:
    outcomes, tables = experiment.outcomes, [table for table, _ in tables_of(experiment, True)]
    for table in tables:
        table.notes[:] = [note for note in table.notes if not note.startswith("No paper has")]
    newton = [run for run in outcomes if run.record.order is not None]
    lowest = min((run.cell.tol for run in newton), default=None)
    ordered = Experiment(
        experiment.store, experiment.manifest, [r for r in newton if r.cell.tol == lowest]
    )
    made = Counter(
        (
            f"{each.machine}: {each.cpu}, {each.system}",
            f"{each.threads} thread(s), {each.sharing} run(s) at once",
            ", ".join(f"{name} {version}" for name, version in each.versions.items()),
            each.commit or f"source {each.source_hash}",
            each.time[:10],
        )
        for each in (record.provenance for _, record in outcomes)
    )
    charts = [*charts_of(experiment), *profile_charts([experiment], "ops", fewest=4)]
    return {
        "manifest": experiment.manifest,
        "done": len(outcomes),
        "tables": [(table, as_latex(table)) for table in tables],
        "orders": [
            (t, as_latex(t))
            for t, _ in tables_of(ordered, False, ["outer", "order", "acceleration"])
        ],
        "plots": [_plot(chart) for chart in charts],
        "failures": [run for run in outcomes if run.record.status != "converged"],
        "made": made,
        "data": {(cell.problem, record.provenance.data_hash): None for cell, record in outcomes},
    }


def _plot(chart: Chart) -> dict[str, Any]:
    """The figure as SVG, with each point's values and its place in the SVG's own units."""
    figure, stream = chart.figure(), io.StringIO()
    figure.legends[0].set_gid("legend")
    for k, parts in enumerate(
        zip(figure.legends[0].get_lines(), figure.legends[0].texts, strict=True)
    ):
        for part in parts:
            part.set_gid(f"key-{k}-")
    figure.savefig(
        stream, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    to_share, size = figure.axes[0].transData - figure.transFigure, 72 * figure.get_size_inches()
    lines = []
    for line in chart.lines:
        kept = np.unique(np.geomspace(1, line.x.size, READABLE_POINTS).round().astype(int) - 1)
        values = np.column_stack([line.x, line.y])[
            kept if line.x.size > READABLE_POINTS else slice(None)
        ]
        places = np.abs([0, 1] - to_share.transform(values)) * size
        points = np.column_stack([places.round(1), values])
        points = points[np.isfinite(points).all(axis=1)]
        lines.append(
            {"label": str(line.legend), "points": [[float(f"{v:.6g}") for v in p] for p in points]}
        )
    svg = stream.getvalue()
    data = {"x": str(chart.xlabel), "y": str(chart.ylabel), "lines": lines}
    return {"title": chart.title, "svg": svg[svg.index("<svg") :], "data": data}
