"""Proximal Newton on a small working set, in one compiled loop.

Where an exact Hessian takes microseconds, Python's time between kernels would be most of a step.
"""

from math import inf

import numpy as np

from proxbench.jit import kernel, reduction
from proxbench.problem import Vector
from proxbench.problem.losses.formula import Formula
from proxbench.problem.operators.columns import Columns, row_of
from proxbench.problem.proxes.terms import TermTable, term_of
from proxbench.solvers.working_set.penalty import (
    ARMIJO,
    MAX_BACKTRACKS,
    damping_scale,
    movable,
    penalty_change,
    residual,
    take_step,
)
from proxbench.solvers.working_set.quadratic import Indices, Quadratic
from proxbench.solvers.working_set.samples import LossAtSamples, advance
from proxbench.solvers.working_set.stored import minimise_model

SMALL = 2_500_000
"""A set is small if a step takes at most about this many multiplications."""

PASSES_BESIDE_HESSIAN = 30
"""What the rest of a step costs, in multiplications for each entry of the set."""

EXTRA_ACCURACY, MAX_SWEEPS = 10, 1000


def is_small(rows: int, columns: int) -> bool:
    return rows * columns * (columns + PASSES_BESIDE_HESSIAN) <= SMALL


@kernel
def gathered(A: Columns, members: Indices, rows: int) -> Vector:
    """A dense row for each of those columns."""
    block = np.zeros((members.size, rows))
    for c, j in enumerate(members):
        start = A.starts[j]
        for k in range(start, A.starts[j + 1]):
            block[c, row_of(A.rows, k, start)] = A.values[k]
    return block


@reduction
def _gradient(block: Vector, slope: Vector) -> Vector:
    gradient = np.empty(len(block))
    for c in range(len(block)):
        total = 0.0
        for i in range(slope.size):
            total += block[c, i] * slope[i]
        gradient[c] = total
    return gradient


@reduction
def _hessian(block: Vector, chosen: Indices, D: Vector) -> Vector:
    H, scaled = np.empty((chosen.size, chosen.size)), np.empty(D.size)
    for a, c in enumerate(chosen):
        for i in range(D.size):
            scaled[i] = D[i] * block[c, i]
        for b in range(a + 1):
            total, other = 0.0, np.uint64(chosen[b])
            for i in range(D.size):
                total += scaled[i] * block[other, i]
            H[a, b] = H[b, a] = total
    return H


@kernel
def _direction(block: Vector, model: Quadratic, goal: float) -> tuple[Vector, Vector, float]:
    """d, A d and the predicted change, from the model on the coordinates that can move.

    The model comes with no diagonal, and so with a damping that is not yet scaled to it.
    """
    x, gradient, _, D, mu, table = model
    chosen = movable(table, x, gradient)
    H, terms = _hessian(block, chosen, D), np.empty((chosen.size, 4))
    y, g, diagonal = np.empty(chosen.size), np.empty(chosen.size), np.empty(chosen.size)
    for a, c in enumerate(chosen):
        terms[a, 0], terms[a, 1], terms[a, 2], terms[a, 3] = term_of(table, c, x.size)
        y[a], g[a], diagonal[a] = x[c], gradient[c], H[a, a]
    mu *= damping_scale(terms, diagonal)
    step = minimise_model(H, Quadratic(y, g, diagonal, D, mu, terms), goal, MAX_SWEEPS)
    d, dz, predicted = np.zeros(x.size), np.zeros(D.size), penalty_change(terms, y, 1.0, step)
    for a, c in enumerate(chosen):
        d[c] = step[a]
        predicted += g[a] * step[a]
        for i in range(D.size):
            dz[i] += step[a] * block[c, i]
    return d, dz, predicted


@kernel
def solve_small(
    block: Vector,
    loss: Formula,
    table: TermTable,
    x: Vector,
    samples: LossAtSamples,
    spare: LossAtSamples,
    limits: tuple[float, float, float, int],
) -> tuple[Vector, float, int, int, int]:
    """Lower the residual of x in place. Each step that is taken swaps `samples` and `spare`.

    Returns the gradient, the residual, the steps tried and taken, and the loss's evaluations.
    """
    c, eta, accuracy, max_steps = limits
    taken = evaluations = 0
    while True:
        gradient = _gradient(block, samples.slope)
        r = residual(table, x, gradient)
        if taken == max_steps or not accuracy < r < inf:
            return gradient, r, taken, taken, evaluations
        model = Quadratic(x, gradient, np.empty(0), samples.curvature, c * min(r, 1.0), table)
        goal = max(eta * r, accuracy / 2) / EXTRA_ACCURACY
        d, dz, predicted = _direction(block, model, goal)
        alpha = 1.0
        for _ in range(MAX_BACKTRACKS if predicted < 0.0 else 0):
            evaluations += 1
            bound = advance(loss, samples, alpha, dz, spare)
            if bound + penalty_change(table, x, alpha, d) <= ARMIJO * alpha * predicted:
                break
            alpha /= 2
        else:
            return gradient, r, taken + 1, taken, evaluations
        take_step(table, x, alpha, d)
        samples, spare, taken = spare, samples, taken + 1
