"""Draws the residual against time and against outer iterations."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from proxbench.experiment.store import Arrays, Experiment, Outcome
from proxbench.files import written_whole
from proxbench.report.series import grouped, series_of
from proxbench.report.styles import PAPER, line_style
from proxbench.report.text import joined, mathtext

LOG_TIME_ABOVE = 10
"""Time is on a log axis once the slowest solver takes this many times as long as the fastest."""

ALL_MARKED = 35
"""A curve of at most this many points has a marker on each."""


class Curve(NamedTuple):
    label: str
    style: dict[str, Any]
    outcome: Outcome
    trace: Arrays


def draw(experiment: Experiment, folder: Path, form: str, prefix: str = "") -> Iterator[Path]:
    """Write the experiment's figures into `folder`."""
    names: Counter[str] = Counter()
    with matplotlib.style.context(["default", PAPER]):
        for name, figure in figures_of(experiment):
            stem = re.sub(r"[^\w.=-]+", "_", prefix + name).strip("._")[-150:]
            names[stem] += 1
            path = folder / f"{stem}{f'-{names[stem]}' if names[stem] > 1 else ''}.{form}"
            with written_whole(path) as stream:
                figure.savefig(stream, format=form)
            yield path


def figures_of(experiment: Experiment) -> Iterator[tuple[str, Figure]]:
    """Figures for each problem and start, of each solver's first trial at its lowest tolerance."""
    solvers = {cell.label: cell.solver for cell in experiment.manifest.runs}
    ranks: Counter[str] = Counter()
    styles = {}
    for label, solver in solvers.items():
        styles[label] = line_style(solver, ranks[solver])
        ranks[solver] += 1
    groups = grouped(experiment.outcomes, lambda run: (run.cell.problem, run.cell.start))
    for (problem, start), outcomes in groups.items():
        curves = []
        for series in series_of(outcomes):
            outcome = min(series.outcomes, key=lambda run: run.cell.tol)
            if trace := experiment.store.arrays(outcome.record):
                label = mathtext(joined(", ", series.heading))
                curves.append(Curve(label, styles[outcome.cell.label], outcome, trace))
        name, title = f"{problem}-{start.rstrip(')')}", mathtext(f"{problem}, from {start}")
        if curves:
            yield f"{name}-time", _against_time(title, curves)
        if newton := [curve for curve in curves if curve.outcome.record.outer is not None]:
            yield f"{name}-outer", _against_outer(title, newton)


def _against_time(title: str, curves: list[Curve]) -> Figure:
    """Every iterate, inner ones included."""
    ends = [curve.trace["seconds"][-1] for curve in curves]
    logarithmic = max(ends) > LOG_TIME_ABOVE * min(ends) > 0
    first = 1 if logarithmic else 0  # the start is at time zero
    lines = [(curve.trace["seconds"][first:], curve.trace["residual"][first:]) for curve in curves]
    return _figure(title, "time (s)", curves, lines, logarithmic)


def _against_outer(title: str, curves: list[Curve]) -> Figure:
    lines = []
    for curve in curves:
        kept = curve.trace["trial"] == 0
        lines.append((curve.trace["outer"][kept], curve.trace["residual"][kept]))
    figure = _figure(title, "outer iteration", curves, lines)
    figure.axes[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _figure(
    title: str,
    xlabel: str,
    curves: list[Curve],
    lines: list[tuple[NDArray[Any], NDArray[Any]]],
    logarithmic: bool = False,
) -> Figure:
    figure = Figure()
    axes = figure.add_subplot(title=title, xlabel=xlabel, ylabel="residual $r(x)$", yscale="log")
    if logarithmic:
        axes.set_xscale("log")
    handles = []
    for curve, (x, y) in zip(curves, lines, strict=True):
        # A log axis has no zero: an exact solution is drawn far below its tolerance.
        y = np.where(y == 0, curve.outcome.cell.tol / 1000, np.where(np.isfinite(y), y, np.nan))
        marked = _spread_out(np.log(x) if logarithmic else x, y)
        handles += axes.plot(x, y, markevery=marked, **curve.style)
    figure.legend(handles, [curve.label for curve in curves], loc="outside right center")
    return figure


def _spread_out(x: NDArray[Any], y: NDArray[Any]) -> list[int]:
    """The points that get a marker: all of a few, or else some evenly along the curve's trend."""
    if len(x) <= ALL_MARKED:
        return list(range(len(x)))
    lowest = np.nan_to_num(np.log(np.fmin.accumulate(y)))
    along = (x - x[0]) / (np.ptp(x) or 1) + (lowest[0] - lowest) / (np.ptp(lowest) or 1)
    return sorted(set(np.searchsorted(along, np.linspace(0, along[-1], 9)).tolist()))
