"""Minimises the model with a stored Hessian and a separable penalty."""

from math import log

import numpy as np

from proxbench.jit import helper, kernel
from proxbench.problem import Vector
from proxbench.problem.proxes.terms import TermTable, coordinate_minimiser, term_of
from proxbench.solvers.working_set.active_set import pivot
from proxbench.solvers.working_set.dense import add_multiple, copy_of
from proxbench.solvers.working_set.penalty import residual
from proxbench.solvers.working_set.quadratic import Quadratic
from proxbench.solvers.working_set.shuffle import shuffle

SWEEPS_PER_FACTOR, SUPPORT_PER_SWEEP = 8, 20
"""A Cholesky factor and its use cost that many sweeps, and one more for each so many non-zeros."""


@helper
def are_too_slow(sweeps: int, before: float, now: float, accuracy: float, nonzeros: int) -> bool:
    """Whether a factor would cost less than the sweeps, which took the residual to `now`."""
    worth = SWEEPS_PER_FACTOR + nonzeros / SUPPORT_PER_SWEEP
    return sweeps > 2 * worth or (
        sweeps > 2 and not log(now / accuracy) < worth * log(before / now)
    )


@kernel
def minimise_model(
    H: Vector, table: TermTable, model: Quadratic, accuracy: float
) -> tuple[Vector, float, bool]:
    """The minimiser y, the entries of H or its factor that were read, and whether it took one.

    Coordinate descent begins. If it is slow, the active-set method takes over.
    """
    x, mu, k = model.x, model.mu, model.x.size
    y, g, order = copy_of(x), copy_of(model.gradient), np.empty(k, np.int64)
    for place in range(k):
        order[place] = place
    work, sweeps, r, random_state = 0.0, 0, np.inf, np.uint64(1)
    while True:
        random_state, nonzeros = shuffle(order, random_state), 0
        for c in order:
            new = coordinate_minimiser(term_of(table, c, k), y[c], g[c], H[c, c] + mu)
            if new != y[c]:
                add_multiple(g, new - y[c], H[c])
                g[c] += mu * (new - y[c])
                y[c] = new
            nonzeros += new != 0.0
        work, sweeps, last_r, r = work + nonzeros * k, sweeps + 1, r, residual(table, y, g)
        if not r > accuracy:
            return y, work, False
        if are_too_slow(sweeps, last_r, r, accuracy, nonzeros):
            break
    if nonzeros > model.D.size:  # past the rank, each non-zero would take a pivot to remove
        y, g = copy_of(x), copy_of(model.gradient)
    return y, work + pivot(H, mu, table, y, g, accuracy), True
