"""Convergence plots, such as the residual against time.

Several trials of one solver are drawn as their median, with a shaded band.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from proxbench.report.measures import heading_of
from proxbench.report.plots.chart import LOG_Y_ABOVE, Chart, Line, Values
from proxbench.report.series import Series, grouped, problem_text, series_of
from proxbench.report.text import Joined, Math, Named, joined
from proxbench.store.folder import Experiment, Outcome
from proxbench.store.records import Axes, Record
from proxbench.store.views import COUNTS, CURVES, FALL_TO_ZERO

QUARTILES_FROM = 5
"""The number of trials from which a band shows the interquartile range and not the full range."""

MAX_POINTS = 500
"""The approximate largest number of points at which a median curve is evaluated."""


def thinned(size: int, most: int) -> NDArray[np.int64]:
    """Return at most `most` indices into a curve of `size` points.

    Half are spaced geometrically and half evenly, so that the curve looks smooth on both
    logarithmic and linear axes.
    """
    spreads = [space(1, size, most // 2) for space in (np.geomspace, np.linspace)]
    return np.unique(np.concatenate(spreads).round().astype(np.int64)) - 1


def median_and_band(
    curves: list[tuple[Values, Values]], in_logs: bool
) -> tuple[Values, Values, tuple[Values, Values, Values]]:
    """Return the x and y values of the median of several curves, and the band around it.

    A curve that has ended is extended at its last value. The median stops once more than half of
    the curves have ended. With `in_logs`, the curves are interpolated in the logarithm of y.
    """
    everywhere = np.unique(np.concatenate([x for x, _ in curves]))
    ends, has_quartiles = sorted(x[-1] for x, _ in curves), len(curves) >= QUARTILES_FROM
    end, band_end = ends[len(ends) // 2], ends[3 * len(ends) // 4 if has_quartiles else -1]
    places = thinned(everywhere.size, MAX_POINTS)
    grid = np.union1d(np.minimum(everywhere[places], band_end), [end])
    values = np.array([np.interp(grid, x, np.log(y) if in_logs else y) for x, y in curves])
    shares = [25, 50, 75] if has_quartiles else [0, 50, 100]
    low, median, high = np.percentile(values, shares, axis=0)
    if in_logs:
        low, median, high = np.exp([low, median, high])
    return grid[grid <= end], median[grid <= end], (grid, low, high)


LOG_X_ABOVE = 10
"""The ratio of the slowest solver's cost to the fastest's above which the x axis is logarithmic."""

HEADROOM = 100
"""The factor above the initial value at which a diverging curve is cut off on a log axis."""

GAP_FLOOR = 1e-17
"""The value that stands for an objective gap of zero. It is below any rounding error."""

_LABELS = {
    "outer": "outer iteration",
    "inner": "iterations, including inner ones",
    "ops": "products with A or its transpose",
    "evaluations": "loss evaluations",
    "gradients": "gradient evaluations",
    "proxes": "prox evaluations",
    "residual": Joined("residual ", Math("r(x)", "r(x)")),
    "objective": "objective",
    "gap": Joined("gap ", Math("(F - F*) / |F*|", r"(F - F^*)\,/\,|F^*|")),
    "duality_gap": "absolute duality gap",
    "distance": Math("|x_k - x_final|", r"\|x_k - x_{\mathrm{final}}\|"),
}

_BANDS = {
    False: (
        f"With fewer than {QUARTILES_FROM} trials, the line is the median and the band is "
        "the full range."
    ),
    True: (
        f"With {QUARTILES_FROM} or more trials, the line is the median and the band is the "
        "interquartile range."
    ),
}


def curve_charts(experiment: Experiment, axes: Axes) -> Iterator[Chart]:
    """Yield a convergence plot for each problem and start, using each solver's lowest tolerance."""
    groups = grouped(experiment.outcomes, lambda run: (run.cell.problem, run.cell.start))
    has_one_start = len({start for _, start in groups}) == 1
    for (problem, start), outcomes in groups.items():
        is_log = axes.y in (*FALL_TO_ZERO, outcomes[0].record.stop)
        curves = _Curves(experiment, axes, problem, is_log)
        if not (lines := [line for each in series_of(outcomes) if (line := curves.line(each))]):
            continue
        # Only a converged run counts as the fastest, since others may have stopped early.
        ends = [line.x[-1] for line in lines if line.x[-1] > 0]
        fastest = min((line.x[-1] for line in lines if not line.crossed[0].size), default=0)
        log_x = axes.x != "outer" and max(ends, default=0) > LOG_X_ABOVE * fastest > 0
        what = "time" if axes.x == "seconds" else axes.x
        what = what if axes.y == "residual" else f"{axes.y}-{what}"
        xlabel, ylabel = (
            Named([name], _LABELS.get(name) or heading_of(name, outcomes))
            for name in (axes.x, axes.y)
        )
        values = np.concatenate([line.y for line in lines])
        is_log |= axes.y not in CURVES and values.max() > LOG_Y_ABOVE * values.min() > 0
        chart = Chart(
            subject=f"{problem}-{start.rstrip(')')}",
            what=what,
            title=Joined(problem_text(problem), "" if has_one_start else f", from {start}"),
            xlabel=xlabel,
            ylabel=Joined("lowest ", ylabel, " so far") if axes.best_so_far else ylabel,
            lines=lines,
            log_x=bool(log_x),
            log_y=bool(is_log),
            ceiling=_ceiling(lines, is_log) if is_log or axes.y == "objective" else None,
            remarks=curves.remarks,
        )
        yield (_with_zero_gaps_on_floor(chart) if axes.y == "gap" else chart).with_user_settings(
            axes
        )


