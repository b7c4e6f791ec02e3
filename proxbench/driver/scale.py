"""Notices a run that met the residual test only because of the data's scale.

The residual takes a step of unit length, so it shrinks with the columns when they are small, and is
capped by the tiny coefficients when they are large. After such a run, off the clock, a few Newton
steps are taken whose lengths follow the curvature, and so do not depend on scale. If they lower F
by more than the tolerance explains, the verdict misleads.
"""

from collections.abc import Iterator

import numpy as np

from proxbench.driver.stopping import StoppingTest
from proxbench.problem import Matrix, Point, Problem, Vector
from proxbench.problem.duality import DualityGap
from proxbench.solvers.inner import INNER_NEEDS, inner_method
from proxbench.solvers.parts.linesearch import backtrack
from proxbench.solvers.parts.model import Model
from proxbench.tolerance import explained_excess

NEWTON_STEPS, MOST_SWEEPS, ENTRIES_PER_STEP = 4, 100, 5e6
"""Each step has enough inner iterations to read that many entries, and at least one."""

EXTREME = 1e3
"""Entries are extreme if the largest is this many times above or below 1."""

STRICT_EXCESS = 1e-5
"""With extreme entries a tolerance has no usual meaning, so none explains more than this."""

UNEVEN = 1e4
"""Gradient steps cannot be relied on where one column is this many times as large as another."""

REMEDY = "Set 'stop: duality_gap', or rescale the data, as 'standardize: true' does"


class ScaleWarning(UserWarning):
    """A run converged by the residual test, but its objective is not near the optimum."""


def scale_warning(problem: Problem, x: Vector, tol: float, test: StoppingTest) -> str | None:
    """What to tell the user of a run that converged at x, if anything."""
    point, gap = test.point_at(x), test.gap
    objective, sizes = problem.objective(point), _column_sizes(problem)
    share = explained_excess(tol)
    if not 1 / EXTREME <= sizes.max() <= EXTREME:
        share = min(share, STRICT_EXCESS)
    # Next to a perfect fit, any excess is a large share of F, and none matters.
    if gap and 0 <= objective <= share * problem.loss.value(np.zeros_like(point.z)):
        return None
    allowed, possible = share * abs(objective), np.inf
    for better in _newton_iterates(problem, point):
        value = problem.objective(better)
        if objective - value > allowed:
            return _message(f"at least {_percent(objective - value, objective)}", gap)
        if gap and (possible := min(possible, objective - value + gap(better, value))) <= allowed:
            return None
    unreliable = not _by_coordinates(problem) and sizes.max() > UNEVEN * sizes.min()
    if gap and unreliable and possible > 10 * allowed:
        return _message(f"perhaps as much as {_percent(possible, objective)}", gap)
    return None


def _percent(excess: float, objective: float) -> str:
    return f"{float(f'{100 * excess / (abs(objective) or excess):.2g}'):g}%"


def _message(amount: str, gap: DualityGap | None) -> str:
    remedy = REMEDY if gap else "Rescale the data so that x is of order 1, or lower the tolerance"
    return (
        f"the residual test misleads at this problem's scale: the run met it with {amount} of the "
        f"objective still to gain. {remedy}"
    )


def _column_sizes(problem: Problem) -> Vector:
    """The largest entry of each column that has one. Just 1 where no entries are stored."""
    if not isinstance(problem.operator, Matrix):
        return np.ones(1)
    starts, _, values = problem.operator.counted_columns
    firsts = starts[:-1][starts[1:] > starts[:-1]].astype(np.int64)
    sizes = np.maximum(np.maximum.reduceat(values, firsts), -np.minimum.reduceat(values, firsts))
    return sizes[sizes > 0] if sizes.any() else np.ones(1)


def _by_coordinates(problem: Problem) -> bool:
    return problem.has(*INNER_NEEDS["coordinate"])


def _newton_iterates(problem: Problem, point: Point) -> Iterator[Point]:
    """The point itself, and then each iterate of an undamped proximal Newton method from it."""
    entries = 20 * problem.size  # about the work of a fast transform
    if isinstance(problem.operator, Matrix):
        entries = problem.operator.counted_columns.values.size
    sweeps = int(np.clip(ENTRIES_PER_STEP / (entries + 1), 1, MOST_SWEEPS))
    yield point
    for _ in range(NEWTON_STEPS):
        model = Model(problem, point, np.abs(point.curvature), 0.0)
        inner = inner_method("auto", problem)(model)
        for _ in range(sweeps):
            if not inner.advance():
                break
        direction = inner.direction()
        if not (alpha := backtrack(problem, point, direction, lambda _: 0.0, 0.25, 30)):
            return
        point = problem.at(problem.stepped(point.x, alpha, direction.d))
        yield point
