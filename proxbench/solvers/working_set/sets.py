"""The outer iterations of `irpn_ws`: choose a set, solve the problem on it, and check the rest.

Picks the next working set: the support, and the zero coordinates that promise the most.
"""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from proxbench.jit import kernel
from proxbench.problem import Problem, Vector
from proxbench.problem.path import WeightPath
from proxbench.solvers.parts.base import Event, LeastResidual, Step
from proxbench.solvers.working_set.newton import RestrictedNewton
from proxbench.solvers.working_set.options import WorkingSetOptions
from proxbench.solvers.working_set.screen import Candidates
from proxbench.solvers.working_set.subproblem import Indices, Subset

MANY_VIOLATORS = 0.1
"""A set was far from complete if it left out more violators than this share of its support."""


class Thresholds(NamedTuple):
    """What a zero coordinate's rate is held against."""

    weight: float  # lambda: above this, it violates optimality
    to_enter: float
    to_stay: float


class NextSet(NamedTuple):
    members: Indices
    outside: float  # the residual of the columns outside the last set
    was_far_from_complete: bool


def choose(
    candidates: Candidates,
    members: Indices,
    required: Indices,
    thresholds: Thresholds,
    max_entering: int,
) -> NextSet:
    """The `required` columns, those of the last `members` that stay, and up to `room` new ones."""
    kept, entering, distances, outside, violators = _classify_candidates(
        candidates, members, required, thresholds
    )
    if entering.size > max_entering:
        entering = entering[
            distances <= np.partition(distances, max_entering - 1)[max_entering - 1]
        ]
    chosen = np.concatenate((required, kept, entering))
    chosen.sort()
    return NextSet(chosen, outside, violators > MANY_VIOLATORS * required.size)


@kernel
def _classify_candidates(
    candidates: Candidates, members: Indices, required: Indices, thresholds: Thresholds
) -> tuple[Indices, Indices, Vector, float, int]:
    """Those that stay, those that may join with their distances, their residual and violators.

    All three lists of columns are in order, so one pass walks through them together.
    """
    columns, norms, _, rates = candidates
    kept, entering = np.empty(members.size, np.int64), np.empty(columns.size, np.int64)
    distances = np.empty(columns.size)  # from the slope to each joiner's dual constraint
    kept_count = entering_count = violators = next_member = next_required = 0
    outside_squared = 0.0
    lowest_threshold = min(thresholds.to_enter, thresholds.to_stay)
    for c, j in enumerate(columns):
        if rates[c] <= lowest_threshold:
            continue
        while next_member < members.size and members[next_member] < j:
            next_member += 1
        if next_member < members.size and members[next_member] == j:
            while next_required < required.size and required[next_required] < j:
                next_required += 1
            is_required = next_required < required.size and required[next_required] == j
            if rates[c] > thresholds.to_stay and not is_required:
                kept[kept_count] = j
                kept_count += 1
        elif rates[c] > thresholds.to_enter:
            entering[entering_count], distances[entering_count] = (
                j,
                (thresholds.weight - rates[c]) / norms[c],
            )
            entering_count += 1
            outside_squared += max(rates[c] - thresholds.weight, 0.0) ** 2
            violators += rates[c] > thresholds.weight
    outside = sqrt(outside_squared)
    return (
        kept[:kept_count],
        entering[:entering_count],
        distances[:entering_count],
        outside,
        violators,
    )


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


FINAL_SET_FACTOR = 0.01
"""A set that may be the last is solved this much more tightly."""

ROUGH_RESIDUAL = 0.1
ROUGH_REDUCTION = 0.01
"""While r is above that share of lambda, nothing says yet that a set is complete, so the next need
only lower r by this factor."""

ABOVE_ROUNDING = 1e-6
"""A residual above this share of lambda is no rounding error."""

MIN_THRESHOLD_SHARE = 0.5
"""Where a path's weights are far apart, the strong rule would take in every column. So it never
looks below this share of lambda."""


