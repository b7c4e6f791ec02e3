"""The working set's model with a stored Hessian: its minimiser, and its upkeep between steps."""

from math import copysign, sqrt
from typing import Any

import numpy as np

from proxbench.jit import kernel, reduction
from proxbench.problem import Vector
from proxbench.problem.penalties import coordinate_minimiser, l1_residual
from proxbench.solvers.working_set.screen import Indices
from proxbench.solvers.working_set.shuffle import shuffle

RIDGE = 1e-13
"""The share of the diagonal that is added to keep a singular Hessian's factor real."""


@reduction
def _move(H: Vector, mu: float, c: Any, move: float, y: Vector, g: Vector) -> None:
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
def _newton_on_support(H: Vector, mu: float, weight: float, y: Vector, g: Vector) -> bool:
    """Go towards the minimiser with these signs, by Cholesky, as far as the first change of sign.

    Returns whether such a change cut the step short. The factor is made here since LAPACK's,
    through numba, raises on a matrix that is singular.
    """
    support = np.flatnonzero(y)
    L, step = np.empty((support.size, support.size)), np.empty(support.size)
    for a, c in enumerate(support):
        for b in range(a):
            L[a, b] = (H[c, support[b]] - _dot(L[a], L[b], b)) / L[b, b]
        pivot = (1 + RIDGE) * H[c, c] + mu - _dot(L[a], L[a], a)
        if not pivot > 0.0:
            return False
        L[a, a] = sqrt(pivot)
        step[a] = (-g[c] - copysign(weight, y[c]) - _dot(L[a], step, a)) / L[a, a]
    reach, blocked = 1.0, -1
    for a in range(support.size - 1, -1, -1):
        step[a] /= L[a, a]
        for b in range(a):
            step[b] -= L[a, b] * step[a]
        if weight > 0.0 and y[support[a]] * (y[support[a]] + reach * step[a]) < 0.0:
            reach, blocked = -y[support[a]] / step[a], a
    for a, c in enumerate(support):
        _move(H, mu, c, -y[c] if a == blocked else reach * step[a], y, g)
    return blocked >= 0


@kernel
def minimise_model(
    H: Vector, x: Vector, gradient: Vector, mu: float, weight: float, accuracy: float, most: int
) -> Vector:
    """The step, by coordinate descent. Cholesky steps in whenever sweeps have cost as much."""
    y, g, sweeps, tries, spent = x.copy(), gradient.copy(), 0, 0, 0.0
    order, state = np.arange(y.size), np.uint64(1)
    while sweeps < most:
        state = shuffle(order, state)
        sweeps, support, left = sweeps + 1, 0, 0.0
        for c in order:
            move = coordinate_minimiser(y[c], g[c], H[c, c] + mu, weight) - y[c]
            if move != 0.0:
                _move(H, mu, c, move, y, g)
            support += y[c] != 0.0
        for b in range(y.size):
            left += l1_residual(y[b], g[b], weight) ** 2
        if not left > accuracy * accuracy:
            break
        spent += support * (y.size + 30)
        if spent > support * support * (support / 3 + 40):
            # On strongly correlated columns, a sweep brings back the coordinate that has just
            # left. So the more tries have failed, the more steps are taken in a row.
            for _ in range(4 ** min(tries, 5)):
                if not _newton_on_support(H, mu, weight, y, g):
                    break
            tries, spent = tries + 1, 0.0
    return y - x


@reduction
def correct(H: Vector, diagonal: Vector, s: Vector, change: Vector) -> None:
    """Scale H to the new diagonal, if one is given, and then make it fit the step by BFGS."""
    scale, Hs = np.ones(s.size), np.zeros(s.size)
    for c in range(diagonal.size):
        scale[c] = sqrt(diagonal[c] / H[c, c]) if H[c, c] > 0.0 else 1.0
    for c in range(s.size):
        if s[c] != 0.0:
            for b in range(s.size):
                Hs[b] += s[c] * scale[c] * H[c, b]
    Hs *= scale
    sHs, ys = _dot(s, Hs, s.size), _dot(s, change, s.size)
    fits = 1e-3 * sHs < ys < 1e3 * sHs
    for c in range(s.size):
        gain, loss = (change[c] / ys, Hs[c] / sHs) if fits else (0.0, 0.0)
        for b in range(s.size):
            H[c, b] = scale[c] * scale[b] * H[c, b] + gain * change[b] - loss * Hs[b]


@kernel
def carried_over(H: Vector, old: Indices, new: Indices, diagonal: Vector) -> Vector:
    """H on another working set. Of the columns that join, only the diagonal is known."""
    places = np.minimum(np.searchsorted(old, new), old.size - 1)
    kept, out = np.flatnonzero(old[places] == new), np.diag(diagonal)
    for a in kept:
        for b in kept:
            out[a, b] = H[places[a], places[b]]
    return out
