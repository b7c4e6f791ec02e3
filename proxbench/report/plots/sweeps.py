"""Plots against a swept setting or against the weight of a regularisation path.

A sweep plot shows a measure against a setting, such as time against delta. A path plot shows the
coefficients, or a measure such as the cumulative time, at each weight.
"""

import json
from collections.abc import Iterator
from statistics import fmean, stdev
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.report.measures import heading_of, value_of
from proxbench.report.plots.chart import LOG_Y_ABOVE, Chart, Line, Values
from proxbench.report.series import grouped, problem_text, series_of, symbol
from proxbench.report.text import Joined, Math, Named, joined
from proxbench.report.times import any_disturbed
from proxbench.store.folder import Arrays, Experiment, Outcome
from proxbench.store.naming import flattened
from proxbench.store.records import Axes
from proxbench.store.views import ALONG_PATHS, WEIGHT, numbers_in, setting_named

_AXIS_NAMES = {"head": "samples", "columns": "features", "count": "groups", "size": "group size"}


def sweep_charts(experiment: Experiment, axes: Axes) -> Iterator[Chart]:
    """Yield plots of the measure `axes.y` against the swept setting `axes.x`.

    There is one plot for each problem, or for each family of problems that differ only in that
    setting.
    """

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
    with_setting = [run for run in experiment.outcomes if swept(run) is not None]
    for outcomes in grouped(with_setting, family).values():
        if len(values := {swept(run) or 0.0 for run in outcomes}) < 2:
            continue
        lines = []
        for series in series_of(outcomes, ignoring=option):
            measured = [run for run in series.outcomes if value_of(axes.y, run.record) is not None]
            if points := grouped(measured, lambda run: swept(run) or 0.0):
                x, y, spread, unconverged = np.array(
                    [_point(x, points[x], axes.y) for x in sorted(points)]
                ).T
                label = joined(", ", series.heading)
                disturbed = axes.y == "seconds" and any_disturbed(measured)
                lines.append(
                    Line(label, series.solver, x, y, None, spread, unconverged > 0, disturbed)
                )
        if not lines:
            continue
        title, end = _common_label(outcomes, with_setting), axes.x.rpartition(".")[2]
        log_x = max(values) >= 100 * min(values) > 0
        top = 1.08 * max(float(np.add(line.y, line.spread).max()) for line in lines)  # type: ignore[arg-type]
        log_y = top > LOG_Y_ABOVE * min(float(line.y.min()) for line in lines) > 0
        has_bars = any(np.any(line.spread) for line in lines)
        yield Chart(
            subject=_common_label(outcomes),
            what=f"{axes.y}-{end}",
            title=title,
            xlabel=Named([axes.x, end], _AXIS_NAMES.get(end) or symbol(end)),
            ylabel=heading_of(axes.y, outcomes),
            lines=lines,
            log_x=log_x,
            log_y=log_y,
            ylim=(0, top) if top > 0 and not log_y and _is_never_negative(lines) else (None, None),
            remarks=("Points are means over trials, and bars show one standard deviation.",)
            if has_bars
            else (),
        ).with_user_settings(axes)


def _is_never_negative(lines: list[Line]) -> bool:
    return all(line.y.min() >= 0 for line in lines)


def _point(x: float, trials: list[Outcome], name: str) -> tuple[float, float, float, bool]:
    """Return x, a measure's mean and standard deviation, and whether any trial did not converge."""
    values = [value_of(name, record) or 0.0 for _, record in trials]
    unconverged = any(record.status != "converged" for _, record in trials)
    return x, fmean(values), stdev(values) if len(values) > 1 else 0.0, unconverged


