"""The prox of a sum that has no exact one, by accelerated projected gradient ascent on its dual.

The separable and fused terms stay in the primal, where their prox is exact and gives exact zeros.

Nesterov's sequence, behind every accelerated method here, the dual prox of a sum included.
"""

from collections.abc import Callable
from math import sqrt
from typing import NamedTuple

import numpy as np

from proxbench.jit import helper, kernel
from proxbench.problem.arrays import EPSILON, Vector, norm, sized
from proxbench.problem.duality.conic import Conic, Piece, Split, affine, norms, project
from proxbench.problem.operators.columns import multiply
from proxbench.problem.proxes.terms import UNPENALISED, TermTable, prox_of_table
from proxbench.problem.proxes.total_variation import total_variation_prox


def next_t(t: float) -> float:
    """t_(k+1) from t_k, starting at 1. The momentum of step k is (t_k - 1) / t_(k+1)."""
    return (1 + sqrt(1 + 4 * t * t)) / 2


next_t_in_kernels = helper(next_t)


MAX_ITERATIONS = 50_000

STEP_TOLERANCE = 4 * EPSILON
STEP_TOLERANCE_WITH_PROXES = 32 * EPSILON
"""A dual step below this share of the iterates is rounding error. A prox by SVD has more."""

ZERO_BELOW = 256 * EPSILON
"""An entry of the prox below this share of the argument's length is the iteration's own error."""


class _Dual(NamedTuple):
    """The problem min_x |x - v|^2 / 2 + scale (the table's terms + fused TV(x) + the conic)."""

    conic: Conic
    steps: Vector
    table: TermTable
    fused: float
    v: Vector
    scale: float
    size: float  # the squared length of v and b, by which rounding errors are judged


class _Iterates(NamedTuple):
    z: Vector
    ahead: Vector  # z, extrapolated
    new: Vector


class DualProx:
    """The prox of a sum, down to rounding error.

    `pieces` gives the terms that go to the dual, for an x of n entries. The separable terms in
    `table`, and the total variation with the weight `fused`, stay in the primal.
    """

    def __init__(
        self,
        pieces: Callable[[int], list[Piece]],
        table: TermTable | None = None,
        fused: float = 0.0,
    ) -> None:
        self._pieces, self._fused = pieces, float(fused)
        self._table = np.array([UNPENALISED]) if table is None else table
        self._built: dict[int, tuple[Split, Vector]] = {}

    def _solve(self, v: Vector, step: float) -> tuple[Vector, float]:
        """The prox, and a bound on its error."""
        n, v = len(v), sized(v, len(v))
        if n not in self._built:
            split = Split(self._pieces(n), n)
            self._built[n] = split, 1 / split.conic.row_bounds(n)
        split, steps = self._built[n]
        size = float(v @ v + steps @ split.conic.b**2)
        dual = _Dual(split.conic, steps, self._table, self._fused, v, float(step), size)
        iterates = _Iterates(*np.zeros((3, steps.size)))
        if split.proxed:
            x, error = _ascend_with_proxes(split, dual, iterates)
        else:
            x, error = _ascend(dual, iterates, MAX_ITERATIONS)
        # Where a block of the penalty holds x at zero, the iterates only approach it.
        x[np.abs(x) <= ZERO_BELOW * sqrt(size)] = 0.0
        return x, error

    def prox(self, v: Vector, step: float) -> Vector:
        return self._solve(v, step)[0]

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        """x - prox(x - gradient), made longer by the prox's error bound if that did not settle."""
        v = x - gradient
        y, error = self._solve(v, 1.0)
        residual = x - y + (gradient - (x - v))  # as in `Penalty.residual`
        if length := norm(residual):
            return residual * (1 + error / length)
        return np.full_like(x, error / sqrt(x.size))


@kernel
def _primal(dual: _Dual, z: Vector) -> Vector:
    """The minimiser of the Lagrangian at z."""
    x = -dual.v
    multiply(dual.conic.transposed, z, x)
    return prox_of_table(dual.table, -total_variation_prox(x, dual.scale * dual.fused), dual.scale)


@kernel
def _gradient_step(dual: _Dual, iterates: _Iterates) -> Vector:
    """Set `new` to the projected step from `ahead`, and return the x there."""
    x, new = _primal(dual, iterates.ahead), iterates.new
    affine(dual.conic, x, new)
    for i in range(new.size):
        new[i] = iterates.ahead[i] + dual.steps[i] * new[i]
    project(dual.conic, new, dual.scale)
    return x


@kernel
def _extrapolate(dual: _Dual, iterates: _Iterates, t: float) -> tuple[float, float]:
    """Move on to `new`. Returns the next t, and the step's length as a share of the iterates."""
    z, ahead, new = iterates
    moved = agreement = z_squared = 0.0
    for i in range(new.size):
        moved += (new[i] - ahead[i]) ** 2 / dual.steps[i]
        agreement += (new[i] - ahead[i]) * (new[i] - z[i]) / dual.steps[i]
        z_squared += new[i] * new[i] / dual.steps[i]
    t_old = t if agreement > 0.0 else 1.0
    t = next_t_in_kernels(t_old)
    for i in range(new.size):
        ahead[i], z[i] = new[i] + (t_old - 1) / t * (new[i] - z[i]), new[i]
    return t, sqrt(moved / (dual.size + z_squared))


@kernel
def _ascend(dual: _Dual, iterates: _Iterates, iterations: int) -> tuple[Vector, float]:
    """The prox, and a bound on its error: zero if it has settled, else from the duality gap."""
    t = 1.0
    for _ in range(iterations):
        x = _gradient_step(dual, iterates)
        t, moved = _extrapolate(dual, iterates, t)
        if not moved > STEP_TOLERANCE:
            return x, 0.0
    x, u = _primal(dual, iterates.z), iterates.new
    affine(dual.conic, x, u)
    pairing = 0.0
    for i in range(u.size):
        pairing += iterates.z[i] * u[i]
    return x, sqrt(2 * abs(dual.scale * norms(dual.conic, u) - pairing))


def _ascend_with_proxes(split: Split, dual: _Dual, iterates: _Iterates) -> tuple[Vector, float]:
    """The same loop, with the proxes that only Python can call.

    Their conjugates are unknown, so there is no duality gap. If the loop does not settle, the error
    is taken to be the last step's length, times the number of steps.
    """
    t = 1.0
    for _ in range(MAX_ITERATIONS):
        x = _gradient_step(dual, iterates)
        split.prox_of_other_conjugates(iterates.new, dual.steps, dual.scale)
        t, moved = _extrapolate(dual, iterates, t)
        if not moved > STEP_TOLERANCE_WITH_PROXES:
            return x, 0.0
    return x, MAX_ITERATIONS * moved * sqrt(dual.size)
