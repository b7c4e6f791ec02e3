"""The quadratic model that a proximal Newton method minimises, and the steps that it proposes.

The backtracking search that the Newton-type methods share. Each brings its own test.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from proxbench.problem import Point, Problem, Vector
from proxbench.problem.arrays import norm
from proxbench.solvers.parts.linear_algebra import add_to, plus


def predicted(problem: Problem, point: Point, d: Vector) -> float:
    """The change in F along d, with f linearised at the point."""
    return float(point.gradient @ d) + problem.penalty.change(point.x, d)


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

    def image(self, d: Vector) -> Vector:
        """dz = A d."""
        return self.problem.operator.matvec(d)

    def gradient(self, d: Vector, dz: Vector) -> Vector:
        """The gradient of the smooth part of q at x + d, given dz = A d."""
        gradient = self.problem.operator.rmatvec(self.D * dz)
        add_to(gradient, self.mu, d)
        add_to(gradient, 1.0, self.centre.gradient)
        return gradient

    def curvature(self, d: Vector, dz: Vector) -> float:
        """d'H d, given dz = A d."""
        return float((self.D * dz) @ dz + self.mu * (d @ d))

    def linear_change(self, d: Vector) -> float:
        """l(x + d) - l(x)."""
        return predicted(self.problem, self.centre, d)

    def residual(self, y: Vector, d: Vector, dz: Vector) -> float:
        """The model's own r at y = x + d."""
        return norm(self.problem.penalty.residual(y, self.gradient(d, dz)))

    def along(self, d: Vector, dz: Vector) -> Direction:
        linear = self.linear_change(d)
        return Direction(d, dz, linear, linear + self.curvature(d, dz) / 2)

    def towards(self, y: Vector) -> Direction:
        d = y - self.centre.x
        return self.along(d, self.image(d))

    def moved(self, direction: Direction, alpha: float) -> Point:
        """The point x + alpha d. Its A x is updated, which spares a product."""
        x = self.problem.penalty.nearest_feasible(plus(self.centre.x, alpha, direction.d))
        return self.problem.at(x, plus(self.centre.z, alpha, direction.dz))


def backtrack(
    problem: Problem,
    point: Point,
    direction: Direction,
    wanted: Callable[[float], float],
    shrink: float,
    tries: int,
) -> float | None:
    """The first alpha of 1, shrink, shrink^2, ... with F(x + alpha d) - F(x) <= wanted(alpha)."""
    alpha = 1.0
    for _ in range(tries):
        if problem.change(point, alpha * direction.d, alpha * direction.dz) <= wanted(alpha):
            return alpha
        alpha *= shrink
        problem.evaluations += 1
    return None
