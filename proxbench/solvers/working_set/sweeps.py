"""Coordinate descent on the working set's model, with no Hessian formed."""

from math import sqrt

import numpy as np

from proxbench.jit import reduction
from proxbench.problem import Vector
from proxbench.problem.columns import Columns, row_of
from proxbench.problem.penalties import coordinate_minimiser, l1_residual
from proxbench.solvers.working_set.screen import Indices
from proxbench.solvers.working_set.shuffle import shuffle


@reduction
def sweep_model(
    A: Columns,
    members: Indices,
    x: Vector,
    gradient: Vector,
    diagonal: Vector,
    D: Vector,
    mu: float,
    weight: float,
    accuracy: float,
    most: int,
    seed: int,
    relaxation: float,
) -> tuple[Vector, Vector, int, float]:
    """The step d, A d, the number of sweeps, and an estimate of the model's residual.

    Unless `seed` is 0, each sweep has a new order. A move that keeps its coordinate's sign is
    lengthened by `relaxation`.
    """
    y, rows = x.copy(), np.zeros((D.size, 2))  # D and A d share their cache lines
    rows[:, 0] = D
    order = np.flatnonzero((x != 0.0) | (np.abs(gradient) > weight))
    state, last, left, sweeps = np.uint64(2 * seed + 1), 0.0, np.inf, 0
    while sweeps < most and not left <= accuracy:
        if seed:
            state = shuffle(order, state)
        met = 0.0
        for c in order:
            start, end = A.starts[members[c]], A.starts[members[c] + 1]
            g = gradient[c] + mu * (y[c] - x[c])
            for k in range(start, end):
                i = row_of(A.rows, k, start)
                g += A.values[k] * rows[i, 0] * rows[i, 1]
            met += l1_residual(y[c], g, weight) ** 2
            move = coordinate_minimiser(y[c], g, diagonal[c] + mu, weight) - y[c]
            if move != 0.0:
                if y[c] * (y[c] + relaxation * move) > 0.0:
                    move *= relaxation
                y[c] += move
                for k in range(start, end):
                    rows[row_of(A.rows, k, start), 1] += move * A.values[k]
        # The residuals met lag a sweep behind, so they are shrunk by the rate so far.
        sweeps, met = sweeps + 1, sqrt(met)
        left, last = met * min(1.0, met / last) if last > 0.0 else met, met
    return y - x, rows[:, 1].copy(), sweeps, left
