"""Accelerated proximal gradient on a quadratic model, which needs only products and a prox.

`AcceleratedGradient` works with any model and penalty. The function `minimise` is a compiled
version of the same method, for an L-BFGS model whose penalty is separable terms plus an l2 norm.
"""

from math import inf, sqrt
from typing import NamedTuple, Protocol

import numpy as np

from proxbench.jit import kernel, reduction
from proxbench.problem import Point, Problem, Vector
from proxbench.problem.arrays import EPSILON, norm
from proxbench.problem.duality.dual_prox import next_t_in_kernels
from proxbench.problem.proxes.terms import TermTable, prox_of_table, term_of, term_residual
from proxbench.solvers.inner.base import InnerSolver
from proxbench.solvers.parts.lbfgs import LowRank, inner_product, times
from proxbench.solvers.parts.momentum import Momentum
from proxbench.solvers.parts.newton import Model

ROUNDING = 8 * EPSILON
"""The relative length below which a step is attributed to rounding error in the prox.

The value is several machine epsilons, because a prox that uses an SVD has an error of that size.
"""


class AnyModel(Protocol):
    """A quadratic model whose gradient and curvature along d follow from a linear image of d."""

    @property
    def problem(self) -> Problem: ...

    @property
    def centre(self) -> Point: ...

    def image(self, d: Vector) -> Vector: ...

    def gradient(self, d: Vector, image: Vector, /) -> Vector: ...

    def curvature(self, d: Vector, image: Vector, /) -> float: ...


class _Iterate(NamedTuple):
    """A point y, with its image and the model's gradient there.

    All three are affine in y, so extrapolating them costs no matrix product.
    """

    y: Vector
    dz: Vector  # the image of y - x
    gradient: Vector


class AcceleratedGradient:
    """FISTA with gradient restarts, on a quadratic model.

    The step size adapts to the curvature along each step, so the Hessian's norm is not needed.
    """

    def __init__(self, model: AnyModel) -> None:
        self._model = model
        self.y, gradient = model.centre.x, model.centre.gradient
        self._momentum = Momentum()
        probe = model.problem.penalty.residual(self.y, gradient)
        image = model.image(probe)
        self._current = self._ahead = _Iterate(self.y, 0 * image, gradient)
        self._lipschitz = self._rayleigh(probe, image) or 1.0
        self._last_start: _Iterate | None = None  # the point from which y was reached

    def _rayleigh(self, d: Vector, dz: Vector) -> float:
        """Return the Rayleigh quotient d'H d / d'd of the model's Hessian, given the image of d."""
        length = norm(d)
        return self._model.curvature(d / length, dz / length) if length else 0.0

    def advance(self) -> bool:
        model, previous, ahead = self._model, self._current, self._ahead
        lipschitz = self._lipschitz
        while True:
            step = 1 / lipschitz
            y = model.problem.penalty.prox(ahead.y - step * ahead.gradient, step)
            move = y - ahead.y
            if not ROUNDING * norm(y) < norm(move) < inf:
                return False
            d = y - model.centre.x
            dz = model.image(d)
            curvature = self._rayleigh(move, dz - ahead.dz)
            if not curvature > 1.001 * lipschitz:
                break
            lipschitz = max(curvature, 1.5 * lipschitz)
        self._lipschitz = lipschitz
        self.y, self._current = y, _Iterate(y, dz, model.gradient(d, dz))
        self._last_start = ahead
        if move @ (y - previous.y) < 0:
            self._momentum.restart()
        momentum = self._momentum.next_factor()
        pairs = zip(self._current, previous, strict=True)
        self._ahead = _Iterate(*(new + momentum * (new - old) for new, old in pairs))
        return True

    def residual_within(self, bound: float) -> bool:
        return norm(self._model.problem.penalty.residual(self.y, self._current.gradient)) <= bound

    def subgradient_norm(self) -> float:
        """Return the norm of a subgradient of the model at y, or infinity before the first step.

        The subgradient comes from the optimality condition of the prox that produced y.
        """
        if (start := self._last_start) is None:
            return inf
        return norm(self._current.gradient - start.gradient - self._lipschitz * (self.y - start.y))


class ProximalGradient(AcceleratedGradient, InnerSolver):
    """The inner solver `proximal_gradient`: FISTA with restarts on a proximal Newton model."""

    def __init__(self, model: Model) -> None:
        InnerSolver.__init__(self, model)
        AcceleratedGradient.__init__(self, model)


class TermsAndNorm(NamedTuple):
    """A penalty in the form that compiled code reads: separable terms, and an l2 norm's weight."""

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
    """Return the proximal gradient residual at y, computed as in `Penalty.residual`."""
    if terms.l2:
        v = y - gradient
        return y - _prox(terms, v, 1.0) + (gradient - (y - v))
    residual = np.empty(y.size)
    for j in range(y.size):
        residual[j] = term_residual(term_of(terms.table, j, y.size), y[j], gradient[j])
    return residual


@kernel
def minimise(
    H: LowRank, terms: TermsAndNorm, x: Vector, gradient: Vector, share: float, max_iterations: int
) -> tuple[Vector, int, int]:
    """Minimise the L-BFGS model centred at x, and return the point, the iterations and the proxes.

    The loop stops once the model's residual is at most the fraction `share` of its value at x, at
    the iteration limit, or when rounding error prevents progress.
    """
    probe = _residual(terms, x, gradient)
    at_x, proxes = _dot(probe, probe), 1
    lipschitz, t = _dot(probe, times(H, probe)) / at_x, 1.0
    lipschitz = lipschitz if lipschitz > 0.0 else 1.0
    y, image = x.copy(), np.zeros(x.size)  # the image of y is H (y - x)
    ahead, image_ahead = y, image
    for iteration in range(1, max_iterations + 1):
        while True:
            new = _prox(terms, ahead - (gradient + image_ahead) / lipschitz, 1 / lipschitz)
            move, proxes = new - ahead, proxes + 1
            if not ROUNDING**2 * _dot(new, new) < _dot(move, move) < inf:
                return y, iteration, proxes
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
        residual, proxes = _residual(terms, y, gradient + image), proxes + 1
        if _dot(residual, residual) <= share * share * at_x:
            return y, iteration, proxes
    return y, max_iterations, proxes
