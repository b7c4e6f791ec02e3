"""The quadratic model of proximal Newton methods, and their backtracking line search.

The objective is F = f + g, where f(x) = loss(A x) and g is the penalty. At an iterate x, l is F
with f replaced by its linearisation, and q is F with f replaced by a quadratic model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from proxbench.problem import Point, Problem, Vector
from proxbench.problem.arrays import norm
from proxbench.solvers.parts.linear_algebra import add_to, plus


def predicted(problem: Problem, point: Point, d: Vector) -> float:
    """Return grad f(x)'d + g(x + d) - g(x), the change in F = f + g with f linearised at x."""
    return float(point.gradient @ d) + problem.penalty.change(point.x, d)


class Direction(NamedTuple):
    """A step d from the centre x of a quadratic model, with the changes that it predicts."""

    d: Vector
    """The step."""
    dz: Vector
    """The product A d."""
    linear: float
    """The change in the objective along d, if the smooth part is replaced by its linearisation."""
    quadratic: float
    """The change in the quadratic model along d."""


class QuadraticModel(NamedTuple):
    """The quadratic model of the objective f + g that a proximal Newton method minimises.

    Around the iterate x, the model is f(x) + grad f(x)'d + d'H d / 2 + g(x + d). Its Hessian is
    H = A' D A + mu I, where D is `curvature`. H must be positive semidefinite.
    """

    problem: Problem
    """The problem, whose penalty is g."""
    centre: Point
    """The iterate x with its derivatives, from `Problem.at`."""
    curvature: Any
    """The matrix D, which is usually `centre.curvature`, or that plus a number."""
    mu: float
    """The damping, which is added to the diagonal of the Hessian."""


@dataclass(frozen=True)
class Model:
    """A `QuadraticModel` with the operations that the inner solvers need."""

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


def line_search(
    model: QuadraticModel,
    direction: Direction,
    theta: float = 0.25,
    beta: float = 0.25,
    max_backtracks: int = 100,
) -> Point | None:
    """Backtrack from a full Newton step, by rule (7) of Yue, Zhou and So (2019).

    Args:
        model: The quadratic model, whose centre is the current iterate.
        direction: The step that an inner solver found.
        theta: The required decrease in the objective, as a fraction of the decrease that is
            predicted if the smooth part is linearised.
        beta: The factor by which a rejected step is shortened.
        max_backtracks: The maximum number of step lengths to try.

    Returns:
        The next iterate with its derivatives, or None if no step length was accepted.
    """
    problem, point = model.problem, model.centre

    def wanted(alpha: float) -> float:
        return theta * min(predicted(problem, point, alpha * direction.d), 0.0)

    alpha = backtrack(problem, point, direction, wanted, beta, max_backtracks)
    return None if alpha is None else problem.at(problem.stepped(point.x, alpha, direction.d))
