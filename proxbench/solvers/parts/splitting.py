"""Anderson's acceleration of a fixed-point iteration v -> T(v) (Walker and Ni 2011).

A Newton step on the smooth piece of F that an iterate x = prox_tg(v) lies on.

With the prox's Jacobian J and the Hessian H, it is J w, where w solves

    (J H J + J (I - J) / t) w = -J (grad f(x) + (v - x) / t)

by conjugate gradients. For the l1 norm, that is Newton's equation on the support.

The prox of a loss at each sample: the p with p - q + t loss'(p) = 0.
"""

from collections.abc import Generator
from math import log, sqrt

import numpy as np

from proxbench.jit import kernel
from proxbench.problem import Point, Problem, Vector
from proxbench.solvers.parts.base import Tick

RIDGE = 1e-8
"""Keeps the least-squares problem regular, as a share of its size."""

WORTHWHILE = 0.5
"""A mix is taken only if it promises to shrink the residual to this share."""

SETBACK = 2.0
"""A mix is undone if the residual then grows by this factor."""


class Anderson:
    """Mixes the last few images T(v), with the weights that make their residuals' mix shortest."""

    def __init__(self, size: int, memory: int) -> None:
        self._image_steps, self._residual_steps = np.empty((2, memory, size))
        self._gram, self._with_residual = np.zeros((memory, memory)), np.zeros(memory)
        self._count = 0
        self._last: tuple[Vector, Vector, float] | None = None
        self._was_mixed = False

    def forget(self) -> None:
        self._count, self._last, self._was_mixed = 0, None, False

    def next(self, image: Vector, residual: Vector) -> Vector:
        """The next v. `residual` is proportional to T(v) - v."""
        squared, last = float(residual @ residual), self._last
        if last and self._was_mixed and squared > SETBACK**2 * last[2]:
            self.forget()
            return last[0]
        self._last, self._was_mixed = (image, residual, squared), False
        if not (last and len(self._gram)):
            return image
        kept = self._remember(image, residual, *last[:2])
        gram, right = self._gram[:kept, :kept], self._with_residual[:kept]
        if not 0 < (size := np.trace(gram) / kept + squared) < np.inf:
            return image
        weights = np.linalg.solve(gram + RIDGE * size * np.eye(kept), right)
        self._was_mixed = bool(squared - weights @ right < WORTHWHILE**2 * squared)
        return image - weights @ self._image_steps[:kept] if self._was_mixed else image

    def _remember(
        self, image: Vector, residual: Vector, last_image: Vector, last_residual: Vector
    ) -> int:
        """Replace the oldest step, and return how many are kept."""
        slot, self._count = self._count % len(self._gram), self._count + 1
        kept = min(self._count, len(self._gram))
        np.subtract(image, last_image, out=self._image_steps[slot])
        step = np.subtract(residual, last_residual, out=self._residual_steps[slot])
        products = self._residual_steps[:kept] @ step
        self._gram[slot, :kept] = self._gram[:kept, slot] = products
        self._with_residual[:kept] += products  # since the residual has changed by that step
        self._with_residual[slot] = step @ residual
        return kept


FAIR_TRIAL = 8
MAX_ITERATIONS = 200
"""CG is held to the rate that it must beat from that iteration on."""

CG_ACCURACY = 1e-3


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
        if sqrt(squared) <= max(floor, CG_ACCURACY * sqrt(first)):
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


MAX_ROUNDS = 60
PROX_ACCURACY = 1e-3
"""Newton's rounds end once their longest step is that share of the longest so far."""

REACH_GROWTH = 4.0
"""The limit on a step grows by this factor each round."""

DAMPING = 3.0
"""The weight of the proximal term, as a multiple of the negative curvature."""


def sample_prox(problem: Problem, q: Vector, t: float, last: Vector) -> Vector:
    """Where the loss is not convex there may be several roots. This is the one nearest `last`.

    A sample whose curvature at `last` is negative gets a proximal term there, which more than
    cancels it. That vanishes at a fixed point, and without it the splitting cycles.
    """
    loss, p = problem.loss, last.copy()
    low, high = np.full_like(p, -np.inf), np.full_like(p, np.inf)
    slope, curvature = loss.derivatives(p)
    rho = DAMPING * np.maximum(-curvature, 0.0)
    # A step of this share of the equation's error cannot pass a root.
    reach, longest = 1 / (1 + t * loss.max_curvature), 0.0
    for _ in range(MAX_ROUNDS):
        problem.evaluations += 1
        reach *= REACH_GROWTH
        error = p - q + t * (slope + rho * (p - last))
        step = _newton_step(p, error, 1 + t * np.maximum(curvature + rho, 0.0), reach, low, high)
        longest = max(longest, step)
        if not step > PROX_ACCURACY * longest:
            break
        slope, curvature = loss.derivatives(p)
    return p


@kernel
def _newton_step(
    p: Vector, error: Vector, derivative: Vector, reach: float, low: Vector, high: Vector
) -> float:
    """Move p, within each root's bracket, and narrow that. Returns the longest step wanted."""
    longest = 0.0
    for i in range(p.size):
        if error[i] > 0.0:
            high[i] = p[i]
        elif error[i] < 0.0:
            low[i] = p[i]
        longest = max(longest, abs(error[i]) / derivative[i])
        new = p[i] - error[i] * min(1 / derivative[i], reach)
        p[i] = new if low[i] <= new <= high[i] else (low[i] + high[i]) / 2
    return longest
