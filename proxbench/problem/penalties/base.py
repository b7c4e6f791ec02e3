"""Convex penalties, known through their proximal maps."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import inf
from typing import NamedTuple

from proxbench.problem.arrays import EPSILON, Vector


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
        # If x is large, x - gradient loses digits of the gradient. The last term puts them back.
        v = x - gradient
        return x - self.prox(v, 1.0) + (gradient - (x - v))

    def change(self, x: Vector, d: Vector) -> float:
        """g(x + d) - g(x), less its rounding error, so that noise never fails a descent test."""
        before = self.value(x)
        return self.value(x + d) - before - 8 * EPSILON * abs(before)

    def jacobian(self, v: Vector, step: float) -> Jacobian:
        """An element of the generalised Jacobian of `prox(., step)` at v."""
        raise NotImplementedError(f"{type(self).__name__} has no generalised Jacobian")

    def nearest_feasible(self, x: Vector) -> Vector:
        """x, or if g is infinite there, the nearest point where it is not.

        Starts pass through this, and so do steps, which can leave a constraint by rounding.
        """
        return x if self.value(x) < inf else self.prox(x, EPSILON**2)

    def check(self, n: int) -> None:  # noqa: B027
        """Raise an `InputError` if the penalty does not fit an x of n entries."""
