"""The backtracking search that the Newton-type methods share. Each brings its own test."""

from collections.abc import Callable

from proxbench.problem import Point, Problem
from proxbench.solvers.parts.model import Direction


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