class WorkingSet(NamedTuple):
    subset: Subset
    penalty: Any
    """As the Newton loop asks it: `Terms`, or `GroupTerms`."""
    coordinates: Indices
    """Its entries of x."""
    accuracy: float
    """The residual to reach on it."""


def start_at(problem: Problem, x: Vector, options: WorkingSetOptions) -> RestrictedNewton:
    """It may first set x to zero."""
    z = zero = np.zeros(problem.operator.shape[0])
    if x.any():
        z = problem.operator.matvec(x)
        at_start = problem.loss.value(z) + problem.penalty.value(x)
        if options.try_zero and problem.loss.value(zero) + problem.penalty.value(0 * x) < at_start:
            x[:], z = 0, zero
    return RestrictedNewton(problem, z, options)


class Sets(ABC):
    """One solve, or one pass along a path, on which it keeps all that it knows."""

    newton: RestrictedNewton

    def __init__(self, options: WorkingSetOptions, path: WeightPath | None, threads: int) -> None:
        self.options, self.path, self.threads = options, path, threads
        self.weight = 0.0
        """The lambda at which the last set was solved."""
        self._is_set_up = False

    @abstractmethod
    def set_problem(self, problem: Problem) -> float:
        """Take note of the problem's penalty, and return its lambda."""

    @abstractmethod
    def set_up(self, x: Vector, weight: float) -> Generator[Event, None, None]: ...

    @abstractmethod
    def choose(self, x: Vector, weight: float, is_new_weight: bool) -> WorkingSet: ...

    @abstractmethod
    def predict(self, x: Vector, chosen: WorkingSet, y: Vector, weight: float) -> None:
        """At a path's next weight, move y, which is x on the set, towards the solution there."""

    @abstractmethod
    def check(self, x: Vector, chosen: WorkingSet, weight: float) -> float:
        """Look at what is outside the set. Returns a bound below its residual."""

    def steps(self, problem: Problem, x: Vector, tol: float, gap_tol: float) -> Iterator[Event]:
        weight = self.set_problem(problem)
        floor = accuracy_floor(tol, gap_tol, weight)
        is_new_weight, self._is_set_up = self._is_set_up, True
        if not is_new_weight:
            self.newton, self.weight = start_at(problem, x, self.options), weight
            yield from self.set_up(x, weight)
        newton = self.newton
        newton.problem = problem
        while True:
            subset, penalty, coordinates, accuracy = chosen = self.choose(x, weight, is_new_weight)
            y = x[coordinates]
            if is_new_weight:
                self.predict(x, chosen, y, weight)
            moved = yield from newton.solve(subset, penalty, y, max(floor, accuracy), weight)
            x[coordinates], self.weight = y, weight
            least = max(newton.residual, self.check(x, chosen, weight))
            if least > ABOVE_ROUNDING * weight > 0:
                yield LeastResidual(least)
            yield Step(x)
            if not (moved or is_new_weight):
                # Once, this may be rounding that leaves the true residual above ours.
                if floor == 0 and newton.residual > accuracy:
                    return
                floor = 0.0
            is_new_weight = False

    def fit_unpenalised(
        self, free: WorkingSet, x: Vector, weight: float
    ) -> Generator[Event, None, None]:
        """Until an intercept fits, every gradient says more about it than about its own column."""
        y = x[free.coordinates]
        yield from self.newton.solve(free.subset, free.penalty, y, ROUGH_RESIDUAL * weight, weight)
        x[free.coordinates] = y

    def accuracy_for(self, outside: float, was_far_from_complete: bool, weight: float) -> float:
        """`outside` is the residual of what the last set left out."""
        accuracy, r = self.options.accuracy * outside, self.newton.residual
        if not was_far_from_complete:
            accuracy *= FINAL_SET_FACTOR
        return max(accuracy, ROUGH_REDUCTION * r) if r > ROUGH_RESIDUAL * weight else accuracy


def accuracy_floor(tol: float, gap_tol: float, weight: float) -> float:
    """No set is solved more tightly than the run's test needs.

    A gradient that is off by a share of lambda leaves a duality gap of at most twice that share.
    """
    return 0.9 * tol + gap_tol * weight / 2
