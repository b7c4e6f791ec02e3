"""A problem at each of a falling sequence of values of one of its penalty's weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, cast

import numpy as np
from pydantic import Field

from proxbench.errors import InputError, unknown
from proxbench.options import Count, Options
from proxbench.problem.arrays import Vector
from proxbench.problem.penalties.built_in import WEIGHT_KEYS, BuiltIn, weight_keys_of
from proxbench.problem.penalties.sum import Sum, terms_of
from proxbench.problem.problem import Problem


class Spacing(Options):
    count: Annotated[Count, Field(ge=2, le=10_000)] = 50
    """How many weights."""

    down_to: Annotated[float, Field(ge=1e-12, lt=1)] = 0.01
    """The last weight, as a share of the first."""


@dataclass(frozen=True)
class WeightPath:
    problem: Problem
    term: str
    """The key that a config gives the weight, such as `l1`."""
    lambdas: Vector

    def __iter__(self) -> Iterator[Problem]:
        return (reweighted(self.problem, self.term, weight) for weight in self.lambdas)

    def __getitem__(self, place: int) -> Problem:
        return reweighted(self.problem, self.term, self.lambdas[place])

    @property
    def last(self) -> Problem:
        return self[-1]


def reweighted(problem: Problem, term: str, weight: float) -> Problem:
    """The problem with that weight on that term. It shares the operator and the loss."""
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
    try:
        lambdas = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        lambdas = np.empty(0)
    is_list = lambdas.ndim == 1 and lambdas.size and np.isfinite(lambdas).all()
    if not (is_list and lambdas[-1] > 0 and np.all(np.diff(lambdas) < 0)):
        raise InputError(f"lambdas must be falling numbers above 0, got {values!r:.60}")
    return lambdas
