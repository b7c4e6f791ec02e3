"""Checks for badly scaled and unbounded problems, on which the stopping test is misleading.

The residual uses a step size of 1. It therefore shrinks with the columns when they are small, and
is capped by the tiny coefficients when they are large. After a run has converged, a few untimed
Newton steps are taken, which do not depend on the scale. If they lower the objective by more than
the tolerance explains, the user is warned. The steps are skipped if a cheap coordinate-wise
estimate shows that they could not gain that much. If the problem has no convex quadratic model,
gradient steps of the best length are taken instead, which detect only a uniformly bad scale.

A problem has no minimiser if the objective keeps decreasing along an unpenalised direction. That
happens when unpenalised columns separate the classes, or fit counts that are all zero. A solver
then only appears to converge. A linear program detects this case.
"""

from collections.abc import Iterator
from math import inf
from typing import cast

import numpy as np
import scipy

from proxbench.jit import kernel
from proxbench.measures import expected_relative_error
from proxbench.problem import Matrix, Point, Problem, Separable, Trait, Vector
from proxbench.problem.duality.gap import DualityGap
from proxbench.problem.losses.compiled import CompiledLoss
from proxbench.problem.operators.columns import Columns, column_ranges, weighted_square
from proxbench.problem.penalties.built_in import has_built_in_value
from proxbench.problem.problem import gap_if_any, residual_vector
from proxbench.problem.proxes.terms import (
    TermTable,
    coordinate_minimiser,
    descent_rate,
    term_change,
    term_of,
)
from proxbench.solvers.inner import INNER_NEEDS, inner_method
from proxbench.solvers.parts.newton import Model, backtrack

NEWTON_STEPS = 4
MAX_SWEEPS = 100
ENTRIES_PER_STEP = 5e6
"""The number of matrix entries that the inner iterations of one diagnostic Newton step read.

Each step has at least one inner iteration.
"""

STEP_LENGTHS = 4.0 ** np.arange(-10, 20)
"""The increasing lengths that a diagnostic gradient step tries, where Newton's cannot be taken."""

SWEEP_GAIN_FACTOR = 4
"""An assumed bound on a sweep's gain, relative to the sum of its single-coordinate gains."""

NARROW = 0.1
"""The ratio of a column's range to its largest magnitude below which it is far from centred."""

EXTREME = 1e3
"""The factor above or below 1 beyond which the matrix's largest entry counts as extreme."""

STRICT_EXCESS = 1e-5
"""The largest relative suboptimality accepted on extreme data, whatever the tolerance."""

UNEVEN = 1e4
"""The ratio between column sizes above which gradient steps cannot reveal a scaling problem."""

NEAR_TOLERANCE = 2
"""The multiple of the tolerance up to which a weight is too small for the residual test."""

REMEDY = "Set 'stop: duality_gap', or rescale the data, as 'standardize: true' does"


class ScaleWarning(UserWarning):
    """A warning that a run's status may be misleading, usually because the data are badly scaled.

    `solve` and `solve_path` issue it if a run met the residual test while the objective could still
    be lowered noticeably, or if an uncentred column may have kept the run from converging.
    Standardise the data, or pass `stop="duality_gap"`. Warnings from a black box or an external
    program have this category too. The text is also stored in `Result.warning`.
    """


def scale_warning(problem: Problem, point: Point, objective: float, tol: float) -> str | None:
    """Return a warning if a run that converged at `point` is noticeably suboptimal."""
    return _curvature_warning(problem, point, objective, tol) or _small_weight_warning(
        problem, point, objective, tol
    )


def _curvature_warning(problem: Problem, point: Point, objective: float, tol: float) -> str | None:
    """Return a warning if the scale of the columns has let a suboptimal point pass the test."""
    share, reachable = expected_relative_error(tol), _max_sweep_gain(problem, point)
    if reachable <= min(share, STRICT_EXCESS) * abs(objective):
        return None
    sizes = _column_sizes(problem)
    if not 1 / EXTREME <= sizes.max() <= EXTREME:
        share = min(share, STRICT_EXCESS)
    if reachable <= share * abs(objective):
        return None
    gap = gap_if_any(problem)
    # Near a perfect fit, even a negligible excess is a large fraction of the objective.
    may_fit_exactly = gap or not problem.has(Trait.ELEMENTWISE)
    if may_fit_exactly and 0 <= objective <= share * problem.loss.value(0 * point.z) < inf:
        return None
    allowed, possible = share * abs(objective), inf
    iterates = _newton_iterates if _suits_newton(problem) else _gradient_iterates
    for better in iterates(problem, point):
        value = problem.objective(better)
        if objective - value > allowed:
            return _message(f"at least {_percent(objective - value, objective)}", gap)
        if gap and (possible := min(possible, objective - value + gap(better, value))) <= allowed:
            return None
    unreliable = not _by_coordinates(problem) and sizes.max() > UNEVEN * sizes.min()
    if gap and unreliable and possible > 10 * allowed:
        return _message(f"perhaps as much as {_percent(possible, objective)}", gap)
    return None


