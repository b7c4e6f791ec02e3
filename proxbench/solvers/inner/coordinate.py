"""Cyclic coordinate descent on a quadratic model with a separable penalty."""

from typing import NamedTuple, cast

import numpy as np

from proxbench.jit import helper, kernel
from proxbench.problem import Matrix, Separable, Vector
from proxbench.problem.arrays import EPSILON
from proxbench.problem.operators.columns import Columns, dot, row_of, weighted_square
from proxbench.problem.penalties.base import PROXES
from proxbench.problem.proxes.terms import (
    TermTable,
    coordinate_minimiser,
    descent_rate,
    term_of,
    term_residual,
)
from proxbench.solvers.inner.base import InnerSolver
from proxbench.solvers.parts.newton import Model


class _State(NamedTuple):
    x: Vector
    gradient: Vector  # of f at x
    D: Vector
    mu: float
    table: TermTable  # of the penalty
    y: Vector
    w: Vector  # D A (y - x)
    diagonal: Vector  # of H; an entry is nan until first needed, and most are never needed


class CoordinateDescent(InnerSolver):
    """Cyclic coordinate descent on a quadratic model.

    One iteration minimises the model exactly along each coordinate in turn.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        x, table = model.centre.x, cast(Separable, model.problem.penalty).table
        PROXES.uncounted += 1  # the prox is applied to one coordinate at a time
        self.y = x.copy()
        self._matrix = cast(Matrix, model.problem.operator)
        w, diagonal = np.zeros_like(model.D), np.full_like(x, np.nan)
        gradient = model.centre.gradient
        self._state = _State(x, gradient, model.D, model.mu, table, self.y, w, diagonal)

    def advance(self) -> bool:
        self._matrix.ops += 2
        return _sweep(self._matrix.counted_columns, self._state)

    def residual_within(self, bound: float) -> bool:
        # Check the few non-zero coordinates first. When the test fails, they nearly always show it.
        left = _subtract_residuals(self._matrix.counted_columns, self._state, True, bound * bound)
        if not left >= 0:
            return False
        self._matrix.ops += 1
        return _subtract_residuals(self._matrix.counted_columns, self._state, False, left) >= 0

    def subgradient_norm(self) -> float:
        self._matrix.ops += 1
        return _least_subgradient(self._matrix.counted_columns, self._state)


@helper
def _partial(A: Columns, state: _State, j: int) -> float:
    """Return the j-th partial derivative of the model's smooth part at the iterate y."""
    partial: float = state.gradient[j] + dot(A, j, state.w) + state.mu * (state.y[j] - state.x[j])
    return partial


@kernel
def _sweep(A: Columns, state: _State) -> bool:
    """Update every coordinate once, and return whether y moved by more than rounding error."""
    y, w, D, diagonal = state.y, state.w, state.D, state.diagonal
    largest = largest_move = 0.0
    for j in range(y.size):
        g, term = _partial(A, state, j), term_of(state.table, j, y.size)
        if y[j] == 0.0 and descent_rate(term, g) <= term.l1:
            continue
        if np.isnan(diagonal[j]):
            diagonal[j] = weighted_square(A, j, D) + state.mu
        new = coordinate_minimiser(term, y[j], g, diagonal[j])
        move, y[j] = new - y[j], new
        largest, largest_move = max(largest, abs(new)), max(largest_move, abs(move))
        start = A.starts[j]
        for k in range(start, A.starts[j + 1]):
            i = row_of(A.rows, k, start)
            w[i] += move * A.values[k] * D[i]
    return largest_move > 2 * EPSILON * largest


@kernel
def _subtract_residuals(A: Columns, state: _State, nonzero: bool, budget: float) -> float:
    """Subtract the squared residuals of the non-zero, or of the zero, coordinates from `budget`.

    The result is what remains. The loop stops as soon as that is negative.
    """
    y, table = state.y, state.table
    for j in range(y.size):
        if (y[j] != 0.0) == nonzero:
            budget -= term_residual(term_of(table, j, y.size), y[j], _partial(A, state, j)) ** 2
            if budget < 0.0:
                break
    return budget


@kernel
def _least_subgradient(A: Columns, state: _State) -> float:
    """Return the norm of the model's smallest subgradient at the iterate y."""
    square = 0.0
    for j, y in enumerate(state.y):
        term = term_of(state.table, j, state.y.size)
        smooth = _partial(A, state, j) + term.ridge * y
        # The subdifferential is the interval between the two one-sided derivatives.
        left = -np.inf if y <= term.lower else smooth + (term.l1 if y > 0.0 else -term.l1)
        right = np.inf if y >= term.upper else smooth + (term.l1 if y >= 0.0 else -term.l1)
        square += max(left, -right, 0.0) ** 2
    return float(np.sqrt(square))
