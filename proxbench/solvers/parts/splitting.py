"""The numerical parts of the solver `split_newton`.

- `Anderson` accelerates a fixed-point iteration v -> T(v) (Walker and Ni 2011).
- `newton_step` computes a Newton step on the smooth piece of the objective that contains an
  iterate.
- `sample_prox` computes the prox of the loss, one sample at a time.
"""

from collections.abc import Generator
from math import log, sqrt

import numpy as np

from proxbench.jit import kernel
from proxbench.problem import Point, Problem, Vector
from proxbench.solvers.parts.base import Tick

RIDGE = 1e-8
"""The regularisation of Anderson's least-squares problem, relative to the problem's scale."""

REQUIRED_REDUCTION = 0.5
"""The largest ratio of predicted to current residual at which an Anderson step is taken."""

MAX_RESIDUAL_GROWTH = 2.0
"""The factor of growth in the residual above which an Anderson step is undone."""


class Anderson:
    """Anderson acceleration of a fixed-point iteration v -> T(v).

    The next point is an affine combination of the last few values of T(v). The weights minimise the
    norm of the same combination of their residuals.
    """

    def __init__(self, size: int, memory: int) -> None:
        self._image_steps, self._residual_steps = np.empty((2, memory, size))
        self._gram, self._with_residual = np.zeros((memory, memory)), np.zeros(memory)
        self._count = 0
        self._last: tuple[Vector, Vector, float] | None = None
        self._was_mixed = False

    def forget(self) -> None:
        self._count, self._last, self._was_mixed = 0, None, False

    def next(self, image: Vector, residual: Vector) -> Vector:
        """Return the next point, given the image T(v) and a residual proportional to T(v) - v."""
        squared, last = float(residual @ residual), self._last
        if last and self._was_mixed and squared > MAX_RESIDUAL_GROWTH**2 * last[2]:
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
        self._was_mixed = bool(squared - weights @ right < REQUIRED_REDUCTION**2 * squared)
        return image - weights @ self._image_steps[:kept] if self._was_mixed else image

    def _remember(
        self, image: Vector, residual: Vector, last_image: Vector, last_residual: Vector
    ) -> int:
        """Store the latest differences in place of the oldest, and return how many are stored."""
        slot, self._count = self._count % len(self._gram), self._count + 1
        kept = min(self._count, len(self._gram))
        np.subtract(image, last_image, out=self._image_steps[slot])
        step = np.subtract(residual, last_residual, out=self._residual_steps[slot])
        products = self._residual_steps[:kept] @ step
        self._gram[slot, :kept] = self._gram[:kept, slot] = products
        self._with_residual[:kept] += products  # since the residual has changed by that step
        self._with_residual[slot] = step @ residual
        return kept


CG_RATE_TEST_FROM = 8
"""The number of CG iterations after which CG is stopped if it converges too slowly."""
MAX_ITERATIONS = 200
"""The maximum number of CG iterations in one Newton step."""

CG_ACCURACY = 1e-3
"""The fraction of its initial residual at which CG stops."""


def newton_step(
    problem: Problem, point: Point, v: Vector, t: float, rate_to_beat: float, floor: float
) -> Generator[Tick, None, Vector]:
    """Compute a Newton step on the smooth piece of f + g that contains x = prox_tg(v).

    Let J be the Jacobian of the prox and H the Hessian of f. The step is J w, where w solves

        (J H J + J (I - J) / t) w = -J (grad f(x) + (v - x) / t)

    by conjugate gradients (CG). For the l1 norm, this is Newton's equation on the support.

    CG stops early if it meets negative curvature, if its residual reaches `floor`, or if its rate
    is below `rate_to_beat`. A rate is the logarithm of the factor by which one iteration reduces
    the residual.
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
        if (
            iteration >= CG_RATE_TEST_FROM
            and least
            and log(first / least) / 2 < rate_to_beat * iteration
        ):
            break
    return step


MAX_ROUNDS = 60
"""The maximum number of Newton iterations for the prox of the loss."""
PROX_ACCURACY = 1e-3
"""The relative accuracy of the prox of the loss.

Newton's method stops once its largest step is at most this fraction of the largest step so far.
"""

STEP_LIMIT_GROWTH = 4.0
"""The factor by which the limit on a step grows in each Newton iteration for the loss's prox."""

DAMPING = 3.0
"""The weight of a sample's proximal term, as a multiple of the loss's negative curvature there."""


def sample_prox(problem: Problem, q: Vector, t: float, last: Vector) -> Vector:
    """Return the prox of t times the loss at q: for each sample, a root p of p - q + t loss'(p).

    A nonconvex loss may give several roots, and the one nearest to the previous prox `last` is
    returned. A sample with negative curvature at `last` gets a proximal term centred there, which
    outweighs that curvature. The term vanishes at a fixed point, and without it the splitting
    method cycles.
    """
    loss, p = problem.loss, last.copy()
    low, high = np.full_like(p, -np.inf), np.full_like(p, np.inf)
    slope, curvature = loss.derivatives(p)
    rho = DAMPING * np.maximum(-curvature, 0.0)
    # A step of `reach` times the equation's error cannot overshoot a root.
    reach, longest = 1 / (1 + t * loss.max_curvature), 0.0
    for _ in range(MAX_ROUNDS):
        problem.evaluations += 1
        problem.gradients += 1
        reach *= STEP_LIMIT_GROWTH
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
    """Narrow the bracket of each root, and move p in place by a safeguarded Newton step.

    The result is the length of the largest Newton step before the safeguards are applied.
    """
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
