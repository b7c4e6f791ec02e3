"""Finds whether F has no minimiser, because it falls for ever along an unpenalised direction.

That happens when unpenalised columns separate the classes, or fit counts that are all zero. A fit
then only seems to converge. The test is a linear programme.
"""

from math import inf

import numpy as np
import scipy

from proxbench.problem import Point, Problem, Trait, Vector
from proxbench.problem.penalties.built_in import is_as_built

FAR = 700.0
"""A z at which a built-in loss shows its asymptote, and at which exp does not yet overflow."""

SATURATED = 1e-6
"""A sample is saturated once its slope is below this share of what it was at z = 0."""

LEAST_GAIN = 1e-6


def has_no_minimiser(problem: Problem, fit: Point) -> bool:
    """`fit` is where a solver has come to rest. Only a built-in loss and penalty are judged."""
    loss, penalty = problem.loss, problem.penalty
    if not (problem.has(Trait.COMPILED_LOSS, Trait.CONVEX) and is_as_built(penalty)):
        return False
    at_zero, far_up, far_down = (
        loss.derivatives(np.full(fit.z.size, z))[0].copy() for z in (0.0, FAR, -FAR)
    )
    # The way in which each sample's loss falls for ever; 0 if it rises at both ends.
    downhill = (far_up <= 0) * 1.0 - (far_down >= 0)
    if not np.any((downhill != 0) & (np.abs(fit.slope) < SATURATED * np.abs(at_zero))):
        return False
    norm = penalty.dual_norm(problem.size, 1.0)
    if not (norm and norm.free.size):
        return False

    def reach(direction: Vector) -> float:
        """1, or 0 where a bound is in the way."""
        return float(penalty.value(fit.x + 1e30 * direction) < inf)

    moves = np.column_stack([problem.operator.matvec(d) for d in norm.free.T])
    moves /= np.maximum(np.abs(moves).max(axis=0), np.finfo(float).tiny)
    gains = (downhill[:, None] * moves)[downhill != 0]
    pinned = moves[(far_up > 0) & (far_down < 0)]
    best = scipy.optimize.linprog(
        -gains.sum(axis=0),
        A_ub=-gains,
        b_ub=np.zeros(len(gains)),
        A_eq=pinned,
        b_eq=np.zeros(len(pinned)),
        bounds=[(-reach(-d), reach(d)) for d in norm.free.T],
    )
    return bool(best.success and -best.fun > LEAST_GAIN)
