"""The quadratic model that a proximal Newton method minimises, and the steps that it proposes."""

from dataclasses import dataclass
from typing import NamedTuple

from proxbench.problem import Point, Problem, Vector


class Direction(NamedTuple):
    """A step d from the model's centre."""

    d: Vector
    dz: Vector  # A d
    linear: float  # l(x + d) - l(x), where l is F with f linearised at x
    quadratic: float  # q(x + d) - q(x)


@dataclass(frozen=True)
class Model:
    """q(x + d) = f(x) + grad f(x)'d + d'H d / 2 + g(x + d), with H = A' diag(D) A + mu I."""

    problem: Problem
    centre: Point
    D: Vector
    mu: float

    def gradient(self, d: Vector, dz: Vector) -> Vector:
        """The gradient of the smooth part of q at x + d, given dz = A d."""
        return self.centre.gradient + self.problem.operator.rmatvec(self.D * dz) + self.mu * d

    def curvature(self, d: Vector, dz: Vector) -> float:
        """d'H d, given dz = A d."""
        return float((self.D * dz) @ dz + self.mu * (d @ d))

    def linear_change(self, d: Vector) -> float:
        """l(x + d) - l(x)."""
        return float(self.centre.gradient @ d) + self.problem.penalty.change(self.centre.x, d)

    def towards(self, y: Vector) -> Direction:
        d = y - self.centre.x
        dz, linear = self.problem.operator.matvec(d), self.linear_change(d)
        return Direction(d, dz, linear, linear + self.curvature(d, dz) / 2)