def _common_label(outcomes: list[Outcome], others: list[Outcome] | None = None) -> str:
    """Return a label made of the words common to the runs' problems, the start and the tolerance.

    The start or the tolerance is omitted if all the runs in `others` have the same one.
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


MAX_COEFFICIENTS = 40
"""The largest number of coefficients drawn in a path plot. More curves would hide each other."""

_LAMBDA = Named([WEIGHT], Math("lambda", r"\lambda"))
_LABELS = {
    "coefficients": "coefficient",
    "nnz": "non-zeros",
    "residual": Joined("residual ", Math("r(x)", "r(x)")),
}


def path_charts(experiment: Experiment, axes: Axes) -> Iterator[Chart]:
    """Yield a regularisation path plot for each problem and start.

    Each solver is represented by its first trial at its lowest tolerance.
    """
    on_paths = [run for run in experiment.outcomes if run.record.path_term]
    groups = grouped(on_paths, lambda run: (run.cell.problem, run.cell.start))
    for (problem, start), outcomes in groups.items():
        shown = []
        for series in series_of(outcomes):
            run = min(series.outcomes, key=lambda each: (each.cell.tol, each.cell.seed))
            has_measure = axes.y in ALONG_PATHS or axes.y in run.record.measures
            if has_measure and "lambdas" in (arrays := experiment.store.arrays(run.record) or {}):
                shown.append((joined(", ", series.heading), run, arrays))
        if not shown:
            continue
        if axes.y == "coefficients":
            lines, remarks = _coefficients(*min(shown, key=lambda each: _rank(each[1])))
        else:
            lines = [_measure(axes.y, *each) for each in shown]
            remarks = []
            if any(len(line.x) == 1 for line in lines):
                remarks.append(
                    "A single point is the total for a library that solves the whole path in one "
                    "call."
                )
        if len({run.cell.seed for run in outcomes}) > 1:
            remarks.append("Only the first trial is shown.")
        weights = np.concatenate([arrays["lambdas"] for _, _, arrays in shown])
        yield Chart(
            subject=f"{problem}-{start.rstrip(')')}",
            what=f"{axes.y}-lambda",
            title=problem_text(problem),
            xlabel=Joined(f"{outcomes[0].record.path_term} weight ", _LAMBDA),
            ylabel=Joined(
                "total " if axes.y == "seconds" else "",
                Named([axes.y], _LABELS.get(axes.y) or heading_of(axes.y, outcomes)),
            ),
            lines=lines,
            log_x=True,
            log_y=axes.y in ("seconds", "residual"),
            # The weights decrease from left to right, in the order in which they are solved.
            xlim=(1.1 * float(weights.max()), float(weights.min()) / 1.1),
            remarks=tuple(remarks),
            has_legend=axes.y != "coefficients",
        ).with_user_settings(axes)


def _rank(run: Outcome) -> tuple[bool, float]:
    """Return a sort key that puts converged runs first, in order of increasing residual."""
    return run.record.status != "converged", run.record.residual or 0.0


def _solutions(run: Outcome, arrays: Arrays) -> Any:
    """Return a path's solutions as a sparse matrix with one row per weight and no intercept."""
    parts = tuple(arrays[name] for name in ("path_data", "path_indices", "path_indptr"))
    solutions = sparse.csr_array(parts, (len(arrays["lambdas"]), len(arrays["x"])))
    return solutions[:, : -run.record.tasks] if run.record.settings.get("intercept") else solutions


def _coefficients(label: str, run: Outcome, arrays: Arrays) -> tuple[list[Line], list[str]]:
    """Return the curves of the largest coefficients along a path, and the plot's notes."""
    lambdas, solutions = arrays["lambdas"], _solutions(run, arrays).tocsc()
    sizes = abs(solutions).max(axis=0).toarray().ravel()
    non_zero = int(np.count_nonzero(sizes))
    largest = np.argsort(-sizes, kind="stable")[: np.clip(non_zero, 1, MAX_COEFFICIENTS)]
    lines = [
        Line(f"x[{j}]", "coefficient", lambdas, solutions[:, [j]].toarray().ravel())
        for j in largest
    ]
    remarks = []
    if non_zero > len(lines):
        remarks.append(
            f"Only the largest {len(lines)} of {non_zero:,} non-zero coefficients are shown."
        )
    if run.record.status != "converged":
        remarks.append(f"{label} did not converge.")
    return lines, remarks


def _measure(name: str, label: str, run: Outcome, arrays: Arrays) -> Line:
    """Return the curve of one measure against the weights of a path."""
    if name == "nnz":
        y: Values = np.diff(_solutions(run, arrays).indptr) * 1.0
    else:
        y = arrays[f"path_{name}"]
    kept = np.isfinite(y)
    if name == "seconds":  # omit zero solutions, whose tiny times would stretch the log axis
        kept[:-1] &= np.diff(arrays["path_indptr"])[:-1] > 0
    unfinished = np.zeros(len(y), bool)
    unfinished[-1] = run.record.status != "converged"
    return Line(
        label,
        run.cell.solver,
        arrays["lambdas"][kept],
        y[kept],
        unfinished=unfinished[kept],
        disturbed=name == "seconds" and run.record.disturbed,
    )
