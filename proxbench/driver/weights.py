"""The weights of a path: geometric, from the least at which the penalised coefficients are zero."""

from math import sqrt

import numpy as np
from numpy.typing import NDArray

from proxbench.driver.recession import has_no_minimiser
from proxbench.driver.rules import Rules
from proxbench.driver.steps.course import Course
from proxbench.driver.steps.referee import Referee
from proxbench.driver.threads import blas_limited_to
from proxbench.errors import InputError
from proxbench.problem import Point, Problem
from proxbench.problem.path import Spacing, WeightPath, reweighted
from proxbench.problem.penalties.built_in import WEIGHT_KEYS
from proxbench.solvers import FIRST_CHOICES, make_solver

LOWEST, HIGHEST = 1e-30, 1e30
"""The largest useful weight is sought between these."""

NULL_ACCURACY, NULL_ITERATIONS = 1e-12, 2000
"""The unpenalised coefficients are fitted until their residual is this share of the gradient."""

ROUNDING = 1e-14


def geometric_path(problem: Problem, term: str, spacing: Spacing) -> WeightPath:
    shares = np.geomspace(1, spacing.down_to, spacing.count)
    with blas_limited_to(1), np.errstate(all="ignore"):  # idle threads would spin into the timing
        return WeightPath(problem, term, largest_weight(problem, term) * shares)


def largest_weight(problem: Problem, term: str) -> float:
    """By bisection, for the least weight at which the prox keeps the null model's zeros."""
    if WEIGHT_KEYS.get(term) is False:
        raise InputError(f"no '{term}' weight makes the coefficients zero, so give the lambdas")
    null = _null_model(heaviest := reweighted(problem, term, HIGHEST))
    if has_no_minimiser(heaviest, null):
        raise InputError(
            "a path cannot start: there is no minimiser at any weight, since the loss falls for "
            "ever along the unpenalised columns or the intercept. That happens when they separate "
            "the classes, or fit counts that are all 0"
        )

    def zeros_at(weight: float) -> NDArray[np.bool_]:
        penalty = reweighted(problem, term, weight).penalty
        return penalty.prox(null.x - null.gradient, 1.0) == 0  # type: ignore[no-any-return]

    held = zeros_at(HIGHEST)
    if not held.any():
        raise InputError(f"a path cannot start: no '{term}' weight makes a coefficient zero")
    low, high = LOWEST, HIGHEST
    if zeros_at(low)[held].all():
        raise InputError(f"a path cannot start: the coefficients are zero with no '{term}' weight")
    lassos = float(np.abs(null.gradient[held]).max())  # the answer for l1 with no factors
    for guess in (lassos, lassos / (1 + ROUNDING / 2)):
        if low < guess < high:
            low, high = (low, guess) if zeros_at(guess)[held].all() else (guess, high)
    while high > low * (1 + ROUNDING):
        middle = sqrt(low * high)
        low, high = (low, middle) if zeros_at(middle)[held].all() else (middle, high)
    return high


def _null_model(problem: Problem) -> Point:
    """The solution at a huge weight, where only what that leaves alone can move."""
    start = problem.at(problem.penalty.nearest_feasible(np.zeros(problem.size)))
    tol = NULL_ACCURACY * float(np.abs(start.gradient).max()) or LOWEST
    if problem.residual(start) <= tol:
        return start
    solvers = (make_solver(name) for name in FIRST_CHOICES["convex"])
    solver = next(each for each in solvers if not each.objection(problem))
    rules = Rules(
        tol=tol,
        stop="residual",
        max_seconds=HIGHEST,
        max_iterations=NULL_ITERATIONS,
        repeats=1,
        clock="cpu",
        threads=1,
        seed=0,
    )
    course = Course(solver.for_run(seed=0, tol=tol), problem, start.x)
    return Referee(course, rules, [tol], None).timings()[tol].of.verdict.last_point
