"""Block coordinate descent on the model of a set of groups, with no Hessian formed.

A group's own Hessian is never formed either. Its diagonal stands for it, and the pass that makes
the move also finds the true curvature along that move.
"""

from math import sqrt
from typing import Any

import numpy as np

from proxbench.jit import helper, kernel, reduction
from proxbench.problem import Vector
from proxbench.problem.operators.columns import Columns, dot, is_full, row_of
from proxbench.solvers.working_set.groups.blocks import (
    Blocks,
    block_step,
    share_of_step,
    squared_residual,
)
from proxbench.solvers.working_set.quadratic import Quadratic, Sweeping
from proxbench.solvers.working_set.samples import LossAtSamples
from proxbench.solvers.working_set.shuffle import shuffle
from proxbench.solvers.working_set.subset import Subset


@reduction
def task_derivatives(
    subset: Subset, tasks: int, samples: LossAtSamples
) -> tuple[Vector, Vector, Vector]:
    """`derivatives_on`, for several tasks."""
    (_, slope, D), A, size = samples, subset.A, subset.columns.size * tasks
    gradient, diagonal, sums, T = np.zeros(size), np.zeros(size), np.zeros(size), np.uint64(tasks)
    for place, j in enumerate(subset.columns):
        c, start = np.uint64(place) * T, A.starts[j]
        for k in range(start, A.starts[j + 1]):
            i, value = np.uint64(row_of(A.rows, k, start)) * T, A.values[k]
            for t in range(T):
                gradient[c + t] += value * slope[i + t]
                diagonal[c + t] += value * value * D[i + t]
                sums[c + t] += value * D[i + t]
    return gradient, diagonal, sums


@reduction
def _add_dots(A: Columns, j: int, w: Vector, out: Vector) -> None:
    """out += a_j' W, where W has a column for each task."""
    start, T = A.starts[j], np.uint64(out.size)
    if out.size == 1:
        out[0] += dot(A, j, w)
        return
    for k in range(start, A.starts[j + 1]):
        i, value = np.uint64(row_of(A.rows, k, start)) * T, A.values[k]
        for t in range(T):
            out[t] += value * w[i + t]


@reduction
def _move_column(A: Columns, j: int, step: Vector, D: Vector, w: Vector) -> float:
    """W += D a_j step'. Returns a_j' W step, from before that."""
    start, end, T, before, factor = A.starts[j], A.starts[j + 1], np.uint64(step.size), 0.0, step[0]
    if step.size > 1:
        for k in range(start, end):
            i, value = np.uint64(row_of(A.rows, k, start)) * T, A.values[k]
            for t in range(T):
                before += value * step[t] * w[i + t]
                w[i + t] += value * step[t] * D[i + t]
        return before
    if is_full(A, j, D.size):
        for k in range(start, end):
            before += A.values[k] * w[k - start]
            w[k - start] += factor * A.values[k] * D[k - start]
        return float(factor * before)
    return float(factor * _move_sparse(A, j, factor, D, w))


@helper
def _move_sparse(A: Columns, j: int, factor: float, D: Vector, w: Vector) -> float:
    before = 0.0
    for k in range(A.starts[j], A.starts[j + 1]):
        i, value = row_of(A.rows, k, k), A.values[k]
        before += value * w[i]
        w[i] += factor * value * D[i]
    return before


@kernel
def sweep_groups(
    subset: Subset, blocks: Blocks, model: Quadratic, how: Sweeping, y: Vector, weighted_dz: Vector
) -> tuple[int, float]:
    """As `sweep` does for a separable penalty. Groups gain nothing from a fixed order."""
    (x, gradient, diagonal, means, D, mu), (A, columns, _), T = model, subset, blocks.tasks
    k, count = x.size, blocks.radii.size - (means.size > 0)  # an intercept is the last group
    order, stiffness = np.empty(count, np.int64), np.ones(count)
    g, step, damped, pulls = np.empty(k), np.empty(k), np.empty(k), np.zeros(k)
    for c in range(k):
        damped[c] = diagonal[c] + mu
    for c in range(means.size):
        pulls[c] = means[c] * diagonal[k - T + c % T]
    moving, shifts = 0, np.zeros(T)  # the mean of A (y - x), for each task
    J: Any
    for J in range(count):
        order[moving] = J
        moving += squared_residual(blocks, J, x, gradient) > 0.0 or _is_nonzero(blocks, J, x)
    order, random_state = order[:moving], np.uint64(2 * how.seed + 1)
    residual, last_met, sweeps = np.inf, 0.0, 0
    while sweeps < how.most_sweeps and not residual <= how.accuracy:
        random_state = shuffle(order, random_state)
        met = 0.0  # the groups' residuals, each as it stood when its turn came
        for J in order:
            first, end = np.int64(blocks.starts[J]), np.int64(blocks.starts[J + 1])
            for c in range(first, end, T):
                for t in range(T):
                    g[c + t] = -pulls[c + t] * shifts[t]
                _add_dots(A, columns[c // T], weighted_dz, g[c : c + T])
            for c in range(first, end):
                g[c] += gradient[c] + mu * (y[c] - x[c])
            met += squared_residual(blocks, J, y, g)
            assumed = block_step(blocks, J, y, g, damped, stiffness[J], step)
            for is_correction in range(2 if assumed > 0.0 else 0):
                crossed = 0.0  # the part of the curvature along the step that is off the diagonal
                for c in range(first, end, T):
                    if T > 1 or step[c] != 0.0:
                        crossed += _move_column(A, columns[c // T], step[c : c + T], D, weighted_dz)
                    for t in range(T):
                        at_first = g[c + t] - gradient[c + t] - mu * (y[c + t] - x[c + t])
                        crossed -= step[c + t] * (pulls[c + t] * shifts[t] + at_first)
                        shifts[t] += means[c + t] * step[c + t] if means.size else 0.0
                        y[c + t] += step[c + t]
                if is_correction:
                    break
                share = share_of_step(stiffness, J, 1 + 2 * crossed / assumed * (end - first > T))
                if share == 1.0:
                    break
                for c in range(first, end):
                    step[c] *= share - 1
        # Those residuals lag a sweep behind, so they are shrunk by the rate so far.
        sweeps, met = sweeps + 1, sqrt(met)
        residual = met * min(1.0, met / last_met) if last_met > 0.0 else met
        last_met = met
    return sweeps, residual


@helper
def _is_nonzero(blocks: Blocks, J: int, x: Vector) -> bool:
    found = False
    for c in range(blocks.starts[J], blocks.starts[J + 1]):
        found |= x[c] != 0.0
    return found
