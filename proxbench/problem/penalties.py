"""Convex penalties, known through their proximal maps."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import copysign, inf
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from proxbench.errors import InputError
from proxbench.jit import helper, kernel, reduction
from proxbench.problem import dual_norms
from proxbench.problem.arrays import EPSILON, Vector, sized
from proxbench.problem.conic import Conic
from proxbench.problem.dual_norms import DualNorm
from proxbench.problem.overrides import drop_shortcuts, is_built_in


class Jacobian(NamedTuple):
    """A generalised Jacobian of a prox: symmetric, with eigenvalues from 0 to 1."""

    times: Callable[[Vector], Vector]
    """Its product with a vector, as a new array."""

    mean: float
    """The mean of its diagonal."""


class Penalty(ABC):
    """The g of f + g. A subclass supplies `value` and `prox`."""

    convex: bool = True

    has_jacobian: bool = False
    """Whether `jacobian` is supplied too, as the semismooth Newton methods need."""

    @abstractmethod
    def value(self, x: Vector) -> float:
        """g(x)."""

    @abstractmethod
    def prox(self, v: Vector, step: float) -> Vector:
        """The minimiser of step g(x) + |x - v|^2 / 2, as a new array."""

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        """x - prox(x - gradient), which is zero just where x is stationary."""
        # The subtraction cannot show what a large x swallows of the gradient, so that is added.
        v = x - gradient
        return x - self.prox(v, 1.0) + (gradient - (x - v))

    def change(self, x: Vector, d: Vector) -> float:
        """g(x + d) - g(x), less its rounding error, so that noise never fails a descent test."""
        before = self.value(x)
        return self.value(x + d) - before - 8 * EPSILON * abs(before)

    def jacobian(self, v: Vector, step: float) -> Jacobian:
        """An element of the generalised Jacobian of `prox(., step)` at v."""
        raise NotImplementedError(f"{type(self).__name__} has no generalised Jacobian")

    def check(self, n: int) -> None:  # noqa: B027
        """Raise an `InputError` if the penalty does not fit an x of n entries."""


class SumOfNorms(Penalty):
    """A penalty that can be added to others, and that dual methods can take apart."""

    follows_conic: ClassVar[bool] = True
    """False for a subclass with a value of its own, which `conic` does not describe."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.follows_conic = is_built_in(cls, "value") or not is_built_in(cls, "conic")
        if not is_built_in(cls, "value", "prox"):
            drop_shortcuts(cls, Penalty, ["change", "residual"])

    @abstractmethod
    def conic(self, n: int) -> Conic:
        """The penalty's W, b and blocks, for an x of n entries."""

    def dual_norm(self, n: int) -> DualNorm | None:
        """What the duality gap needs of the penalty. None if that would cost too much."""
        return dual_norms.by_factorising(self.conic(n), n)


def checked_weight(weight: float, kind: str) -> float:
    if not (isinstance(weight, Real) and 0 <= weight < inf):
        raise InputError(f"the {kind} weight must be finite and at least 0, got {weight!r}")
    return float(weight)


class L1(SumOfNorms):
    """weight |x|_1."""

    has_jacobian = True

    def __init__(self, weight: float) -> None:
        self.weight = checked_weight(weight, "l1")

    def conic(self, n: int) -> Conic:
        return Conic.of(sparse.eye_array(n), self.weight)

    def dual_norm(self, n: int) -> DualNorm | None:
        if not self.weight:
            return dual_norms.of_zero(n)
        return DualNorm(lambda u: float(np.abs(u).max()) / self.weight, np.empty((n, 0)))

    def jacobian(self, v: Vector, step: float) -> Jacobian:
        threshold = step * self.weight
        kept = (v > threshold) | (v < -threshold) if threshold else np.ones(len(v), np.bool_)
        return Jacobian(
            lambda w: _masked(kept, sized(w, kept.size)), np.count_nonzero(kept) / len(v)
        )

    def value(self, x: Vector) -> float:
        return self.weight * float(np.abs(x).sum())

    def prox(self, v: Vector, step: float) -> Vector:
        return _soft_threshold_all(sized(v, len(v)), step * self.weight)

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        return _l1_residual_all(sized(x, len(x)), sized(gradient, len(x)), self.weight)

    def change(self, x: Vector, d: Vector) -> float:
        return self.weight * _total_abs_change(sized(x, len(x)), sized(d, len(x)))


@helper
def _clip(value: float, low: float, high: float) -> float:
    """`value` within the bounds; nan if they are nan, so that a fault is never read as zero."""
    raised = value if value >= low else low
    return raised if raised <= high else high


@helper
def soft_threshold(v: float, threshold: float) -> float:
    return v - _clip(v, -threshold, threshold)


@helper
def l1_residual(x: float, gradient: float, weight: float) -> float:
    """x - soft_threshold(x - gradient), in a form where a large x cannot swallow the gradient."""
    return _clip(x, gradient - weight, gradient + weight)


@helper
def abs_change(x: float, d: float) -> float:
    """|x + d| - |x|, exact when the sign stays."""
    sign = copysign(1.0, x)
    return sign * d if sign * (x + d) > 0.0 else abs(x + d) - abs(x)


@helper
def coordinate_minimiser(x: float, gradient: float, curvature: float, weight: float) -> float:
    """The y that minimises gradient (y - x) + curvature (y - x)^2 / 2 + weight |y|."""
    if abs(curvature * x - gradient) <= weight:
        return 0.0
    if curvature == 0.0:  # unbounded below, so there is no step to take
        return x
    return x - (gradient + copysign(weight, curvature * x - gradient)) / curvature


@kernel
def _soft_threshold_all(v: Vector, threshold: float) -> Vector:
    out = np.empty(v.size)
    for j in range(v.size):
        out[j] = soft_threshold(v[j], threshold)
    return out


@kernel
def _masked(kept: NDArray[np.bool_], w: Vector) -> Vector:
    out = np.empty(w.size)
    for j in range(w.size):
        out[j] = kept[j] * w[j]
    return out


@kernel
def _l1_residual_all(x: Vector, gradient: Vector, weight: float) -> Vector:
    out = np.empty(x.size)
    for j in range(x.size):
        out[j] = l1_residual(x[j], gradient[j], weight)
    return out


@reduction
def _total_abs_change(x: Vector, d: Vector) -> float:
    total = 0.0
    for j in range(x.size):
        total += abs_change(x[j], d[j])
    return total
