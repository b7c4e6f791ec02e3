"""A separable penalty on the working set, and the rules of a step that depend on it."""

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
    """lambda: the highest l1 weight of any coordinate."""
    largest = 0.0
    for row in range(len(table)):
        largest = max(largest, table[row, L1_WEIGHT])
    return largest


@helper
def movable(table: TermTable, x: Vector, gradient: Vector) -> Indices:
    """The coordinates that are not zero, or that the gradient would move off it."""
    chosen, count = np.empty(x.size, np.int64), 0
    for c in range(x.size):
        term, chosen[count] = term_of(table, c, x.size), c
        count += x[c] != 0.0 or descent_rate(term, gradient[c]) > term.l1
    return chosen[:count]


@helper
def residual(table: TermTable, x: Vector, gradient: Vector) -> float:
    square = 0.0
    for c in range(x.size):
        square += term_residual(term_of(table, c, x.size), x[c], gradient[c]) ** 2
    return sqrt(square)


@helper
def penalty_change(table: TermTable, x: Vector, alpha: float, d: Vector) -> float:
    total = 0.0
    for c in range(x.size):
        total += term_change(term_of(table, c, x.size), x[c], alpha * d[c])
    return total


@helper
def take_step(table: TermTable, x: Vector, alpha: float, d: Vector) -> None:
    """x += alpha d, within the bounds."""
    for c in range(x.size):
        term = term_of(table, c, x.size)
        x[c] = within(x[c] + alpha * d[c], term.lower, term.upper)
