"""Coordinate descent on the working set's model, with no Hessian formed."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from proxbench.jit import reduction
from proxbench.problem import Vector
from proxbench.problem.columns import Columns, dot, is_full, row_of
from proxbench.problem.terms import coordinate_minimiser, term_of, term_residual
from proxbench.solvers.working_set.penalty import movable
from proxbench.solvers.working_set.quadratic import Indices, Quadratic
from proxbench.solvers.working_set.shuffle import shuffle

LEAST_CURVATURE = 1e-150
"""The sweeps keep D A d, from which A d is got back by a division."""


class Sweeping(NamedTuple):
    accuracy: float  # of the model's residual
    most_sweeps: int
    seed: int  # of a new order for each sweep; 0 keeps the columns' own order
    relaxation: float  # lengthens a move that keeps its coordinate's sign, within its bounds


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
def sweep_model(
    A: Columns, members: Indices, model: Quadratic, means: Vector, how: Sweeping
) -> tuple[Vector, Vector, int, float]:
    """The step d, A d, the number of sweeps, and an estimate of the model's residual.

    The model is in the centred variables, but d is not. `shift` is the mean of A d so far.
    """
    x, gradient, diagonal, D, mu, table = model
    y, order, random_state = x.copy(), movable(table, x, gradient), np.uint64(2 * how.seed + 1)
    shift, total_curvature = 0.0, diagonal[-1] if means.size else 0.0
    if means.size and order.size and order[-1] == x.size - 1:
        order = order[:-1]
    D, weighted_dz = np.maximum(D, LEAST_CURVATURE), np.zeros(D.size)
    residual, last_met, sweeps = np.inf, 0.0, 0
    while sweeps < how.most_sweeps and not residual <= how.accuracy:
        if how.seed:
            random_state = shuffle(order, random_state)
        met = 0.0  # the coordinates' residuals, each as it stood when its turn came
        for c in order:
            g, term = gradient[c] + mu * (y[c] - x[c]), term_of(table, c, y.size)
            mean = means[c] if means.size else 0.0
            g += dot(A, members[c], weighted_dz) - mean * total_curvature * shift
            met += term_residual(term, y[c], g) ** 2
            move = coordinate_minimiser(term, y[c], g, diagonal[c] + mu) - y[c]
            if move != 0.0:
                relaxed = y[c] + how.relaxation * move
                if y[c] * relaxed > 0.0 and term.lower < relaxed < term.upper:
                    move *= how.relaxation
                y[c] += move
                shift += move * mean
                _add_weighted(A, members[c], move, D, weighted_dz)
        # Those residuals lag a sweep behind, so they are shrunk by the rate so far.
        sweeps, met = sweeps + 1, sqrt(met)
        residual = met * min(1.0, met / last_met) if last_met > 0.0 else met
        last_met = met
    d, dz = y - x, weighted_dz / D
    if means.size:
        d[-1] = -gradient[-1] / (total_curvature + mu) - shift
        dz += d[-1]
    return d, dz, sweeps, residual
