"""Accelerated proximal gradient on a quadratic model: it needs only products and a prox."""

from math import inf
from typing import NamedTuple, Protocol

from proxbench.problem import Point, Problem, Vector
from proxbench.problem.arrays import EPSILON, norm
from proxbench.solvers.inner.base import InnerSolver
from proxbench.solvers.parts.model import Model
from proxbench.solvers.parts.momentum import Momentum

ROUNDING = 8 * EPSILON
"""A move below this share of y is the prox's own error, which for an SVD is several roundings."""


class QuadraticModel(Protocol):
    """A model whose derivatives along a step d follow from a linear image of d."""

    @property
    def problem(self) -> Problem: ...

    @property
    def centre(self) -> Point: ...

    def image(self, d: Vector) -> Vector: ...

    def gradient(self, d: Vector, image: Vector, /) -> Vector: ...

    def curvature(self, d: Vector, image: Vector, /) -> float: ...


class _Iterate(NamedTuple):
    """All three are affine in y, so an extrapolated point costs no product."""

    y: Vector
    dz: Vector  # the image of y - x
    gradient: Vector


class AcceleratedGradient:
    """FISTA with gradient restarts. The step follows the curvature met, so |H| is not needed."""

    def __init__(self, model: QuadraticModel) -> None:
        self._model = model
        self.y, gradient = model.centre.x, model.centre.gradient
        self._momentum = Momentum()
        probe = model.problem.penalty.residual(self.y, gradient)
        image = model.image(probe)
        self._current = self._ahead = _Iterate(self.y, 0 * image, gradient)
        self._lipschitz = self._rayleigh(probe, image) or 1.0
        self._last_start: _Iterate | None = None  # from which the step to y was taken

    def _rayleigh(self, d: Vector, dz: Vector) -> float:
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
        """The prox's optimality condition gives a subgradient of the penalty at y."""
        if (start := self._last_start) is None:
            return inf
        return norm(self._current.gradient - start.gradient - self._lipschitz * (self.y - start.y))


class ProximalGradient(AcceleratedGradient, InnerSolver):
    """That method on the Newton model."""

    def __init__(self, model: Model) -> None:
        InnerSolver.__init__(self, model)
        AcceleratedGradient.__init__(self, model)
