"""Minimises the model of a set of groups, with a stored Hessian."""

from math import copysign, sqrt
from typing import Any

import numpy as np

from proxbench.jit import helper, kernel
from proxbench.problem import Vector
from proxbench.solvers.working_set.active_set import JITTER
from proxbench.solvers.working_set.dense import (
    add_multiple,
    copy_of,
    factor,
    inner,
    solve_backward,
    solve_forward,
)
from proxbench.solvers.working_set.groups.blocks import (
    Blocks,
    block_step,
    blocks_change,
    blocks_residual,
    share_of_step,
)
from proxbench.solvers.working_set.quadratic import Quadratic
from proxbench.solvers.working_set.shuffle import shuffle
from proxbench.solvers.working_set.stored import are_too_slow

MOST_FACTORS, MOST_HALVINGS = 20, 10


@kernel
def minimise_group_model(
    H: Vector, blocks: Blocks, model: Quadratic, accuracy: float
) -> tuple[Vector, float, bool]:
    """As `minimise_model`. Whenever the sweeps are slow, a Newton step comes between them."""
    mu, k, count = model.mu, model.x.size, blocks.radii.size
    y, g, step, damped = copy_of(model.x), copy_of(model.gradient), np.empty(k), np.empty(k)
    order: Any = np.empty(count, np.int64)
    stiffness = np.ones(count)
    for c in range(k):
        damped[c] = H[c, c] + mu
    for place in range(count):
        order[place] = place
    work, sweeps, factors, r, random_state = 0.0, 0, 0, np.inf, np.uint64(1)
    while factors < MOST_FACTORS:
        random_state, nonzeros = shuffle(order, random_state), 0
        for J in order:
            first, end = blocks.starts[J], blocks.starts[J + 1]
            assumed = block_step(blocks, J, y, g, damped, stiffness[J], step)
            if assumed > 0.0:
                true = 0.0
                for c in range(first, end):
                    true += step[c] * (inner(step[first:end], H[c, first:]) + mu * step[c])
                share = share_of_step(stiffness, J, true / assumed)
                for c in range(first, end):
                    _move(H, mu, c, share * step[c], y, g)
            for c in range(first, end):
                nonzeros += y[c] != 0.0
        work, sweeps, last_r, r = work + nonzeros * k, sweeps + 1, r, blocks_residual(blocks, y, g)
        if not r > accuracy:
            break
        if are_too_slow(sweeps, last_r, r, accuracy, nonzeros):
            _newton_on_support(H, mu, blocks, y, g)
            work += nonzeros * (nonzeros * (nonzeros / 20 + 3.0) + k)
            sweeps, factors, r = 1, factors + 1, blocks_residual(blocks, y, g)
            if not r > accuracy:
                break
    return y, work, factors > 0


@helper
def _move(H: Vector, mu: float, c: int, move: float, y: Vector, g: Vector) -> None:
    """Move coordinate c of y, and keep g the gradient of the model's smooth part there."""
    if move != 0.0:
        add_multiple(g, move, H[c])
        y[c], g[c] = y[c] + move, g[c] + mu * move


@kernel
def _newton_on_support(H: Vector, mu: float, blocks: Blocks, y: Vector, g: Vector) -> None:
    """The penalty is smooth there. A group or a coordinate that would turn about stops at zero."""
    k, s = y.size, 0
    support, ends, lengths = np.empty(k, np.int64), np.empty(k, np.int64), np.empty(k)
    radii, newton = np.empty(k), np.empty(k)
    for J in range(blocks.radii.size):
        first, end, begun = np.int64(blocks.starts[J]), np.int64(blocks.starts[J + 1]), s
        length, radius = sqrt(inner(y[first:end], y[first:end])), blocks.radii[J]
        for c in range(first, end if length > 0.0 or radius == 0.0 else first):
            if y[c] != 0.0 or blocks.l1[c] == 0.0:
                support[s], radii[s], lengths[s] = c, radius, length if radius else 1.0
                newton[s] = -(g[c] + copysign(blocks.l1[c], y[c]) + radius * y[c] / lengths[s])
                s += 1
        for a in range(begun, s):
            ends[a] = s
    U = np.empty((s, s))
    for a in range(s):
        c = support[a]
        for b in range(a, s):
            U[a, b] = H[c, np.uint64(support[b])]
        U[a, a] += JITTER * U[a, a] + mu + radii[a] / lengths[a]
        for b in range(a, ends[a]):
            U[a, b] -= radii[a] * y[c] * y[support[b]] / lengths[a] ** 3
    if not factor(U, s):
        return
    solve_forward(U, s, newton)
    solve_backward(U, s, newton)
    d, alpha = np.zeros(k), 1.0
    for _ in range(MOST_HALVINGS):
        begun = 0
        while begun < s:
            along = 0.0
            for a in range(begun, ends[begun]):
                along += y[support[a]] * (y[support[a]] + alpha * newton[a])
            for a in range(begun, ends[begun]):
                c = support[a]
                turns = blocks.l1[c] > 0.0 and y[c] * (y[c] + alpha * newton[a]) < 0.0
                d[c] = -y[c] if turns or (radii[a] > 0.0 and along < 0.0) else alpha * newton[a]
            begun = ends[begun]
        change = blocks_change(blocks, y, 1.0, d)
        for c in support[:s]:
            change += d[c] * (g[c] + (inner(d, H[c]) + mu * d[c]) / 2)
        if change < 0.0:
            for c in support[:s]:
                _move(H, mu, c, d[c], y, g)
            return
        alpha /= 2
