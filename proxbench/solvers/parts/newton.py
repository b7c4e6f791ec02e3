"""The quadratic model of proximal Newton methods, and their backtracking line search.

The objective is F = f + g, where f(x) = loss(A x) and g is the penalty. At an iterate x, l is F
with f replaced by its linearisation, and q is F with f replaced by a quadratic model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from proxbench.problem import Point, Problem, Vector
from proxbench.problem.arrays import norm
from proxbench.solvers.parts.linear_algebra import add_to, plus


def predicted(problem: Problem, point: Point, d: Vector) -> float:
    """Return grad f(x)'d + g(x + d) - g(x), the change in F = f + g with f linearised at x."""
    return float(point.gradient @ d) + problem.penalty.change(point.x, d)


class Direction(NamedTuple):
    """A step d from the centre x of a quadratic model, with the changes that it predicts."""

    d: Vector
    dz: Vector  # A d
    linear: float  # l(x + d) - l(x), where l is F with f linearised at x
    quadratic: float  # q(x + d) - q(x)


@dataclass(frozen=True)
class Model:
    """The quadratic model of the objective f + g around an iterate x, called the centre.

    The model is q(x + d) = f(x) + grad f(x)'d + d'H d / 2 + g(x + d), where H = A' diag(D) A + mu
    I.
    """

    problem: Problem
    centre: Point
    D: Vector
    mu: float

    def image(self, d: Vector) -> Vector:
        """Return the product dz = A d."""
        return self.problem.operator.matvec(d)

    def gradient(self, d: Vector, dz: Vector) -> Vector:
        """Return the gradient of the model's smooth part at x + d, given dz = A d."""
        gradient = self.problem.operator.rmatvec(self.D * dz)
        add_to(gradient, self.mu, d)
        add_to(gradient, 1.0, self.centre.gradient)
        return gradient

    def curvature(self, d: Vector, dz: Vector) -> float:
        """Return d'H d for the model's Hessian H, given dz = A d."""
        return float((self.D * dz) @ dz + self.mu * (d @ d))

    def linear_change(self, d: Vector) -> float:
        """Return the change in the objective along d, with the loss linearised at the centre."""
        return predicted(self.problem, self.centre, d)

    def residual(self, y: Vector, d: Vector, dz: Vector) -> float:
        """Return the norm of the model's residual at y = x + d, given dz = A d."""
        return norm(self.problem.penalty.residual(y, self.gradient(d, dz)))

    def along(self, d: Vector, dz: Vector) -> Direction:
        """Return the `Direction` for the step d, given dz = A d."""
        linear = self.linear_change(d)
        return Direction(d, dz, linear, linear + self.curvature(d, dz) / 2)

    def towards(self, y: Vector) -> Direction:
        """Return the `Direction` from the model's centre to the point y."""
        d = y - self.centre.x
        return self.along(d, self.image(d))

    def moved(self, direction: Direction, alpha: float) -> Point:
        """Return the point x + alpha d, and update A x from A d to save a matrix product."""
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
    """Return the first step length alpha with F(x + alpha d) - F(x) <= wanted(alpha).

    The lengths 1, shrink, shrink^2, ... are tried in turn. The result is None if the first `tries`
    lengths all fail.
    """
    alpha = 1.0
    for _ in range(tries):
        if problem.change(point, alpha * direction.d, alpha * direction.dz) <= wanted(alpha):
            return alpha
        alpha *= shrink
        problem.evaluations += 1
    return None
