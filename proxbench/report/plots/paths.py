"""Figures against the weight of a path: the coefficients, and what reaching each weight took."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.report.measures import heading_of
from proxbench.report.plots.chart import Chart, Line, Values
from proxbench.report.series import grouped, series_of
from proxbench.report.text import Joined, Math, joined
from proxbench.store.folder import Arrays, Experiment, Outcome
from proxbench.store.records import Axes
from proxbench.store.views import ALONG_PATHS

MOST_COEFFICIENTS = 40
"""More lines than this would hide each other."""

_LAMBDA = Math("lambda", r"\lambda")
_LABELS = {
    "coefficients": "coefficient",
    "nnz": "non-zeros",
    "residual": Joined("residual ", Math("r(x)", "r(x)")),
}


def path_charts(experiment: Experiment, axes: Axes) -> Iterator[Chart]:
    """One for each problem and start, of each solver's first trial at its lowest tolerance."""
    on_paths = [run for run in experiment.outcomes if run.record.path_term]
    groups = grouped(on_paths, lambda run: (run.cell.problem, run.cell.start))
    for (problem, start), outcomes in groups.items():
        shown = []
        for series in series_of(outcomes):
            run = min(series.outcomes, key=lambda each: (each.cell.tol, each.cell.seed))
            has_it = axes.y in ALONG_PATHS or axes.y in run.record.measures
            if has_it and (arrays := experiment.store.arrays(run.record)):
                shown.append((joined(", ", series.heading), run, arrays))
        if not shown:
            continue
        if axes.y == "coefficients":
            lines, remarks = _coefficients(*min(shown, key=lambda each: _rank(each[1])))
        else:
            lines = [_measure(axes.y, *each) for each in shown]
            has_dot = any(len(line.x) == 1 for line in lines)
            remarks = ["A lone point is the total of a peer's own path routine."] * has_dot
        remarks += ["Of the first trial."] * (len({run.cell.seed for run in outcomes}) > 1)
        weights = np.concatenate([arrays["lambdas"] for _, _, arrays in shown])
        yield Chart(
            subject=f"{problem}-{start.rstrip(')')}",
            what=f"{axes.y}-lambda",
            title=problem,
            xlabel=Joined(f"{outcomes[0].record.path_term} weight ", _LAMBDA),
            ylabel=_LABELS.get(axes.y)
            or "total " * (axes.y == "seconds") + heading_of(axes.y, outcomes),
            lines=lines,
            log_x=True,
            log_y=axes.y in ("seconds", "residual"),
            xlim=(1.1 * float(weights.max()), float(weights.min()) / 1.1),  # the way that it is run
            remarks=tuple(remarks),
            has_legend=axes.y != "coefficients",
        ).as_asked(axes)


def _rank(run: Outcome) -> tuple[bool, float]:
    return run.record.status != "converged", run.record.residual or 0.0


def _solutions(run: Outcome, arrays: Arrays) -> Any:
    """A row for each weight, without the intercept."""
    parts = tuple(arrays[name] for name in ("path_data", "path_indices", "path_indptr"))
    solutions = sparse.csr_array(parts, (len(arrays["lambdas"]), len(arrays["x"])))
    return solutions[:, : -run.record.tasks] if run.record.settings.get("intercept") else solutions


def _coefficients(label: str, run: Outcome, arrays: Arrays) -> tuple[list[Line], list[str]]:
    lambdas, solutions = arrays["lambdas"], _solutions(run, arrays).tocsc()
    sizes = abs(solutions).max(axis=0).toarray().ravel()
    moving = int(np.count_nonzero(sizes))
    largest = np.argsort(-sizes, kind="stable")[: np.clip(moving, 1, MOST_COEFFICIENTS)]
    lines = [
        Line(f"x[{j}]", "coefficient", lambdas, solutions[:, [j]].toarray().ravel())
        for j in largest
    ]
    remarks = [f"The largest {len(lines)} of {moving:,} that leave zero."] * (moving > len(lines))
    return lines, remarks + [f"{label} did not converge."] * (run.record.status != "converged")


def _measure(name: str, label: str, run: Outcome, arrays: Arrays) -> Line:
    if name == "nnz":
        y: Values = np.diff(_solutions(run, arrays).indptr) * 1.0
    else:
        y = arrays[f"path_{name}"]
    kept = np.isfinite(y)
    if name == "seconds":  # a solution of zero takes no time, which would stretch the log axis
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
