"""Coordinate descent on the working set's model, with no Hessian formed."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from proxbench.jit import reduction
from proxbench.problem import Vector
from proxbench.problem.operators.columns import Columns, dot, is_full, row_of
from proxbench.problem.proxes.terms import coordinate_minimiser, term_of, term_residual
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


def sweep_model(
    A: Columns, members: Indices, model: Quadratic, means: Vector, how: Sweeping
) -> tuple[Vector, Vector, int, float]:
    """The step d, A d, the number of sweeps, and an estimate of the model's residual.

    The model is in the centred variables, but d is not.
    """
    y, D, dz = model.x.copy(), np.maximum(model.D, LEAST_CURVATURE), np.zeros(model.D.size)
    sweeps, residual, shift = _sweep(A, members, model, means, how, D, y, dz)
    y -= model.x
    dz /= D
    if means.size:
        y[-1] = -model.gradient[-1] / (model.diagonal[-1] + model.mu) - shift
        dz += y[-1]
    return y, dz, sweeps, residual


@reduction
def _sweep(
    A: Columns,
    members: Indices,
    model: Quadratic,
    means: Vector,
    how: Sweeping,
    D: Vector,
    y: Vector,
    weighted_dz: Vector,
) -> tuple[int, float, float]:
    """Move y from x, in place, and keep D A (y - x). `shift` is the mean of A (y - x)."""
    x, gradient, diagonal, _, mu, table = model
    order, random_state = movable(table, x, gradient), np.uint64(2 * how.seed + 1)
    shift, total_curvature = 0.0, diagonal[-1] if means.size else 0.0
    if means.size and order.size and order[-1] == x.size - 1:
        order = order[:-1]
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
    return sweeps, residual, shift
