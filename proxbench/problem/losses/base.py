"""Smooth losses. A loss sees only the vector z = A x, and is a sum over its entries.

What is known of the smooth part at a point.
"""

from abc import ABC, abstractmethod
from math import inf
from typing import NamedTuple

from proxbench.problem.arrays import Vector


class Loss(ABC):
    """A subclass supplies `value`, `derivatives` and `max_curvature`."""

    convex: bool = True

    max_curvature: float = inf
    """A bound on the absolute value of every second derivative, or inf if there is none."""

    @abstractmethod
    def value(self, z: Vector) -> float:
        """The loss at z."""

    @abstractmethod
    def derivatives(self, z: Vector) -> tuple[Vector, Vector]:
        """The first and the second derivative in each entry of z."""

    def change(self, z: Vector, slope: Vector, dz: Vector) -> float:
        """value(z + dz) - value(z), given the first derivatives at z.

        Near the optimum that difference is lost in the rounding of its terms, and a line search
        on it would backtrack for ever. The trapezoidal rule takes over there.
        """
        before = self.value(z)
        difference = self.value(z + dz) - before
        if abs(difference) < 1e-10 * abs(before):
            return float((slope + self.derivatives(z + dz)[0]) @ dz) / 2
        return difference


class Point(NamedTuple):
    """x, with the derivatives of f there. The Hessian is A' diag(curvature) A."""

    x: Vector
    z: Vector  # A x
    slope: Vector
    curvature: Vector
    gradient: Vector  # A' slope
