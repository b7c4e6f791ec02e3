"""Pictures of each solver's final x, as an image or as a stem plot."""

from collections.abc import Iterator
from math import prod

import numpy as np

from proxbench.errors import InputError
from proxbench.report.plots.chart import Chart, FigureSpec, Picture, Values
from proxbench.report.series import grouped, series_of
from proxbench.report.text import Joined, Named, joined
from proxbench.store.folder import Experiment, Outcome
from proxbench.store.records import Axes


def solution_figures(experiment: Experiment, axes: Axes) -> Iterator[FigureSpec]:
    """Yield a figure for each problem and start, with a panel for each solver on one scale.

    Each panel shows the solver's run to its lowest tolerance, on the problem's first seed.
    """
    groups = grouped(experiment.outcomes, lambda run: (run.cell.problem, run.cell.start))
    for (problem, start), outcomes in groups.items():
        seeds = {cell.seed for cell, _ in outcomes}
        shown = []
        for series in series_of([run for run in outcomes if run.cell.seed == min(seeds)]):
            run = min(series.outcomes, key=lambda each: each.cell.tol)
            if (x := _coefficients(experiment, run, axes)) is not None:
                ending = "" if run.record.status == "converged" else " (not converged)"
                shown.append((Joined(joined(", ", series.heading), ending), x))
        if not shown:
            continue
        finite = np.concatenate([x[np.isfinite(x)] for _, x in shown])
        ends = float(finite.min(initial=0.0)), float(finite.max(initial=0.0))
        remark = f"The solutions of {problem}{', in the first trial' if len(seeds) > 1 else ''}."
        charts = [
            Chart(
                subject=f"{problem}-{start.rstrip(')')}",
                what=f"x-{title}",
                title=title,
                xlabel="" if axes.shape else "index",
                ylabel="" if axes.shape else Named(["x"], "coefficient"),
                lines=[],
                remarks=(remark,),
                has_legend=False,
                picture=Picture(x, ends),
            ).with_user_settings(axes.model_copy(update={"title": None}))
            for title, x in shown
        ]
        yield FigureSpec(f"{charts[0].subject}-x", charts, columns=axes.columns)


def _coefficients(experiment: Experiment, run: Outcome, axes: Axes) -> Values | None:
    """Return a run's x without its intercept and in the requested shape, if x was stored."""
    if (x := (experiment.store.arrays(run.record) or {}).get("x")) is None:
        return None
    x = x[: -run.record.tasks] if run.record.settings.get("intercept") else x
    if axes.shape and prod(axes.shape) != x.size:
        raise InputError(
            f"{experiment.name}: the shape {list(axes.shape)} has {prod(axes.shape):,} entries, "
            f"but {run.cell.problem} has {x.size:,} coefficients"
        )
    return x.reshape(axes.shape or -1)