def _small_weight_warning(
    problem: Problem, point: Point, objective: float, tol: float
) -> str | None:
    """Return a warning if the penalty matters, but is too weak for the residual test to see.

    If the prox moves no coordinate by much more than the tolerance, then any point that nearly
    minimises the loss alone passes the residual test, however large its penalty.
    """
    allowed = 10 * expected_relative_error(tol) * abs(objective)
    if (possible := problem.penalty.value(point.x)) <= allowed or not problem.penalty.convex:
        return None
    move = np.abs(problem.penalty.prox(point.x.copy(), 1.0) - point.x).max()
    if move > min(NEAR_TOLERANCE * tol, np.abs(point.x).max() / 2):  # a tiny x hides a large weight
        return None
    if gap := gap_if_any(problem):
        for better in _newton_iterates(problem, point):
            value = problem.objective(better)
            if (possible := min(possible, objective - value + gap(better, value))) <= allowed:
                return None
    return (
        "the residual test is misleading at this problem's scale: the penalty's weight is near or "
        f"below the tolerance, so the objective may be up to {_percent(possible, objective)} too "
        "high. Lower the tolerance" + (", or set 'stop: duality_gap'" if gap else "")
    )


def _percent(excess: float, objective: float) -> str:
    return f"{float(f'{100 * excess / (abs(objective) or excess):.2g}'):g}%"


def _message(amount: str, gap: DualityGap | None) -> str:
    remedy = REMEDY if gap else "Rescale the data so that x is of order 1, or lower the tolerance"
    return (
        "the residual test is misleading at this problem's scale: the run met the test, but the "
        f"objective can still be lowered by {amount}. {remedy}"
    )


def _column_sizes(problem: Problem) -> Vector:
    """Return the largest magnitude in each non-zero column, or [1] if no entries are stored."""
    if not isinstance(problem.operator, Matrix):
        return np.ones(1)
    starts, _, values = problem.operator.counted_columns
    firsts = starts[:-1][starts[1:] > starts[:-1]].astype(np.int64)
    sizes = np.maximum(np.maximum.reduceat(values, firsts), -np.minimum.reduceat(values, firsts))
    return sizes[sizes > 0] if sizes.any() else np.ones(1)


def centring_advice(problem: Problem) -> str | None:
    """Return advice to centre the data if a column is nearly a multiple of the intercept's."""
    if not (problem.intercept and problem.has_matrix):
        return None
    low, high = column_ranges(problem.matrix)
    is_far = (low < high) & (high - low < NARROW * np.maximum(np.abs(low), np.abs(high)))
    if not is_far.any():
        return None
    j = int(is_far.argmax())
    return (
        f"column {j} (from 0) runs from {low[j]:g} to {high[j]:g}, so it is nearly a multiple of "
        "the intercept's, which slows most methods. Centre the columns, as 'standardize: true' does"
    )


def _by_coordinates(problem: Problem) -> bool:
    return problem.has(*INNER_NEEDS["coordinate"])


def _sweeps(problem: Problem) -> int:
    """Return the number of inner iterations for one diagnostic Newton step."""
    entries = 20 * problem.size  # about the work of a fast transform
    if isinstance(problem.operator, Matrix):
        entries = problem.operator.counted_columns.values.size
    return int(np.clip(ENTRIES_PER_STEP / (entries + 1), 1, MAX_SWEEPS))


def _max_sweep_gain(problem: Problem, point: Point) -> float:
    """Estimate the most that the diagnostic Newton steps could lower the objective.

    The estimate assumes that every sweep of coordinate descent gains as much as the first one can.
    """
    if not _by_coordinates(problem):
        return inf
    A = cast(Matrix, problem.operator).counted_columns
    table = cast(Separable, problem.penalty).table
    alone = _coordinate_gains(A, table, point.x, point.gradient, np.abs(point.curvature))
    return SWEEP_GAIN_FACTOR * alone * _sweeps(problem) * NEWTON_STEPS


