"""A problem at each of a falling sequence of values of one of its penalty's weights."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from proxbench.errors import InputError, unknown
from proxbench.options import Count, Options
from proxbench.problem.arrays import Vector
from proxbench.problem.duality.dual_prox import DualProx
from proxbench.problem.penalties.base import Penalty
from proxbench.problem.penalties.fused import Fused
from proxbench.problem.penalties.group import Group
from proxbench.problem.penalties.l1 import L1
from proxbench.problem.penalties.l2 import L2
from proxbench.problem.penalties.nuclear import Nuclear
from proxbench.problem.penalties.rows import Rows
from proxbench.problem.penalties.separable import Separable
from proxbench.problem.penalties.sum import Sum, terms_of
from proxbench.problem.problem import Problem

_KINDS: dict[str, tuple[type, ...]] = {
    "l1": (L1, Separable),
    "ridge": (Separable,),
    "l2": (L2,),
    "fused": (Fused,),
    "group": (Group,),
    "rows": (Rows,),
    "nuclear": (Nuclear,),
}

NEVER_ZERO = ("ridge", "fused")
"""No weight on these makes the coefficients zero, so their paths have no natural start."""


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
    if term not in _KINDS:
        raise InputError(unknown("weight", term, _KINDS))
    terms = terms_of(problem.given_penalty)
    places = [place for place, each in enumerate(terms) if type(each) in _KINDS[term]]
    if len(places) != 1:
        raise InputError(
            f"a path over '{term}' needs one such term in the penalty, which has {len(places)}"
        )
    terms[places[0]] = _with_weight(terms[places[0]], term, float(weight))
    return problem.with_penalty(Sum(*terms) if len(terms) > 1 else terms[0])


def _with_weight(penalty: Any, term: str, weight: float) -> Penalty:
    if type(penalty) is Separable:
        return Separable(**penalty.given | {term: weight})
    changed = copy(penalty)
    changed.weight = weight
    if isinstance(changed, Group):  # whose dual method has kept the old weight
        changed._dual = DualProx(changed.pieces)
    return changed  # type: ignore[no-any-return]


def checked_lambdas(values: Any) -> Vector:
    try:
        lambdas = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        lambdas = np.empty(0)
    is_list = lambdas.ndim == 1 and lambdas.size and np.isfinite(lambdas).all()
    if not (is_list and lambdas[-1] > 0 and np.all(np.diff(lambdas) < 0)):
        raise InputError(f"lambdas must be falling numbers above 0, got {values!r:.60}")
    return lambdas
