"""Figures of a measure against a swept setting, such as time against delta."""

import json
from collections.abc import Iterator
from statistics import fmean, stdev

import numpy as np

from proxbench.report.measures import heading_of, value_of
from proxbench.report.plots.chart import LOG_Y_ABOVE, Chart, Line
from proxbench.report.series import grouped, series_of, symbol
from proxbench.report.text import joined
from proxbench.report.times import any_disturbed
from proxbench.store.folder import Experiment, Outcome
from proxbench.store.naming import flattened
from proxbench.store.records import Axes
from proxbench.store.views import numbers_in, setting_named

_AXIS_NAMES = {"head": "samples", "columns": "features", "count": "groups", "size": "group size"}


def sweep_charts(experiment: Experiment, axes: Axes) -> Iterator[Chart]:
    """One for each problem, or for each family of problems that differ only in the setting."""

    def swept(run: Outcome) -> float | None:
        return setting_named(axes.x, numbers_in(run.record.settings))

    def family(run: Outcome) -> str:
        shared = {
            k: v
            for k, v in run.record.settings.items()
            if k not in ("solver", "options", "code", "tuned", "seed")
        }
        rest = {k: v for k, v in flattened(shared).items() if not f".{k}".endswith(f".{axes.x}")}
        return json.dumps(rest, sort_keys=True)

    option = axes.x.removeprefix("options.")
    having = [run for run in experiment.outcomes if swept(run) is not None]
    for outcomes in grouped(having, family).values():
        if len(values := {swept(run) or 0.0 for run in outcomes}) < 2:
            continue
        lines = []
        for series in series_of(outcomes, ignoring=option):
            measured = [run for run in series.outcomes if value_of(axes.y, run.record) is not None]
            if points := grouped(measured, lambda run: swept(run) or 0.0):
                x, y, spread, short = np.array(
                    [_point(x, points[x], axes.y) for x in sorted(points)]
                ).T
                label = joined(", ", series.heading)
                disturbed = axes.y == "seconds" and any_disturbed(measured)
                lines.append(Line(label, series.solver, x, y, None, spread, short > 0, disturbed))
        if not lines:
            continue
        title, end = _common_label(outcomes, having), axes.x.rpartition(".")[2]
        log_x = max(values) >= 100 * min(values) > 0
        top = 1.08 * max(float(np.add(line.y, line.spread).max()) for line in lines)  # type: ignore[arg-type]
        log_y = top > LOG_Y_ABOVE * min(float(line.y.min()) for line in lines) > 0
        has_bars = any(np.any(line.spread) for line in lines)
        yield Chart(
            subject=_common_label(outcomes),
            what=f"{axes.y}-{end}",
            title=title,
            xlabel=_AXIS_NAMES.get(end) or symbol(end),
            ylabel=heading_of(axes.y, outcomes),
            lines=lines,
            log_x=log_x,
            log_y=log_y,
            ylim=(0, top) if top > 0 and not log_y and _is_never_negative(lines) else (None, None),
            remarks=("Means of the trials, with their standard deviation.",) * has_bars,
        ).as_asked(axes)


def _is_never_negative(lines: list[Line]) -> bool:
    return all(line.y.min() >= 0 for line in lines)


def _point(x: float, trials: list[Outcome], name: str) -> tuple[float, float, float, bool]:
    values = [value_of(name, record) or 0.0 for _, record in trials]
    short = any(record.status != "converged" for _, record in trials)
    return x, fmean(values), stdev(values) if len(values) > 1 else 0.0, short


def _common_label(outcomes: list[Outcome], others: list[Outcome] | None = None) -> str:
    """The words that the problems' labels share, with the start and the tolerance.

    Either of those is left out if all the `others` have it too.
    """
    labels = [set(label.split()) for label in {cell.problem for cell, _ in outcomes}]
    cell = outcomes[0].cell
    words = [word for word in cell.problem.split() if all(word in label for label in labels)]
    parts = [" ".join(words)]
    if others is None or any(run.cell.start != cell.start for run in others):
        parts.append(f"from {cell.start}")
    has_one_tol = all(run.cell.tol == cell.tol for run in outcomes)
    if has_one_tol and (others is None or any(run.cell.tol != cell.tol for run in others)):
        parts.append(f"to {cell.tol:g}")
    return ", ".join(filter(None, parts))
