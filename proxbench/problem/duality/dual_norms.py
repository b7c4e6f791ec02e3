"""Upper bounds on a penalty's dual norm, used to find a feasible point for the duality gap."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from proxbench.problem.arrays import Vector
from proxbench.problem.duality.conic import Conic, norms

MAX_DENSE_WORK = 5e9
"""The most multiplications that a factorisation for the duality gap may take: about one second."""

MAX_FREE = 500
"""The largest number of unpenalised coordinates for which the duality gap is computed."""


class DualNorm(NamedTuple):
    """A bound on the dual norm of a penalty g, with the directions that g does not penalise.

    For g(x) = sum_k r_k |(W x + b)_k|, the dual norm of u is the smallest t for which some z
    satisfies u = W'z and |z_k| <= t r_k for every k.
    """

    bound: Callable[[Vector], float]
    """A function that bounds the dual norm of u from above, for u orthogonal to `free`."""

    free: Vector
    """A matrix whose columns span the free (unpenalised) directions, such as the intercept."""

    slack: float = 0.0
    """An upper bound on the penalty's convex conjugate wherever the dual norm is at most 1.

    It is zero for a seminorm.
    """

    is_constant_on_free: bool = True
    """Whether the penalty is constant along the `free` directions.

    A coordinate that is bounded on one side only, for example, makes this false.
    """


def with_free_coordinates(
    bound: Callable[[Vector], float], free: ArrayLike, n: int
) -> DualNorm | None:
    """Return a `DualNorm` for a penalty on n entries that does not penalise the coordinates `free`.

    The result is None if there are so many of them that the duality gap would be too expensive.
    """
    free = np.asarray(free, dtype=np.int64)
    if free.size > MAX_FREE or n * free.size**2 > MAX_DENSE_WORK:
        return None
    directions = np.zeros((n, free.size))
    directions[free, np.arange(free.size)] = 1.0
    return DualNorm(bound, directions)


def of_zero(n: int) -> DualNorm | None:
    """Return the `DualNorm` of the zero penalty on n entries, or None if n is too large."""
    return with_free_coordinates(lambda _: 0.0, np.arange(n), n)


def by_factorising(conic: Conic, n: int) -> DualNorm | None:
    """Bound the dual norm of a conic penalty at u by using the least-norm solution of W'z = u.

    This needs a singular value decomposition of W. The result is None if W is too large for that.
    """
    conic = Conic.stacked([conic], n)
    if not conic.b.size:
        return of_zero(n)
    if max(conic.b.size, n) * n * n > MAX_DENSE_WORK / 10:
        return None
    starts = conic.starts.astype(np.int64)
    # Scale the rows of W by the radii, so that every block's dual ball has radius 1.
    W = conic.matrix(n).toarray() * np.repeat(conic.radii, np.diff(starts))[:, None]
    left, values, right = np.linalg.svd(W, full_matrices=len(W) < n)
    rank = int(np.sum(values > 1e-13 * values[0]))
    inverse = left[:, :rank] / values[:rank] @ right[:rank]

    def bound(u: Vector) -> float:
        return float(np.hypot.reduceat(np.abs(inverse @ u), starts[:-1]).max())

    return DualNorm(bound, right[rank:].T, slack=norms(conic, conic.b))
