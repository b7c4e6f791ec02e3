"""Regularisation paths: a problem at a decreasing sequence of values of one penalty weight.

By default a path starts at the smallest weight for which every penalised coefficient is zero, which
`largest_weight` computes. A config's `of_max` gives the l1 weight as a fraction of that value.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, isfinite, sqrt
from typing import Annotated, Any, cast

import numpy as np
import scipy
from numpy.typing import NDArray
from pydantic import Field

from proxbench.errors import InputError, unknown
from proxbench.options import Count, Options
from proxbench.problem.arrays import Vector
from proxbench.problem.losses.base import Point
from proxbench.problem.penalties.built_in import WEIGHT_KEYS, BuiltIn, weight_keys_of
from proxbench.problem.penalties.sum import Sum, terms_of
from proxbench.problem.problem import Problem, Trait, is_outside_domain

LOWEST = 1e-30
"""The lower end of the interval that `largest_weight` searches."""
HIGHEST = 1e30
"""The upper end of the interval that `largest_weight` searches."""

ROUNDING = 1e-14
"""The relative accuracy at which the bisection in `largest_weight` stops."""
MAX_INTERCEPT_STEPS = 200


def null_model(problem: Problem) -> Point:
    """Return the point at which the coefficients are zero and the intercept, if any, is optimal.

    If zero is infeasible, the nearest feasible coefficients are used. The intercept is found by
    damped Newton steps.
    """
    x = problem.penalty.nearest_feasible(np.zeros(problem.size))
    loss, tasks, z, alpha = problem.loss, problem.tasks, problem.operator.matvec(x), 1.0
    if is_outside_domain(problem, x, z):
        raise InputError(
            "x = 0 is outside the domain of the loss, so no weight makes the solution zero. Give "
            "the weight as a number"
        )
    if problem.intercept and not problem.has(Trait.ELEMENTWISE):
        x[-tasks:] = _fitted_intercept(problem, z)
        return problem.at(x)
    for _ in range(MAX_INTERCEPT_STEPS if problem.intercept else 0):
        slope, curvature = loss.derivatives(z)
        first, second = (each.reshape(-1, tasks).sum(0) for each in (slope, abs(curvature)))
        step = -alpha * first / np.where(second > 0, second, 1.0)
        if np.abs(step).max() <= 1e-15 * max(1.0, np.abs(z).max()):
            break
        dz = np.tile(step, z.size // tasks)
        if loss.change(z, slope, dz) <= 0:
            x[-tasks:] += step
            z, alpha = z + dz, 1.0
        else:
            alpha /= 4
    return problem.at(x, z)


def _fitted_intercept(problem: Problem, z: Vector) -> Vector:
    """Return the intercept that minimises a general smooth function when it is added to z."""
    loss, tasks = problem.loss, problem.tasks

    def value_and_gradient(intercept: Vector) -> tuple[float, Vector]:
        shifted = z + np.tile(intercept, z.size // tasks)
        if not isfinite(value := loss.value(shifted)):
            return inf, np.zeros(tasks)
        return value, loss.gradient(shifted).reshape(-1, tasks).sum(axis=0)

    fit = scipy.optimize.minimize(value_and_gradient, np.zeros(tasks), jac=True, tol=ROUNDING)
    return np.asarray(fit.x)


def largest_weight(problem: Problem, key: str, null: Point | None = None) -> float:
    """Return the smallest weight of a penalty term at which every penalised coefficient is zero.

    `key` is the term's config key, such as `l1`, and its current weight is ignored. `null` is the
    solution at a very large weight. It must be given if anything other than the intercept is
    unpenalised.
    """
    null = null or null_model(problem)
    if weight_keys_of(problem.given_penalty) == ["l1"] == [key]:
        return float(np.abs(problem.coefficients(null.gradient)).max())

    def zeros_at(weight: float) -> NDArray[np.bool_]:
        penalty, t = reweighted(problem, key, weight).penalty, problem.residual_step
        return np.equal(penalty.prox(null.x - t * null.gradient, t), 0)

    held = zeros_at(HIGHEST)
    if not held.any():
        raise InputError(f"a path cannot start: no '{key}' weight makes a coefficient zero")
    low, high = LOWEST, HIGHEST
    if zeros_at(low)[held].all():
        return 0.0
    # Bisect for the smallest weight at which a proximal gradient step keeps the `held` zeros.
    of_l1 = float(np.abs(null.gradient[held]).max())  # exact for the elastic net, so try it first
    for guess in (of_l1, of_l1 / (1 + ROUNDING / 2)):
        if low < guess < high:
            low, high = (low, guess) if zeros_at(guess)[held].all() else (guess, high)
    while high > low * (1 + ROUNDING):
        middle = sqrt(low * high)
        low, high = (low, middle) if zeros_at(middle)[held].all() else (middle, high)
    return high


class Spacing(Options):
    """The number and range of the weights on a regularisation path."""

    count: Annotated[Count, Field(ge=2, le=10_000)] = 50
    """The number of weights on the path."""

    down_to: Annotated[float, Field(ge=1e-12, lt=1)] = 0.01
    """The last weight of the path, as a fraction of the first."""


@dataclass(frozen=True)
class WeightPath:
    """A sequence of problems that differ only in the weight of one penalty term."""

    problem: Problem
    term: str
    """The config key of the weight that varies, such as `l1`."""
    lambdas: Vector
    """The values of the weight, in decreasing order."""

    def __iter__(self) -> Iterator[Problem]:
        return (reweighted(self.problem, self.term, weight) for weight in self.lambdas)

    def __getitem__(self, place: int) -> Problem:
        return reweighted(self.problem, self.term, self.lambdas[place])

    @property
    def last(self) -> Problem:
        return self[-1]


def reweighted(problem: Problem, term: str, weight: float) -> Problem:
    """Return a copy of the problem in which the penalty term with the key `term` has a new weight.

    The copy shares the operator and the loss with the original.
    """
    if term not in WEIGHT_KEYS:
        raise InputError(unknown("weight", term, WEIGHT_KEYS))
    terms = terms_of(problem.given_penalty)
    places = [place for place, each in enumerate(terms) if term in weight_keys_of(each)]
    if len(places) != 1:
        raise InputError(
            f"a path over '{term}' needs one such term in the penalty, which has {len(places)}"
        )
    terms[places[0]] = cast(BuiltIn, terms[places[0]]).with_weight(term, float(weight))
    return problem.with_penalty(Sum(*terms) if len(terms) > 1 else terms[0])


def checked_lambdas(values: Any) -> Vector:
    """Return a path's weights as an array, after checking that they are positive and decreasing."""
    try:
        lambdas = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        lambdas = np.empty(0)
    is_list = lambdas.ndim == 1 and lambdas.size and np.isfinite(lambdas).all()
    if not (is_list and lambdas[-1] > 0 and np.all(np.diff(lambdas) < 0)):
        raise InputError(f"lambdas must be decreasing numbers above 0, got {values!r:.60}")
    return lambdas
