"""Residuals that read only some columns, for a stored matrix and a separable penalty.

Both shortcuts start from x alone, and take nothing from a solver.

- A coordinate at zero adds nothing to the residual unless its gradient is above its l1 weight. That
  gradient is at most the column's l1 norm times the largest slope, which rules out a short column.
- The residual of a few coordinates is often enough to show that the whole is above a tolerance.
"""

from math import inf, isfinite
from typing import cast

import numpy as np

from proxbench.jit import kernel
from proxbench.problem import Matrix, Point, Problem, Separable, Trait, Vector
from proxbench.problem.arrays import sized
from proxbench.problem.columns import Columns, dot
from proxbench.problem.terms import Table, term_of, term_residual

NO_NORMS = np.empty(0)


def can_screen(problem: Problem) -> bool:
    return problem.has(Trait.COLUMNS, Trait.SEPARABLE)


def column_norms(problem: Problem) -> Vector:
    """The l1 norms, which take a pass over the matrix. Empty where they would spare nothing."""
    if not can_screen(problem):
        return NO_NORMS
    starts, rows, values = cast(Matrix, problem.operator).counted_columns
    if rows is None or not values.size:
        return NO_NORMS
    # An empty column gets the size of the next one's first entry, which is still a bound.
    firsts = starts[starts < values.size].astype(np.int64)
    norms = np.zeros(problem.size)
    norms[: firsts.size] = np.add.reduceat(np.abs(values), firsts)
    return norms


def screened_point(problem: Problem, x: Vector, norms: Vector) -> Point:
    """It has the residual of `problem.at(x)`, but a gradient of zero where that adds nothing."""
    z = problem.operator.matvec(x)
    slope, curvature = problem.loss.derivatives(z)
    return Point(x, z, slope, curvature, _read_columns(problem, x, slope, norms, inf)[0])


def residual_exceeds(problem: Problem, x: Vector, slope: Vector, bound: float) -> bool:
    """`slope` is the loss's at A x. False also where overflow leaves that in doubt."""
    square = _read_columns(problem, x, slope, NO_NORMS, bound * bound)[1]
    return isfinite(square) and square > bound * bound


def _read_columns(
    problem: Problem, x: Vector, slope: Vector, norms: Vector, enough: float
) -> tuple[Vector, float]:
    A = cast(Matrix, problem.operator).counted_columns
    table, gradient = cast(Separable, problem.penalty).table, np.zeros(x.size)
    slope = sized(slope, problem.operator.shape[0])
    largest = max(slope.max(), -slope.min())
    return gradient, _fill_gradient(A, table, x, slope, norms, float(largest), enough, gradient)


@kernel
def _fill_gradient(
    A: Columns,
    table: Table,
    x: Vector,
    slope: Vector,
    norms: Vector,
    largest_slope: float,
    enough: float,
    gradient: Vector,
) -> float:
    """Column by column, until the squared residual so far is above `enough`. Returns that."""
    square = 0.0
    for j in range(x.size):
        term = term_of(table, j, x.size)
        if norms.size and x[j] == 0.0 and norms[j] * largest_slope < term.l1:
            continue
        gradient[j] = dot(A, j, slope)
        square += term_residual(term, x[j], gradient[j]) ** 2
        if square > enough:
            break
    return square
