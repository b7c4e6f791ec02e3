"""A separable penalty as kernels see it: a table, with one term for each coordinate.

    term(y) = l1 |y| + ridge y^2 / 2   for lower <= y <= upper, and infinite elsewhere

A row of the table holds those four numbers. The table is aligned with the end of x, and its first
row also serves all earlier coordinates. So the lasso takes one row, and with an intercept two.
"""

from math import copysign
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxbench.jit import helper, kernel
from proxbench.problem.arrays import Vector

TermTable = NDArray[np.float64]

# The columns of a `TermTable`.
L1_WEIGHT = 0
RIDGE_WEIGHT = 1
LOWER = 2
UPPER = 3

UNPENALISED = (0.0, 0.0, -np.inf, np.inf)


class Term(NamedTuple):
    l1: float
    ridge: float
    lower: float
    upper: float


def rows_for(table: TermTable, coordinates: NDArray[np.int64], n: int) -> TermTable:
    """The table of those coordinates of an x of n entries."""
    return table if len(table) == 1 else table[np.maximum(coordinates - (n - len(table)), 0)]


def in_full(table: TermTable, n: int) -> TermTable:
    """With a row of its own for each coordinate. It may be a read-only view."""
    return np.broadcast_to(table if len(table) == 1 else rows_for(table, np.arange(n), n), (n, 4))


@helper
def term_of(table: TermTable, j: Any, n: int) -> Term:
    row = np.uint64(max(int(j) - n + len(table), 0))
    return Term(table[row, 0], table[row, 1], table[row, 2], table[row, 3])


@helper
def within(value: float, low: float, high: float) -> float:
    """`value`, brought within the bounds. A nan stays one."""
    return low if value < low else high if value > high else value


@helper
def _clip(value: float, low: float, high: float) -> float:
    """Like `within`, but nan if the bounds are, so that a faulty gradient is never read as zero."""
    raised = value if value >= low else low
    return raised if raised <= high else high


@helper
def soft_threshold(v: float, threshold: float) -> float:
    return v - _clip(v, -threshold, threshold)


@helper
def l1_residual(x: float, gradient: float, weight: float) -> float:
    """x - soft_threshold(x - gradient), in a form that loses no digits when x is large."""
    return _clip(x, gradient - weight, gradient + weight)


@helper
def abs_change(x: float, d: float) -> float:
    """|x + d| - |x|, exact when the sign stays."""
    sign = copysign(1.0, x)
    return sign * d if sign * (x + d) > 0.0 else abs(x + d) - abs(x)


@helper
def term_prox(term: Term, v: float, step: float) -> float:
    shrunk = soft_threshold(v, step * term.l1)
    if term.ridge != 0.0:
        shrunk /= 1.0 + step * term.ridge
    return within(shrunk, term.lower, term.upper)


@helper
def term_residual(term: Term, x: float, gradient: float) -> float:
    """x - prox(x - gradient)."""
    residual = l1_residual(x, gradient, term.l1)
    if term.ridge != 0.0:
        residual = (residual + term.ridge * x) / (1.0 + term.ridge)
    return within(residual, x - term.upper, x - term.lower)


@helper
def term_change(term: Term, x: float, d: float) -> float:
    """term(x + d) - term(x), where both lie within the bounds."""
    change = term.l1 * abs_change(x, d)
    return change + term.ridge * (x + d / 2) * d if term.ridge != 0.0 else change


@helper
def descent_rate(term: Term, gradient: float) -> float:
    """How fast f falls from zero, in a direction that the bounds allow.

    A coordinate at zero stays there unless this is above its l1 weight.
    """
    if term.lower < 0.0 < term.upper:  # the usual case, spared a branch on the gradient's sign
        return abs(gradient)
    blocked = term.lower >= 0.0 if gradient > 0.0 else term.upper <= 0.0
    return 0.0 if blocked else abs(gradient)


@helper
def coordinate_minimiser(term: Term, x: float, gradient: float, curvature: float) -> float:
    """The y that minimises gradient (y - x) + curvature (y - x)^2 / 2 + term(y)."""
    gradient, curvature = gradient + term.ridge * x, curvature + term.ridge
    if abs(curvature * x - gradient) <= term.l1:
        y = 0.0
    elif curvature == 0.0:  # unbounded below, so there is no step to take
        y = x
    else:
        y = x - (gradient + copysign(term.l1, curvature * x - gradient)) / curvature
    return within(y, term.lower, term.upper)


@helper
def keep_within_bounds(table: TermTable, x: Vector) -> None:
    """Clip x in place, since a step onto a bound can pass it by a rounding error."""
    for j in range(x.size):
        term = term_of(table, j, x.size)
        x[j] = within(x[j], term.lower, term.upper)


@kernel
def prox_of_table(table: TermTable, v: Vector, step: float) -> Vector:
    out = np.empty(v.size)
    for j in range(v.size):
        out[j] = term_prox(term_of(table, j, v.size), v[j], step)
    return out
