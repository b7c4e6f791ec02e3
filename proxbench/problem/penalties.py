"""Convex penalties, known through their proximal maps."""

from abc import ABC, abstractmethod
from math import copysign, inf

import numpy as np

from proxbench.errors import InputError
from proxbench.jit import helper, kernel
from proxbench.problem.arrays import EPSILON, Vector, sized


class Penalty(ABC):
    """The g of f + g. A subclass supplies `value` and `prox`."""

    @abstractmethod
    def value(self, x: Vector) -> float:
        """g(x)."""

    @abstractmethod
    def prox(self, v: Vector, step: float) -> Vector:
        """The minimiser of step g(x) + |x - v|^2 / 2, as a new array."""

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        """x - prox(x - gradient), which is zero just where x is stationary."""
        return x - self.prox(x - gradient, 1.0)

    def change(self, x: Vector, d: Vector) -> float:
        """g(x + d) - g(x), less its rounding error, so that noise never fails a descent test."""
        before = self.value(x)
        return self.value(x + d) - before - 8 * EPSILON * abs(before)


class L1(Penalty):
    """weight |x|_1."""

    def __init__(self, weight: float) -> None:
        if not 0 <= weight < inf:
            raise InputError(f"the l1 weight must be finite and at least 0, got {weight}")
        self.weight = float(weight)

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
def _l1_residual_all(x: Vector, gradient: Vector, weight: float) -> Vector:
    out = np.empty(x.size)
    for j in range(x.size):
        out[j] = l1_residual(x[j], gradient[j], weight)
    return out


@kernel
def _total_abs_change(x: Vector, d: Vector) -> float:
    total = 0.0
    for j in range(x.size):
        if d[j] != 0.0:
            total += abs_change(x[j], d[j])
    return total
