"""The weights of a path: geometric, from the least at which the penalised coefficients are zero."""

import numpy as np

from proxbench.driver.diagnostics import has_no_minimiser
from proxbench.driver.machine import blas_limited_to
from proxbench.driver.settings import Limits, RunSettings
from proxbench.driver.steps.course import Course
from proxbench.driver.steps.referee import Referee
from proxbench.errors import InputError
from proxbench.problem import Point, Problem
from proxbench.problem.largest_weight import HIGHEST, LOWEST, largest_weight, null_model
from proxbench.problem.path import Spacing, WeightPath, reweighted
from proxbench.problem.penalties.built_in import WEIGHT_KEYS
from proxbench.solvers import FIRST_CHOICES, make_solver

NULL_ACCURACY, NULL_ITERATIONS = 1e-12, 2000
"""The unpenalised coefficients are fitted until their residual is this share of the gradient."""


def geometric_path(problem: Problem, term: str, spacing: Spacing) -> WeightPath:
    shares = np.geomspace(1, spacing.down_to, spacing.count)
    with blas_limited_to(1), np.errstate(all="ignore"):  # idle threads would spin into the timing
        return WeightPath(problem, term, first_weight(problem, term) * shares)


def first_weight(problem: Problem, term: str) -> float:
    if WEIGHT_KEYS.get(term) is False:
        raise InputError(f"no '{term}' weight makes the coefficients zero, so give the lambdas")
    null = _fitted_null_model(heaviest := reweighted(problem, term, HIGHEST))
    if has_no_minimiser(heaviest, null):
        raise InputError(
            "a path cannot start: there is no minimiser at any weight, since the loss falls for "
            "ever along the unpenalised columns or the intercept. That happens when they separate "
            "the classes, or fit counts that are all 0"
        )
    if (weight := largest_weight(problem, term, null)) <= LOWEST:
        raise InputError(f"a path cannot start: the coefficients are zero with no '{term}' weight")
    return weight


def _fitted_null_model(problem: Problem) -> Point:
    """The solution at a huge weight. A solver fits any coefficients that have no penalty."""
    gradient = problem.gradient(problem.penalty.nearest_feasible(np.zeros(problem.size)))
    start, tol = null_model(problem), NULL_ACCURACY * float(np.abs(gradient).max()) or LOWEST
    if problem.residual(start) <= tol:
        return start
    solvers = (make_solver(name) for name in FIRST_CHOICES["convex"])
    solver = next(each for each in solvers if not each.objection(problem))
    limits = Limits(seconds=HIGHEST, iterations=NULL_ITERATIONS)
    rules = RunSettings(tol=tol, limits=limits).for_counts()
    course = Course(solver.for_run(seed=0, tol=tol), problem, start.x)
    return Referee(course, rules, [tol], None).timings()[tol].of.verdict.last_point
