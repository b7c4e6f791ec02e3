"""Picks the next working set: the support, and the zero coordinates that promise the most."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from proxbench.jit import kernel
from proxbench.problem import Vector
from proxbench.solvers.working_set.quadratic import Indices
from proxbench.solvers.working_set.screen import Candidates

MANY_VIOLATORS = 0.1
"""A set was far from complete if it left out more violators than this share of its support."""


class Levels(NamedTuple):
    """What a zero coordinate's rate is held against."""

    weight: float  # lambda: above this, it violates optimality
    to_join: float
    to_stay: float


class NextSet(NamedTuple):
    members: Indices
    outside: float  # the residual of the columns outside the last set
    was_far_from_complete: bool


def choose(
    candidates: Candidates, members: Indices, required: Indices, levels: Levels, room: int
) -> NextSet:
    """The `required` columns, those of the last `members` that stay, and up to `room` new ones."""
    stayers, joiners, distances, outside, violators = _sift(candidates, members, required, levels)
    if joiners.size > room:
        joiners = joiners[distances <= np.partition(distances, room - 1)[room - 1]]
    chosen = np.concatenate((required, stayers, joiners))
    chosen.sort()
    return NextSet(chosen, outside, violators > MANY_VIOLATORS * required.size)


@kernel
def _sift(
    candidates: Candidates, members: Indices, required: Indices, levels: Levels
) -> tuple[Indices, Indices, Vector, float, int]:
    """Those that stay, those that may join with their distances, their residual and violators.

    All three lists of columns are in order, so one pass walks through them together.
    """
    columns, norms, _, rates = candidates
    stayers, joiners = np.empty(members.size, np.int64), np.empty(columns.size, np.int64)
    distances = np.empty(columns.size)  # from the slope to each joiner's dual constraint
    stay_count = join_count = violators = next_member = next_required = 0
    outside_squared = 0.0
    lowest_level = min(levels.to_join, levels.to_stay)
    for c, j in enumerate(columns):
        if rates[c] <= lowest_level:
            continue
        while next_member < members.size and members[next_member] < j:
            next_member += 1
        if next_member < members.size and members[next_member] == j:
            while next_required < required.size and required[next_required] < j:
                next_required += 1
            is_required = next_required < required.size and required[next_required] == j
            if rates[c] > levels.to_stay and not is_required:
                stayers[stay_count] = j
                stay_count += 1
        elif rates[c] > levels.to_join:
            joiners[join_count], distances[join_count] = j, (levels.weight - rates[c]) / norms[c]
            join_count += 1
            outside_squared += max(rates[c] - levels.weight, 0.0) ** 2
            violators += rates[c] > levels.weight
    outside = sqrt(outside_squared)
    return stayers[:stay_count], joiners[:join_count], distances[:join_count], outside, violators


@kernel
def required_columns(members: Indices, free: Indices, x: Vector) -> tuple[Indices, int]:
    """The unpenalised columns and the support, in order; and the size of the support."""
    required, count, nonzeros, next_free = np.empty(members.size + free.size, np.int64), 0, 0, 0
    for j in members:
        if x[j] != 0.0:
            while next_free < free.size and free[next_free] <= j:
                required[count] = free[next_free]
                count, next_free = count + (free[next_free] < j), next_free + 1
            required[count] = j
            count, nonzeros = count + 1, nonzeros + 1
    for j in free[next_free:]:
        required[count] = j
        count += 1
    return required[:count], nonzeros
