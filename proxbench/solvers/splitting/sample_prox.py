"""The prox of a loss at each sample: the p with p - q + t loss'(p) = 0."""

import numpy as np

from proxbench.jit import kernel
from proxbench.problem import Problem, Vector

MAX_ROUNDS, ACCURACY = 60, 1e-3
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
        if not step > ACCURACY * longest:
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
