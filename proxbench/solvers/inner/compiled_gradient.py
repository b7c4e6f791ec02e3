"""`AcceleratedGradient` on an L-BFGS surrogate, compiled for separable terms and an l2 norm."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from proxbench.jit import kernel, reduction
from proxbench.problem import Vector
from proxbench.problem.arrays import EPSILON
from proxbench.problem.duality.dual_prox import next_t_in_kernels
from proxbench.problem.proxes.terms import TermTable, prox_of_table, term_of, term_residual
from proxbench.solvers.parts.lbfgs import LowRank, inner_product, times

ROUNDING = 8 * EPSILON
"""A move below this share of y is the prox's own error."""


class TermsAndNorm(NamedTuple):
    table: TermTable
    l2: float


_dot = reduction(inner_product)


@kernel
def _prox(terms: TermsAndNorm, v: Vector, step: float) -> Vector:
    y = prox_of_table(terms.table, v, step)
    if terms.l2:
        length = sqrt(_dot(y, y))
        y *= 1 - step * terms.l2 / length if length > step * terms.l2 else 0.0
    return y


@kernel
def _residual(terms: TermsAndNorm, y: Vector, gradient: Vector) -> Vector:
    """As `Penalty.residual` has it."""
    if terms.l2:
        v = y - gradient
        return y - _prox(terms, v, 1.0) + (gradient - (y - v))
    residual = np.empty(y.size)
    for j in range(y.size):
        residual[j] = term_residual(term_of(terms.table, j, y.size), y[j], gradient[j])
    return residual


@kernel
def minimise(
    H: LowRank, terms: TermsAndNorm, x: Vector, gradient: Vector, share: float, most: int
) -> tuple[Vector, int]:
    """A y where the surrogate's residual is that share of the one at x, and the iterations."""
    probe = _residual(terms, x, gradient)
    at_x = _dot(probe, probe)
    lipschitz, t = _dot(probe, times(H, probe)) / at_x, 1.0
    lipschitz = lipschitz if lipschitz > 0.0 else 1.0
    y, image = x.copy(), np.zeros(x.size)  # the image of y is H (y - x)
    ahead, image_ahead = y, image
    for iteration in range(1, most + 1):
        while True:
            new = _prox(terms, ahead - (gradient + image_ahead) / lipschitz, 1 / lipschitz)
            move = new - ahead
            if not ROUNDING**2 * _dot(new, new) < _dot(move, move) < inf:
                return y, iteration
            new_image = times(H, new - x)
            curvature = _dot(move, new_image - image_ahead) / _dot(move, move)
            if not curvature > 1.001 * lipschitz:
                break
            lipschitz = max(curvature, 1.5 * lipschitz)
        last_t = 1.0 if _dot(move, new - y) < 0.0 else t
        t = next_t_in_kernels(last_t)
        ahead = new + (last_t - 1) / t * (new - y)
        image_ahead = new_image + (last_t - 1) / t * (new_image - image)
        y, image = new, new_image
        residual = _residual(terms, y, gradient + image)
        if _dot(residual, residual) <= share * share * at_x:
            return y, iteration
    return y, most