@kernel
def _coordinate_gains(
    A: Columns, table: TermTable, x: Vector, gradient: Vector, D: Vector
) -> float:
    """Return the sum of the decreases in the quadratic model from moving each coordinate alone."""
    total = 0.0
    for j in range(x.size):
        term, g = term_of(table, j, x.size), gradient[j]
        if x[j] != 0.0 or descent_rate(term, g) > term.l1:
            curvature = weighted_square(A, j, D)
            d = coordinate_minimiser(term, x[j], g, curvature) - x[j]
            total += abs((g + curvature * d / 2) * d + term_change(term, x[j], d))
    return total


def _newton_iterates(problem: Problem, point: Point) -> Iterator[Point]:
    """Yield the point, and then the iterates of an undamped proximal Newton method from it."""
    yield point
    for _ in range(NEWTON_STEPS):
        curvature = point.curvature if problem.loss.convex else np.abs(point.curvature)
        model = Model(problem, point, curvature, 0.0)
        inner = inner_method("auto", problem)(model)
        for _ in range(_sweeps(problem)):
            if not inner.advance():
                break
        direction = inner.direction()
        if not (alpha := backtrack(problem, point, direction, lambda _: 0.0, 0.25, 30)):
            return
        point = problem.at(problem.stepped(point.x, alpha, direction.d))
        yield point


def _suits_newton(problem: Problem) -> bool:
    """Return whether a convex quadratic model of the problem can be built."""
    has_model = problem.has(Trait.ELEMENTWISE) or problem.has(Trait.HESSIAN, Trait.CONVEX)
    return has_model and problem.penalty.convex


def _gradient_iterates(problem: Problem, point: Point) -> Iterator[Point]:
    """Yield the iterates of proximal gradient steps, each extended while the objective falls."""
    for _ in range(NEWTON_STEPS):
        d = -residual_vector(problem, point)
        dz, best, lowest = problem.operator.matvec(d), 0.0, 0.0
        for alpha in STEP_LENGTHS:
            if (change := problem.change(point, alpha * d, alpha * dz)) < lowest:
                best, lowest = alpha, change
            elif best:
                break
        point = problem.at(problem.stepped(point.x, best, d))
        yield point


SATURATED = 1e-6
"""The fraction of its value at z = 0 below which a sample's slope counts as saturated."""

MIN_GAIN = 1e-6


def has_no_minimiser(problem: Problem, fit: Point) -> bool:
    """Return whether the objective keeps decreasing along some unpenalised direction.

    `fit` is the point at which a solver has stopped. The result is False unless the loss and the
    penalty are built in.
    """
    loss, penalty = problem.loss, problem.penalty
    if not (problem.has(Trait.COMPILED_LOSS, Trait.CONVEX) and has_built_in_value(penalty)):
        return False
    at_zero, curvature = loss.derivatives(np.zeros_like(fit.z))
    has_weight = (at_zero != 0) | (curvature != 0)
    downhill = cast(CompiledLoss, loss).downhill() * has_weight
    if not np.any((downhill != 0) & (np.abs(fit.slope) < SATURATED * np.abs(at_zero))):
        return False
    norm = penalty.dual_norm(problem.size, 1.0)
    if not (norm and norm.free.size):
        return False

    def reach(direction: Vector) -> float:
        """Return 1 if x can move without limit in this direction, or 0 if a bound prevents it."""
        return float(penalty.value(fit.x + 1e30 * direction) < inf)

    moves = np.column_stack([problem.operator.matvec(d) for d in norm.free.T])
    moves /= np.maximum(np.abs(moves).max(axis=0), np.finfo(float).tiny)
    gains = (downhill[:, None] * moves)[downhill != 0]
    pinned = moves[has_weight & (downhill == 0)]
    best = scipy.optimize.linprog(
        -gains.sum(axis=0),
        A_ub=-gains,
        b_ub=np.zeros(len(gains)),
        A_eq=pinned,
        b_eq=np.zeros(len(pinned)),
        bounds=[(-reach(-d), reach(d)) for d in norm.free.T],
    )
    return bool(best.success and -best.fun > MIN_GAIN)
