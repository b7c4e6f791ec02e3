"""Figures along runs, such as the residual against time."""

from collections.abc import Iterator

import numpy as np

from proxbench.report.measures import heading_of
from proxbench.report.plots.chart import Chart, Line, Values
from proxbench.report.plots.styles import Styles
from proxbench.report.series import grouped, series_of
from proxbench.report.text import Joined, Math, joined
from proxbench.store.folder import Arrays, Experiment, Outcome
from proxbench.store.records import Axes

LOG_X_ABOVE = 10
"""A cost is on a log axis once the slowest solver takes this many times as much as the fastest."""

_LABELS = {
    "outer": "outer iteration",
    "inner": "iterations, inner ones included",
    "ops": "products with A or its transpose",
    "evaluations": "loss evaluations",
    "residual": Joined("residual ", Math("r(x)", "r(x)")),
    "objective": "objective",
    "gap": Joined("relative gap ", Math("(F - F*) / |F*|", r"(F - F^*)\,/\,|F^*|")),
    "duality_gap": "duality gap",
    "distance": Math("|x_k - x_final|", r"\|x_k - x_{\mathrm{final}}\|"),
}


def curve_charts(experiment: Experiment, axes: Axes) -> Iterator[Chart]:
    """One for each problem and start, of each solver's first trial at its lowest tolerance."""
    groups = grouped(experiment.outcomes, lambda run: (run.cell.problem, run.cell.start))
    for (problem, start), outcomes in groups.items():
        lines, styles = [], Styles()
        for series in series_of(outcomes):
            outcome = min(series.outcomes, key=lambda run: run.cell.tol)
            style, trace = styles.next(series.solver), experiment.store.arrays(outcome.record)
            if trace and getattr(outcome.record, axes.x) is not None:
                x, y = _points(trace, axes, outcome, outcomes)
                disturbed = axes.x == "seconds" and outcome.record.disturbed
                line = Line(joined(", ", series.heading), style, x, y, disturbed=disturbed)
                lines += [line] if x.size else []
        if not lines:
            continue
        ends = [line.x[-1] for line in lines]
        if log_x := axes.x != "outer" and max(ends) > LOG_X_ABOVE * min(ends) > 0:
            lines = [line._replace(x=line.x[line.x > 0], y=line.y[line.x > 0]) for line in lines]
        what = "time" if axes.x == "seconds" else axes.x
        what = what if axes.y == "residual" else f"{axes.y}-{what}"
        name, title = f"{problem}-{start.rstrip(')')}-{what}", f"{problem}, from {start}"
        labels = _LABELS.get(axes.x) or heading_of(axes.x, outcomes), _LABELS[axes.y]
        yield Chart(name, title, *labels, lines, bool(log_x), axes.y != "objective")


def _points(
    trace: Arrays, axes: Axes, outcome: Outcome, rivals: list[Outcome]
) -> tuple[Values, Values]:
    y = trace.get("objective" if axes.y == "gap" else axes.y)
    if y is None or axes.x not in trace:
        return np.empty(0), np.empty(0)
    kept = np.isfinite(y)
    if axes.x in ("outer", "evaluations") or axes.y != "residual":
        kept &= trace["trial"] == 0
    if axes.y == "gap":  # to the lowest objective that any run on these data reached
        data = outcome.record.provenance.data_hash
        ends = [run.record.objective for run in rivals if run.record.provenance.data_hash == data]
        best = min((end for end in ends if end is not None), default=0.0)
        y = (y - best) / (abs(best) or 1.0)
    if axes.y == "residual":  # a log axis has no zero, so it is drawn far below the tolerance
        y = np.where(y == 0, outcome.cell.tol / 1000, y)
    elif axes.y != "objective":
        kept &= y > 0
    return trace[axes.x][kept], y[kept]
