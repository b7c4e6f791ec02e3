"""The working set's model with a stored Hessian: its minimiser, and its upkeep between steps."""

from math import copysign, sqrt
from typing import Any

import numpy as np

from proxbench.jit import kernel, reduction
from proxbench.problem import Vector
from proxbench.problem.proxes.terms import (
    TermTable,
    coordinate_minimiser,
    term_of,
    term_residual,
    within,
)
from proxbench.solvers.working_set.ordered import START, first_at_least
from proxbench.solvers.working_set.quadratic import Indices, Quadratic
from proxbench.solvers.working_set.shuffle import shuffle

JITTER = 1e-13
"""The share of the diagonal that is added to keep a singular Hessian's factor real."""

MOVE_OVERHEAD, FACTOR_OVERHEAD = 30, 40
"""In multiplications: of one coordinate's move, and of one entry of the Cholesky factor."""

TRUSTED_SECANT = 1e3
"""BFGS is skipped where a step's curvature is this many times more or less than H predicts."""


@reduction
def _move(H: Vector, mu: float, c: Any, move: float, y: Vector, g: Vector) -> None:
    """Move coordinate c of y, and keep g the gradient of the model's smooth part there."""
    y[c] += move
    g[c] += mu * move
    for b in range(g.size):
        g[b] += move * H[c, b]


@reduction
def _dot(u: Vector, v: Vector, size: int) -> float:
    total = 0.0
    for b in range(size):
        total += u[b] * v[b]
    return total


@kernel
def _smooth_coordinates(table: TermTable, y: Vector) -> Indices:
    """Those where the penalty is smooth: off any bound, and off zero if it has a kink there."""
    chosen, count = np.empty(y.size, np.int64), 0
    for c in range(y.size):
        term, chosen[count] = term_of(table, c, y.size), c
        count += (y[c] != 0.0 or term.l1 == 0.0) and term.lower < y[c] < term.upper
    return chosen[:count]


@kernel
def _newton_on_support(H: Vector, mu: float, table: TermTable, y: Vector, g: Vector) -> bool:
    """A Newton step in the smooth coordinates, by Cholesky, as far as the first kink or bound.

    Returns whether one cut the step short. The factor L is made here since LAPACK's, through numba,
    raises on a matrix that is singular.
    """
    support = _smooth_coordinates(table, y)
    L, step = np.empty((support.size, support.size)), np.empty(support.size)
    for a, c in enumerate(support):  # row a of L, and of the forward substitution
        term = term_of(table, c, y.size)
        for b in range(a):
            L[a, b] = (H[c, support[b]] - _dot(L[a], L[b], b)) / L[b, b]
        pivot = (1 + JITTER) * H[c, c] + mu + term.ridge - _dot(L[a], L[a], a)
        if not pivot > 0.0:
            return False
        L[a, a] = sqrt(pivot)
        derivative = g[c] + copysign(term.l1, y[c]) + term.ridge * y[c]
        step[a] = (-derivative - _dot(L[a], step, a)) / L[a, a]
    alpha, blocker, blocked_at = 1.0, -1, 0.0
    for a in range(support.size - 1, -1, -1):  # the back substitution
        step[a] /= L[a, a]
        for b in range(a):
            step[b] -= L[a, b] * step[a]
        start, term = y[support[a]], term_of(table, support[a], y.size)
        end = start + alpha * step[a]
        stop = within(end, term.lower, term.upper)
        if term.l1 > 0.0 and start * stop < 0.0:
            stop = 0.0
        if abs(stop - end) > 0.0:
            alpha, blocker, blocked_at = (stop - start) / step[a], a, stop
    for a, c in enumerate(support):
        _move(H, mu, c, blocked_at - y[c] if a == blocker else alpha * step[a], y, g)
    if blocker >= 0:
        y[support[blocker]] = blocked_at  # exactly, whatever the rounding
    return blocker >= 0


