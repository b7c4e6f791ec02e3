"""Formulas for a separable penalty on the working set: its residual, its change and its bounds."""

from math import sqrt

import numpy as np

from proxbench.jit import helper, kernel
from proxbench.problem import Vector
from proxbench.problem.proxes.terms import (
    L1_WEIGHT,
    TermTable,
    descent_rate,
    term_change,
    term_of,
    term_residual,
    within,
)
from proxbench.solvers.working_set.subproblem import Indices


@kernel
def highest_l1(table: TermTable) -> float:
    """Return the largest l1 weight of any coordinate."""
    largest = 0.0
    for row in range(len(table)):
        largest = max(largest, table[row, L1_WEIGHT])
    return largest


@helper
def movable(table: TermTable, x: Vector, gradient: Vector) -> Indices:
    """Return the coordinates that are non-zero, or that a gradient step would make non-zero."""
    chosen, count = np.empty(x.size, np.int64), 0
    for c in range(x.size):
        term, chosen[count] = term_of(table, c, x.size), c
        count += x[c] != 0.0 or descent_rate(term, gradient[c]) > term.l1
    return chosen[:count]


@helper
def residual(table: TermTable, x: Vector, gradient: Vector) -> float:
    """Return the residual |x - prox(x - gradient)| on the working set."""
    square = 0.0
    for c in range(x.size):
        square += term_residual(term_of(table, c, x.size), x[c], gradient[c]) ** 2
    return sqrt(square)


@helper
def penalty_change(table: TermTable, x: Vector, alpha: float, d: Vector) -> float:
    """Return the change in the penalty from x to x + alpha d."""
    total = 0.0
    for c in range(x.size):
        total += term_change(term_of(table, c, x.size), x[c], alpha * d[c])
    return total


@helper
def take_step(table: TermTable, x: Vector, alpha: float, d: Vector) -> None:
    """Add alpha d to x in place, and clip the result to the penalty's bounds."""
    for c in range(x.size):
        term = term_of(table, c, x.size)
        x[c] = within(x[c] + alpha * d[c], term.lower, term.upper)
