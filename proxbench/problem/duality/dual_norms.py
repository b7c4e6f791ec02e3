"""Bounds on the dual norm of a penalty, from which the duality gap makes a feasible dual point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from proxbench.problem.arrays import Vector
from proxbench.problem.duality.conic import Conic, norms

MAX_DENSE_WORK = 5e9
"""The most multiplications, about a second's worth, that a factorisation for the gap may take."""

MAX_FREE = 500
"""The most directions that a penalty may leave free, and still have a duality gap."""


class DualNorm(NamedTuple):
    """The dual norm of g = sum_k r_k |(W x + b)_k|.

    At u, it is the least t for which some z has u = W'z and every |z_k| <= t r_k.
    """

    bound: Callable[[Vector], float]
    """An upper bound on that t, for a u that is orthogonal to the free directions."""

    free: Vector
    """Its columns span the free directions: those, like the intercept, that g does not penalise."""

    slack: float = 0.0
    """A bound on the conjugate g* wherever t <= 1. For a seminorm, g* is zero there."""

    is_constant_on_free: bool = True
    """False if g does vary along the free directions, as it does at a bound on one side."""


def with_free_coordinates(
    bound: Callable[[Vector], float], free: ArrayLike, n: int
) -> DualNorm | None:
    """`free` lists the coordinates that the penalty leaves alone."""
    free = np.asarray(free, dtype=np.int64)
    if free.size > MAX_FREE or n * free.size**2 > MAX_DENSE_WORK:
        return None
    directions = np.zeros((n, free.size))
    directions[free, np.arange(free.size)] = 1.0
    return DualNorm(bound, directions)


def of_zero(n: int) -> DualNorm | None:
    """With no penalty, every direction is free."""
    return with_free_coordinates(lambda _: 0.0, np.arange(n), n)


def by_factorising(conic: Conic, n: int) -> DualNorm | None:
    """A bound from the shortest z that solves W'z = u. None if W is too large to factorise."""
    conic = Conic.stacked([conic], n)
    if not conic.b.size:
        return of_zero(n)
    if max(conic.b.size, n) * n * n > MAX_DENSE_WORK / 10:
        return None
    starts = conic.starts.astype(np.int64)
    # With the radii in W, each block's ball has radius 1.
    W = conic.matrix(n).toarray() * np.repeat(conic.radii, np.diff(starts))[:, None]
    left, values, right = np.linalg.svd(W, full_matrices=len(W) < n)
    rank = int(np.sum(values > 1e-13 * values[0]))
    inverse = left[:, :rank] / values[:rank] @ right[:rank]

    def bound(u: Vector) -> float:
        return float(np.hypot.reduceat(np.abs(inverse @ u), starts[:-1]).max())

    return DualNorm(bound, right[rank:].T, slack=norms(conic, conic.b))
