"""Finds whether F has no minimiser, because it falls for ever along an unpenalised direction.

That happens when unpenalised columns separate the classes, or fit counts that are all zero. A fit
then only seems to converge. The test is a linear programme.
"""

from math import inf
from typing import cast

import numpy as np
import scipy

from proxbench.problem import Point, Problem, Trait, Vector
from proxbench.problem.losses.compiled import CompiledLoss
from proxbench.problem.penalties.built_in import is_as_built

SATURATED = 1e-6
"""A sample is saturated once its slope is below this share of what it was at z = 0."""

LEAST_GAIN = 1e-6


def has_no_minimiser(problem: Problem, fit: Point) -> bool:
    """`fit` is where a solver has come to rest. Only a built-in loss and penalty are judged."""
    loss, penalty = problem.loss, problem.penalty
    if not (problem.has(Trait.COMPILED_LOSS, Trait.CONVEX) and is_as_built(penalty)):
        return False
    at_zero, curvature = loss.derivatives(np.zeros_like(fit.z))
    has_weight = (at_zero != 0) | (curvature != 0)
    downhill = cast(CompiledLoss, loss).downhill() * has_weight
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
    pinned = moves[has_weight & (downhill == 0)]
    best = scipy.optimize.linprog(
        -gains.sum(axis=0),
        A_ub=-gains,
        b_ub=np.zeros(len(gains)),
        A_eq=pinned,
        b_eq=np.zeros(len(pinned)),
        bounds=[(-reach(-d), reach(d)) for d in norm.free.T],
    )
    return bool(best.success and -best.fun > LEAST_GAIN)