def _with_zero_gaps_on_floor(chart: Chart) -> Chart:
    """Return a chart of objective gaps in which a gap of zero lies on the bottom of the axis."""
    values = np.concatenate([line.y for line in chart.lines])
    if not (is_zero := values < 2 * GAP_FLOOR).any():
        return chart
    floor = float(values[~is_zero].min(initial=1.0)) / 10
    lines = [line._replace(y=np.maximum(line.y, floor)) for line in chart.lines]
    remarks = *chart.remarks, "A gap of zero is drawn at the bottom of the axis."
    return replace(chart, lines=lines, ylim=(floor, None), remarks=remarks)


def _ceiling(lines: list[Line], is_log: bool) -> float:
    """Return the height at which to cut off diverging curves. No converged curve exceeds it."""
    start = max(float(line.y[0]) for line in lines)
    lowest = min(float(line.y.min()) for line in lines)
    peaks = [float(line.y.max()) for line in lines if not line.crossed[0].size]
    return max([HEADROOM * start if is_log else start + (start - lowest) / 2, *peaks])


class _Curves:
    """A builder of the curves of one convergence plot, which also collects the plot's notes."""

    def __init__(self, experiment: Experiment, axes: Axes, problem: str, is_log: bool) -> None:
        self._store, self._axes, self._is_log = experiment.store, axes, is_log
        self._problem_runs = [
            run for run in experiment.every_outcome if run.cell.problem == problem
        ]
        self._has_quartiles: set[bool] = set()
        self._is_best_unconverged = False
        self._failures: list[str] = []
        self._stop_inside: dict[str, None] = {}

    @property
    def remarks(self) -> tuple[str, ...]:
        remarks = [_BANDS[has_quartiles] for has_quartiles in sorted(self._has_quartiles)]
        if self._is_best_unconverged:
            remarks.append(
                "F* is the lowest final objective, and comes from a run that did not converge."
            )
        if self._stop_inside:
            remarks.append(
                f"Only outer iterates are drawn. {' and '.join(self._stop_inside)} can stop at an "
                "inner iterate, and so meets a tolerance earlier in the table than in this figure."
            )
        return *remarks, *self._failures

    def line(self, series: Series) -> Line | None:
        """Return a solver's curve at its lowest tolerance, or None if it has no points to draw."""
        lowest = min(cell.tol for cell, _ in series.outcomes)
        trials = [run for run in series.outcomes if run.cell.tol == lowest]
        drawn = [(run, curve) for run in trials if (curve := self._points(run))]
        if not (curves := [curve for _, curve in drawn]):
            return None
        (x, y), band = curves[0], None
        if len(curves) > 1:
            x, y, band = median_and_band(curves, in_logs=self._is_log)
            self._has_quartiles.add(len(curves) >= QUARTILES_FROM)
        ends = [(x[-1], y[-1]) for run, (x, y) in drawn if run.record.status != "converged"]
        failures = (np.array([x for x, _ in ends]), np.array([y for _, y in ends]))
        disturbed = self._axes.x == "seconds" and any(record.disturbed for _, record in trials)
        label = joined(", ", series.heading)
        if ends and len(trials) > 1:
            problem = trials[0].cell.problem
            self._failures.append(
                f"On {problem}, {len(ends)} of {len(trials)} trials of {label} did not converge."
            )
        if self._hides_earlier_stop(series):
            self._stop_inside[series.heading[0]] = None
        return Line(label, series.solver, x, y, band, disturbed=disturbed, failures=failures)

    def _hides_earlier_stop(self, series: Series) -> bool:
        """Return whether a table shows the solver meeting a tolerance before its curve does."""
        tolerances = {cell.tol for cell, _ in series.outcomes}
        may_stop = series.outcomes[0].record.settings["options"].get("stop_inside")
        return bool(may_stop) and len(tolerances) > 1 and _has_only_outer_iterates(self._axes)

    def _points(self, run: Outcome) -> tuple[Values, Values] | None:
        """Return the x and y values of one run's curve, or None if the run did not record them."""
        axes, trace = self._axes, self._store.arrays(run.record) or {}
        y = trace.get("objective" if axes.y == "gap" else axes.y)
        if y is None and axes.y == "relative_gap" and "duality_gap" in trace:
            y = trace["duality_gap"] / np.where(trace["objective"], abs(trace["objective"]), 1.0)
        counts = [name for name in (axes.x, axes.y) if name in COUNTS]
        if y is None or axes.x not in trace or None in map(run.record.measure, counts):
            return None
        kept = np.isfinite(y)
        if _has_only_outer_iterates(axes):
            kept &= trace["trial"] == 0
        if axes.y == "gap":
            best = self._lowest_objective(run.record)
            y = np.maximum((y - best) / (abs(best) or 1.0), GAP_FLOOR)
        if axes.y == "residual":  # a log axis cannot show zero, so draw it far below the tolerance
            y = np.where(y == 0, run.cell.tol / 1000, y)
        elif self._is_log:
            kept &= y > 0
        x, y = trace[axes.x][kept], y[kept]
        return (x, np.minimum.accumulate(y) if axes.best_so_far else y) if x.size else None

    def _lowest_objective(self, record: Record) -> float:
        """Return F*, the lowest final objective of all runs on the same problem and data.

        Runs that a filter hides are included, so that filtering does not change the curves.
        """
        data = record.provenance.data_hash
        ends = [
            r
            for _, r in self._problem_runs
            if r.provenance.data_hash == data and r.objective is not None
        ]
        best = min(
            ends, key=lambda each: (each.objective, each.status != "converged"), default=record
        )
        self._is_best_unconverged |= best.status != "converged"
        return best.objective or 0.0


def _has_only_outer_iterates(axes: Axes) -> bool:
    if axes.x in ("outer", "evaluations", "gradients") or axes.y == "outer":
        return True  # these counts do not change between inner iterates
    return axes.iterates == "outer" if axes.iterates else axes.x != "inner"
