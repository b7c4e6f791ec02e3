"""Finds problems on which the stopping test misleads: badly scaled ones, and unbounded ones.

The residual takes a step of unit length, so it shrinks with the columns when they are small, and is
capped by the tiny coefficients when they are large. After such a run, off the clock, a few Newton
steps are taken whose lengths follow the curvature, and so do not depend on scale. If they lower F
by more than the tolerance explains, the verdict misleads. They are spared where the coordinates,
taken one at a time, promise far too little for that.

A problem has no minimiser if F falls for ever along an unpenalised direction. That happens when
unpenalised columns separate the classes, or fit counts that are all zero. A fit then only seems to
converge. A linear program detects this.
"""

from collections.abc import Iterator
from math import inf
from typing import cast

import numpy as np
import scipy

from proxbench.jit import kernel
from proxbench.measures import explained_excess
from proxbench.problem import Matrix, Point, Problem, Separable, Trait, Vector
from proxbench.problem.duality.gap import DualityGap
from proxbench.problem.losses.compiled import CompiledLoss
from proxbench.problem.operators.columns import Columns, column_ranges, weighted_square
from proxbench.problem.penalties.built_in import is_as_built
from proxbench.problem.problem import gap_if_any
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
"""Each step has enough inner iterations to read that many entries, and at least one."""

SWEEP_GAIN_FACTOR = 4
"""A sweep over a quadratic gains at most this many times what its coordinates would gain alone."""

NARROW = 0.1
"""A column is far from centred if its range is below this share of its size."""

EXTREME = 1e3
"""Entries are extreme if the largest is this many times above or below 1."""

STRICT_EXCESS = 1e-5
"""With extreme entries a tolerance has no usual meaning, so none explains more than this."""

UNEVEN = 1e4
"""Gradient steps cannot be relied on where one column is this many times as large as another."""

REMEDY = "Set 'stop: duality_gap', or rescale the data, as 'standardize: true' does"


class ScaleWarning(UserWarning):
    """The data's scale has defeated the residual test, or has kept a run from finishing."""


def scale_warning(problem: Problem, point: Point, objective: float, tol: float) -> str | None:
    """What to tell the user of a run that converged at that point, if anything."""
    share, reachable = explained_excess(tol), _max_sweep_gain(problem, point)
    if reachable <= min(share, STRICT_EXCESS) * abs(objective):
        return None
    sizes = _column_sizes(problem)
    if not 1 / EXTREME <= sizes.max() <= EXTREME:
        share = min(share, STRICT_EXCESS)
    if reachable <= share * abs(objective):
        return None
    gap = gap_if_any(problem)
    # Next to a perfect fit, any excess is a large share of F, and none matters.
    if gap and 0 <= objective <= share * problem.loss.value(np.zeros_like(point.z)):
        return None
    allowed, possible = share * abs(objective), inf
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


def centring_advice(problem: Problem) -> str | None:
    """What to tell the user of a run that did not finish, if a column is nearly the intercept's."""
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
    """The inner iterations of one Newton step."""
    entries = 20 * problem.size  # about the work of a fast transform
    if isinstance(problem.operator, Matrix):
        entries = problem.operator.counted_columns.values.size
    return int(np.clip(ENTRIES_PER_STEP / (entries + 1), 1, MAX_SWEEPS))


def _max_sweep_gain(problem: Problem, point: Point) -> float:
    """What the Newton steps would gain if every sweep did as well as the first can."""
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
    """The sum of what each coordinate would gain in the quadratic model, if it alone moved."""
    total = 0.0
    for j in range(x.size):
        term, g = term_of(table, j, x.size), gradient[j]
        if x[j] != 0.0 or descent_rate(term, g) > term.l1:
            curvature = weighted_square(A, j, D)
            d = coordinate_minimiser(term, x[j], g, curvature) - x[j]
            total += abs((g + curvature * d / 2) * d + term_change(term, x[j], d))
    return total


def _newton_iterates(problem: Problem, point: Point) -> Iterator[Point]:
    """The point itself, and then each iterate of an undamped proximal Newton method from it."""
    yield point
    for _ in range(NEWTON_STEPS):
        model = Model(problem, point, np.abs(point.curvature), 0.0)
        inner = inner_method("auto", problem)(model)
        for _ in range(_sweeps(problem)):
            if not inner.advance():
                break
        direction = inner.direction()
        if not (alpha := backtrack(problem, point, direction, lambda _: 0.0, 0.25, 30)):
            return
        point = problem.at(problem.stepped(point.x, alpha, direction.d))
        yield point


SATURATED = 1e-6
"""A sample is saturated once its slope is below this share of what it was at z = 0."""

MIN_GAIN = 1e-6


def has_no_minimiser(problem: Problem, fit: Point) -> bool:
    """`fit` is where a solver has come to rest. Only a built-in loss and penalty are judged."""
    loss, penalty = problem.loss, problem.penalty
    if not (problem.has(Trait.COMPILED_LOSS, Trait.CONVEX) and is_as_built(penalty)):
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
        """1, or 0 where a bound is in the way."""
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
