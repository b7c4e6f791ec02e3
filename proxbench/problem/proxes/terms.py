"""Kernels for a separable penalty, which is stored as a table of one-dimensional terms.

    term(y) = l1 |y| + ridge y^2 / 2   for lower <= y <= upper, and infinite elsewhere

Each row of the table holds l1, ridge, lower and upper. The last row belongs to the last coordinate
of x, and so on backwards, and the first row also applies to all earlier coordinates. The lasso
therefore needs one row, or two with an intercept.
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
"""The table row of a coordinate with no penalty and no bounds."""


class Term(NamedTuple):
    """The penalty l1 |y| + ridge y^2 / 2 on one coordinate y, subject to lower <= y <= upper."""

    l1: float
    ridge: float
    lower: float
    upper: float


def rows_for(table: TermTable, coordinates: NDArray[np.int64], n: int) -> TermTable:
    """Return the table of a separable penalty restricted to some coordinates of an n-vector."""
    return table if len(table) == 1 else table[np.maximum(coordinates - (n - len(table)), 0)]


def in_full(table: TermTable, n: int) -> TermTable:
    """Expand a separable penalty's table to n rows. The result is a read-only view."""
    return np.broadcast_to(table if len(table) == 1 else rows_for(table, np.arange(n), n), (n, 4))


@helper
def term_of(table: TermTable, j: Any, n: int) -> Term:
    """Return the term of a separable penalty that applies to coordinate j of an n-vector."""
    row = np.uint64(max(int(j) - n + len(table), 0))
    return Term(table[row, 0], table[row, 1], table[row, 2], table[row, 3])


@helper
def within(value: float, low: float, high: float) -> float:
    """Clip `value` to the interval [low, high]. A nan value remains nan."""
    return low if value < low else high if value > high else value


@helper
def _clip(value: float, low: float, high: float) -> float:
    """Clip `value` to the interval [low, high], and return nan if the bounds are nan.

    This keeps a nan gradient from giving a residual of zero.
    """
    raised = value if value >= low else low
    return raised if raised <= high else high


@helper
def soft_threshold(v: float, threshold: float) -> float:
    return v - _clip(v, -threshold, threshold)


@helper
def l1_residual(x: float, gradient: float, weight: float) -> float:
    """Return x - soft_threshold(x - gradient, weight), without losing accuracy when x is large."""
    return _clip(x, gradient - weight, gradient + weight)


@helper
def abs_change(x: float, d: float) -> float:
    """Return |x + d| - |x|. The result is exact if x and x + d have the same sign."""
    sign = copysign(1.0, x)
    return sign * d if sign * (x + d) > 0.0 else abs(x + d) - abs(x)


@helper
def term_prox(term: Term, v: float, step: float) -> float:
    """Return the y that minimises step term(y) + (y - v)^2 / 2."""
    shrunk = soft_threshold(v, step * term.l1)
    if term.ridge != 0.0:
        shrunk /= 1.0 + step * term.ridge
    return within(shrunk, term.lower, term.upper)


@helper
def term_residual(term: Term, x: float, gradient: float) -> float:
    """Return x - prox(x - gradient) for one coordinate's penalty term, with a step size of 1."""
    residual = l1_residual(x, gradient, term.l1)
    if term.ridge != 0.0:
        residual = (residual + term.ridge * x) / (1.0 + term.ridge)
    return within(residual, x - term.upper, x - term.lower)


@helper
def term_change(term: Term, x: float, d: float) -> float:
    """Return term(x + d) - term(x), assuming that x and x + d are within the term's bounds."""
    change = term.l1 * abs_change(x, d)
    return change + term.ridge * (x + d / 2) * d if term.ridge != 0.0 else change


@helper
def descent_rate(term: Term, gradient: float) -> float:
    """Return the rate at which the loss decreases as a coordinate moves away from zero.

    The rate is |gradient|, or zero if the term's bounds block the descent direction. A coordinate
    at zero is optimal unless the rate exceeds its l1 weight.
    """
    if term.lower < 0.0 < term.upper:  # the usual case avoids a branch on the gradient's sign
        return abs(gradient)
    blocked = term.lower >= 0.0 if gradient > 0.0 else term.upper <= 0.0
    return 0.0 if blocked else abs(gradient)


@helper
def coordinate_minimiser(term: Term, x: float, gradient: float, curvature: float) -> float:
    """Return the y that minimises gradient (y - x) + curvature (y - x)^2 / 2 + term(y)."""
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
    """Clip x in place to a separable penalty's bounds, which a step can cross through rounding."""
    for j in range(x.size):
        term = term_of(table, j, x.size)
        x[j] = within(x[j], term.lower, term.upper)


@kernel
def prox_of_table(table: TermTable, v: Vector, step: float) -> Vector:
    """Return the prox at v of `step` times the separable penalty that `table` describes."""
    out = np.empty(v.size)
    for j in range(v.size):
        out[j] = term_prox(term_of(table, j, v.size), v[j], step)
    return out