@kernel
def minimise_model(H: Vector, model: Quadratic, accuracy: float, most_sweeps: int) -> Vector:
    """The step, by coordinate descent. Cholesky steps in whenever sweeps have cost as much."""
    mu, table, k = model.mu, model.table, model.x.size
    y, g, order = np.empty(k), np.empty(k), np.empty(k, np.int64)
    for b in range(k):
        y[b], g[b], order[b] = model.x[b], model.gradient[b], b
    cost_of_sweeps, newton_tries, random_state = 0.0, 0, np.uint64(1)
    for _ in range(most_sweeps):
        random_state = shuffle(order, random_state)
        nonzeros, residual_squared = 0, 0.0
        for c in order:
            new = coordinate_minimiser(term_of(table, c, k), y[c], g[c], H[c, c] + mu)
            if new != y[c]:
                _move(H, mu, c, new - y[c], y, g)
                y[c] = new  # exactly, in case it is a bound
            nonzeros += y[c] != 0.0
        for b in range(k):
            residual_squared += term_residual(term_of(table, b, k), y[b], g[b]) ** 2
        if not residual_squared > accuracy * accuracy:
            break
        cost_of_sweeps += nonzeros * (k + MOVE_OVERHEAD)
        if cost_of_sweeps > nonzeros * nonzeros * (nonzeros / 3 + FACTOR_OVERHEAD):
            # On strongly correlated columns, a sweep brings back the coordinate that has just
            # left. So the more tries have failed, the more steps are taken in a row.
            for _ in range(4 ** min(newton_tries, 5)):
                if not _newton_on_support(H, mu, table, y, g):
                    break
            cost_of_sweeps, newton_tries = 0.0, newton_tries + 1
    for b in range(k):
        y[b] -= model.x[b]
    return y


@reduction
def correct(H: Vector, diagonal: Vector, s: Vector, y: Vector) -> None:
    """Scale H to the new diagonal, if one is given, and then make H s = y by BFGS."""
    scale, Hs = np.empty(s.size), np.zeros(s.size)
    for c in range(s.size):
        scale[c] = sqrt(diagonal[c] / H[c, c]) if diagonal.size and H[c, c] > 0.0 else 1.0
    for c in range(s.size):
        if s[c] != 0.0:
            for b in range(s.size):
                Hs[b] += s[c] * scale[c] * H[c, b]
    for c in range(s.size):
        Hs[c] *= scale[c]
    sHs, ys = _dot(s, Hs, s.size), _dot(s, y, s.size)
    is_trusted = sHs / TRUSTED_SECANT < ys < TRUSTED_SECANT * sHs
    for c in range(s.size):
        of_y, of_Hs = (y[c] / ys, Hs[c] / sHs) if is_trusted else (0.0, 0.0)
        for b in range(s.size):
            H[c, b] = scale[c] * scale[b] * H[c, b] + of_y * y[b] - of_Hs * Hs[b]


@kernel
def shared_count(old: Indices, new: Indices) -> int:
    count, place = 0, START
    for j in new:
        place = first_at_least(old, j, place, old.size)
        count += place < old.size and old[place] == j
    return count


@kernel
def carried_over(H: Vector, old: Indices, new: Indices, diagonal: Vector) -> Vector:
    """H on another working set, scaled to its diagonal. That is all it knows of a new column."""
    places, scale, place = np.zeros(new.size, np.uint64), np.zeros(new.size), START
    for a in range(new.size):
        place = first_at_least(old, new[a], place, old.size)
        if place < old.size and old[place] == new[a] and H[place, place] > 0.0:
            places[a], scale[a] = place, sqrt(diagonal[a] / H[place, place])
    out = np.empty((new.size, new.size))
    for a in range(new.size):
        row = H[places[a]]
        for b in range(new.size):
            out[a, b] = scale[a] * scale[b] * row[places[b]]
        out[a, a] = diagonal[a]
    return out
