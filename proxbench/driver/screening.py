"""Tests a start, or a solution along a path, while reading only some of the matrix's columns.

Both shortcuts start from x alone, and take nothing from a solver.

- The residual of a few coordinates is often enough to show that the whole is above a tolerance.
- A coordinate at zero adds nothing to the residual unless its gradient a_j' slope is above its l1
  weight. If the slope was s at the last x, and is now c s + e, then that gradient is at most |c|
  times its last bound, plus |a_j|_1 |e|_inf. Along a path, that settings out most columns.
"""

from functools import cached_property
from math import sqrt
from typing import cast

import numpy as np

from proxbench.jit import kernel
from proxbench.problem import Matrix, Problem, Separable, Trait, Vector
from proxbench.problem.arrays import sized
from proxbench.problem.operators.columns import Columns, dot
from proxbench.problem.proxes.terms import TermTable, term_of, term_residual

LEAST_TOLERANCE = 1e-140
"""Residuals are summed as squares here, which would underflow near a lower one."""


def can_screen(problem: Problem, tol: float) -> bool:
    return tol >= LEAST_TOLERANCE and problem.has(Trait.COLUMNS, Trait.SEPARABLE)


class Screening:
    """Computes residuals for one loss and matrix, under any separable penalty."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._A = problem, cast(Matrix, problem.operator).counted_columns
        self._x: Vector | None = None
        self._slope = np.zeros(problem.operator.shape[0])
        self._bounds = np.full(problem.size, np.inf)

    @cached_property
    def _norms(self) -> Vector:
        _fill_l1_norms(self._A, norms := np.empty(self._problem.size))
        return norms

    def residual_up_to(self, enough: float, problem: Problem, x: Vector) -> float:
        """Return r(x), or else a lower bound that is above `enough`. Do not change x later."""
        if x is not self._x:
            self._move_to(x)
        table = cast(Separable, problem.penalty).table
        return sqrt(_square(self._A, table, x, self._slope, self._bounds, enough * enough))

    def _move_to(self, x: Vector) -> None:
        problem, old = self._problem, self._slope
        slope = sized(problem.loss.derivatives(problem.operator.matvec(x))[0], old.size)
        if self._x is not None:
            c = float(slope @ old) / (float(old @ old) or 1.0)
            e = np.subtract(slope, np.multiply(c, old, out=old), out=old)
            self._bounds *= abs(c)
            self._bounds += max(e.max(), -e.min()) * self._norms
        self._x, self._slope[:] = x, slope  # a user's loss may write into that array again


@kernel
def _fill_l1_norms(A: Columns, norms: Vector) -> None:
    for j in range(norms.size):
        total = 0.0
        for k in range(A.starts[j], A.starts[j + 1]):
            total += abs(A.values[k])
        norms[j] = total


@kernel
def _square(
    A: Columns, table: TermTable, x: Vector, slope: Vector, bounds: Vector, enough: float
) -> float:
    """Sum the squared residual until it passes `enough`, and update the bounds on the way."""
    square = 0.0
    for j in range(x.size):
        term = term_of(table, j, x.size)
        if x[j] == 0.0 and bounds[j] < term.l1 and term.lower <= 0.0 <= term.upper:
            continue
        gradient = dot(A, j, slope)
        bounds[j] = abs(gradient)
        square += term_residual(term, x[j], gradient) ** 2
        if square > enough:
            break
    return square
