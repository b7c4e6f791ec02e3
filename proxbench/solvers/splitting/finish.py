"""A Newton step on the smooth piece of F that an iterate x = prox_tg(v) lies on.

With the prox's Jacobian J and the Hessian H, it is J w, where w solves

    (J H J + J (I - J) / t) w = -J (grad f(x) + (v - x) / t)

by conjugate gradients. For the l1 norm, that is Newton's equation on the support.
"""

from collections.abc import Generator
from math import log, sqrt

import numpy as np

from proxbench.problem import Point, Problem, Vector
from proxbench.solvers.parts.base import Tick

FAIR_TRIAL, MAX_ITERATIONS = 8, 200
"""CG is held to the rate that it must beat from that iteration on."""

ACCURACY = 1e-3


def newton_step(
    problem: Problem, point: Point, v: Vector, t: float, rate_to_beat: float, floor: float
) -> Generator[Tick, None, Vector]:
    """A rate is the logarithm of the factor by which an iteration shrinks the residual.

    CG ends where it falls behind, meets negative curvature, or has a residual of `floor`.
    """
    A, J = problem.operator, problem.penalty.jacobian(v, t).times
    residual = -J(point.gradient + (v - point.x) / t)
    direction, step = residual.copy(), np.zeros_like(v)
    squared = first = least = float(residual @ residual)
    for iteration in range(1, MAX_ITERATIONS + 1):
        if sqrt(squared) <= max(floor, ACCURACY * sqrt(first)):
            break
        move = J(direction)
        product = J(A.rmatvec(point.curvature * A.matvec(move)) + (direction - move) / t)
        yield Tick(1)
        if not (curvature := float(direction @ product)) > 0:
            break
        step += squared / curvature * move
        residual -= squared / curvature * product
        previous, squared = squared, float(residual @ residual)
        direction = residual + squared / previous * direction
        least = min(least, squared)
        if iteration >= FAIR_TRIAL and least and log(first / least) / 2 < rate_to_beat * iteration:
            break
    return step
