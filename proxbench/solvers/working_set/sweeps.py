"""Coordinate descent on the working set's model, with no Hessian formed."""

from math import sqrt

import numpy as np

from proxbench.jit import reduction
from proxbench.problem import Vector
from proxbench.problem.columns import Columns, row_of
from proxbench.problem.penalties import coordinate_minimiser, l1_residual
from proxbench.solvers.working_set.screen import Indices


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
) -> tuple[Vector, Vector, int, float]:
    """The step d, A d, the number of sweeps, and an estimate of the model's residual.

    Each sweep has a new order, since a fixed one is slow on columns that all correlate alike.
    """
    y, dz = x.copy(), np.zeros(D.size)
    order = np.flatnonzero((x != 0.0) | (np.abs(gradient) > weight))
    state, last, left, sweeps = np.uint64(2 * seed + 1), 0.0, np.inf, 0
    while sweeps < most and not left <= accuracy:
        for c in range(order.size - 1, 0, -1):
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            other = ((state >> np.uint64(32)) * np.uint64(c + 1)) >> np.uint64(32)
            order[c], order[other] = order[other], order[c]
        met = 0.0
        for c in order:
            start, end = A.starts[members[c]], A.starts[members[c] + 1]
            g = gradient[c] + mu * (y[c] - x[c])
            for k in range(start, end):
                i = row_of(A.rows, k, start)
                g += A.values[k] * D[i] * dz[i]
            met += l1_residual(y[c], g, weight) ** 2
            move = coordinate_minimiser(y[c], g, diagonal[c] + mu, weight) - y[c]
            if move != 0.0:
                y[c] += move
                for k in range(start, end):
                    dz[row_of(A.rows, k, start)] += move * A.values[k]
        # The residuals met lag a sweep behind, so they are shrunk by the rate so far.
        sweeps, met = sweeps + 1, sqrt(met)
        left, last = met * min(1.0, met / last) if last > 0.0 else met, met
    return y - x, dz, sweeps, left
