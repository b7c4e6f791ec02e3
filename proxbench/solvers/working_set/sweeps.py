"""Coordinate descent on the working set's model, with no Hessian formed."""

from math import sqrt

import numpy as np

from proxbench.jit import reduction
from proxbench.problem import Vector
from proxbench.problem.operators.columns import Columns, dot, is_full, is_stored_densely, row_of
from proxbench.problem.proxes.terms import TermTable, coordinate_minimiser, term_of, term_residual
from proxbench.solvers.working_set.penalty import movable
from proxbench.solvers.working_set.quadratic import Quadratic, Sweeping
from proxbench.solvers.working_set.shuffle import shuffle
from proxbench.solvers.working_set.subset import Subset, entries_in

SHORT_COLUMN, RELAXATION = 200, 1.4
"""Columns this short hardly correlate. They are swept in order, and if that is slow, each move that
keeps its coordinate's sign is made this many times as long."""


@reduction
def _add_weighted(A: Columns, j: int, factor: float, D: Vector, out: Vector) -> None:
    """out += factor D a_j."""
    start, end = A.starts[j], A.starts[j + 1]
    if is_full(A, j, D.size):
        for k in range(start, end):
            out[k - start] += factor * A.values[k] * D[k - start]
    else:
        for k in range(start, end):
            i = row_of(A.rows, k, start)
            out[i] += factor * A.values[k] * D[i]


@reduction
def sweep(
    subset: Subset,
    table: TermTable,
    model: Quadratic,
    how: Sweeping,
    y: Vector,
    weighted_dz: Vector,
) -> tuple[int, float]:
    """Move y from x in place, but for any intercept, and keep D A (y - x).

    Returns the number of sweeps, and an estimate of the model's residual.
    """
    (x, gradient, diagonal, means, D, mu), (A, members, _) = model, subset
    order, random_state = movable(table, x, gradient), np.uint64(2 * how.seed + 1)
    are_short = not is_stored_densely(A.rows) and entries_in(subset) < SHORT_COLUMN * x.size
    relaxation = RELAXATION if are_short and how.are_slow else 1.0
    shift, total_curvature = 0.0, diagonal[-1] if means.size else 0.0  # the mean of A (y - x)
    if means.size and order.size and order[-1] == x.size - 1:
        order = order[:-1]
    residual, last_met, sweeps = np.inf, 0.0, 0
    while sweeps < how.most_sweeps and not residual <= how.accuracy:
        if not are_short:
            random_state = shuffle(order, random_state)
        met = 0.0  # the coordinates' residuals, each as it stood when its turn came
        for c in order:
            g, term = gradient[c] + mu * (y[c] - x[c]), term_of(table, c, y.size)
            mean = means[c] if means.size else 0.0
            g += dot(A, members[c], weighted_dz) - mean * total_curvature * shift
            met += term_residual(term, y[c], g) ** 2
            move = coordinate_minimiser(term, y[c], g, diagonal[c] + mu) - y[c]
            if move != 0.0:
                relaxed = y[c] + relaxation * move
                if y[c] * relaxed > 0.0 and term.lower < relaxed < term.upper:
                    move *= relaxation
                y[c] += move
                shift += move * mean
                _add_weighted(A, members[c], move, D, weighted_dz)
        # Those residuals lag a sweep behind, so they are shrunk by the rate so far.
        sweeps, met = sweeps + 1, sqrt(met)
        residual = met * min(1.0, met / last_met) if last_met > 0.0 else met
        last_met = met
    return sweeps, residual
