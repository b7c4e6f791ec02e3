"""Keeps a stored Hessian of use: from one step to the next, and from one set to the next."""

from math import sqrt

import numpy as np

from proxbench.jit import helper, kernel, reduction
from proxbench.problem import Vector
from proxbench.solvers.working_set.dense import add_multiple, inner
from proxbench.solvers.working_set.ordered import START, first_at_least
from proxbench.solvers.working_set.quadratic import Indices

TRUSTED_SECANT = 1e3
"""BFGS is skipped where a step's curvature is this many times more or less than H predicts."""


@reduction
def correct(H: Vector, s: Vector, y: Vector) -> None:
    """Make H s = y, by BFGS."""
    Hs = np.zeros(s.size)
    for c in range(s.size):
        if s[c] != 0.0:
            add_multiple(Hs, s[c], H[c])
    sHs, ys = inner(s, Hs), inner(s, y)
    for c in range(s.size if sHs / TRUSTED_SECANT < ys < TRUSTED_SECANT * sHs else 0):
        of_y, of_Hs = y[c] / ys, Hs[c] / sHs
        for b in range(s.size):
            H[c, b] += of_y * y[b] - of_Hs * Hs[b]


@helper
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
