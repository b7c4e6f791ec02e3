"""The outer loop of `irpn_ws`, and the choice of the next working set of columns.

Each outer iteration chooses a set, solves the problem on it, and checks the other columns. The next
set consists of the support and the zero coordinates that are closest to violating, or most violate,
the optimality conditions. A zero coordinate violates them if its descent rate (see `screen.py`)
exceeds the penalty's weight.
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
"""The ratio of excluded violators to support size above which a set was far from complete.

A violator is a zero coordinate or group that violates the optimality conditions.
"""


class Thresholds(NamedTuple):
    """The thresholds on a zero coordinate's descent rate that decide whether it is in the set."""

    weight: float  # a rate above this violates the optimality conditions
    to_enter: float
    to_stay: float


class NextSet(NamedTuple):
    """The next working set, with two measures of how much the previous set left out."""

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
    """Return the next working set.

    It consists of the `required` columns, the current `members` whose rates are high enough to
    stay, and the best `max_entering` new columns.
    """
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
    """Find the columns that stay in the working set and the columns that may enter it.

    Return the kept columns, the entering columns, the signed distance of each entering column from
    its dual constraint, the residual of the entering columns, and the number of them that violate
    optimality. The three input lists are sorted, so they are merged in one pass.
    """
    columns, norms, _, rates = candidates
    kept, entering = np.empty(members.size, np.int64), np.empty(columns.size, np.int64)
    distances = np.empty(columns.size)  # from the slope to each entering column's dual constraint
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
    """Return the sorted union of the support and the `free` columns, and the support's size."""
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
"""The factor that tightens the target residual of a working set that may be the final one."""

ROUGH_RESIDUAL = 0.1
"""The fraction of the penalty's weight above which a residual indicates only a rough solution."""
ROUGH_REDUCTION = 0.01
"""The factor by which the next working set needs to reduce the residual of a rough solution.

A rough solution does not show whether a set is complete, so more accuracy could be wasted.
"""

ABOVE_ROUNDING = 1e-6
"""The fraction of the penalty's weight above which a residual cannot be a rounding error."""

MIN_THRESHOLD_SHARE = 0.5
"""A floor on the strong rule's threshold, as a fraction of the penalty's weight.

Without the floor, the rule would admit every column when the weights of a path are far apart.
"""


class WorkingSet(NamedTuple):
    """A working set, with the penalty on it and the accuracy to which it is to be solved."""

    subset: Subset
    penalty: Any
    """The penalty restricted to the set, as a `Terms` or a `GroupTerms`."""
    coordinates: Indices
    """The indices of the entries of x that are in the set."""
    accuracy: float
    """The target for the residual on the set."""


def start_at(problem: Problem, x: Vector, options: WorkingSetOptions) -> RestrictedNewton:
    """Return a Newton method that starts at x.

    With the option `try_zero`, x is first set to zero in place if that lowers the objective.
    """
    z = zero = np.zeros(problem.operator.shape[0])
    if x.any():
        z = problem.operator.matvec(x)
        at_start = problem.loss.value(z) + problem.penalty.value(x)
        if options.try_zero and problem.loss.value(zero) + problem.penalty.value(0 * x) < at_start:
            x[:], z = 0, zero
    return RestrictedNewton(problem, z, options)


class Sets(ABC):
    """The outer loop of `irpn_ws`. Subclasses choose working sets of columns or of groups.

    An instance serves one solve, or one pass along a path, where it keeps its state from one weight
    to the next.
    """

    newton: RestrictedNewton

    def __init__(self, options: WorkingSetOptions, path: WeightPath | None, threads: int) -> None:
        self.options, self.path, self.threads = options, path, threads
        self.weight = 0.0
        """The penalty's largest weight when the latest working set was solved."""
        self.widening = 1
        """A factor on the number of entering columns or groups, doubled if no step is taken."""
        self._is_set_up = False

    @abstractmethod
    def set_problem(self, problem: Problem) -> float:
        """Store the problem's penalty, and return the penalty's largest weight."""

    @abstractmethod
    def set_up(self, x: Vector, weight: float) -> Generator[Event, None, None]: ...

    @abstractmethod
    def choose(self, x: Vector, weight: float, is_new_weight: bool) -> WorkingSet: ...

    @abstractmethod
    def predict(self, x: Vector, chosen: WorkingSet, y: Vector, weight: float) -> None:
        """Move y, which is x on the working set, towards the solution at a path's new weight."""

    @abstractmethod
    def check(self, x: Vector, chosen: WorkingSet, weight: float) -> float:
        """Update the gradient outside the working set, and return a lower bound on the residual."""

    def steps(self, problem: Problem, x: Vector, tol: float, gap_tol: float) -> Iterator[Event]:
        """Yield the events of the outer iterations on one problem, updating x in place."""
        weight = self.set_problem(problem)
        floor = accuracy_floor(tol, gap_tol, weight)
        is_new_weight, self._is_set_up = self._is_set_up, True
        if not is_new_weight:
            self.newton, self.weight = start_at(problem, x, self.options), weight
            yield from self.set_up(x, weight)
        newton = self.newton
        newton.problem = problem
        idle_size = -1  # the size of the previous set, if no step was taken on it
        while True:
            subset, penalty, coordinates, accuracy = chosen = self.choose(x, weight, is_new_weight)
            y = x[coordinates]
            if is_new_weight:
                self.predict(x, chosen, y, weight)
            moved = yield from newton.solve(subset, penalty, y, max(floor, accuracy), weight)
            if not (moved or is_new_weight) and floor < newton.residual <= accuracy:
                # The target follows all the violators, of which this set may hold very few.
                accuracy = max(floor, self.options.accuracy * newton.residual)
                moved = yield from newton.solve(subset, penalty, y, accuracy, weight)
            x[coordinates], self.weight = y, weight
            least = max(newton.residual, self.check(x, chosen, weight))
            if least > ABOVE_ROUNDING * weight > 0:
                yield LeastResidual(least)
            yield Step(x)
            if moved or is_new_weight:
                idle_size, self.widening = -1, 1
            elif coordinates.size > idle_size:
                # Try a larger set. Also drop the floor, since rounding may leave the driver's
                # residual above the one computed here.
                idle_size, self.widening, floor = coordinates.size, 2 * self.widening, 0.0
            else:
                return
            is_new_weight = False

    def fit_unpenalised(
        self, free: WorkingSet, x: Vector, weight: float
    ) -> Generator[Event, None, None]:
        """Fit the unpenalised coefficients roughly, before the first working set is chosen.

        Until an intercept is fitted, its error dominates the gradient of every column.
        """
        y = x[free.coordinates]
        yield from self.newton.solve(free.subset, free.penalty, y, ROUGH_RESIDUAL * weight, weight)
        x[free.coordinates] = y

    def accuracy_for(self, outside: float, was_far_from_complete: bool, weight: float) -> float:
        """Return the target residual for the next working set.

        `outside` is the residual of the coordinates that the previous set left out.
        """
        accuracy, r = self.options.accuracy * outside, self.newton.residual
        if not was_far_from_complete:
            accuracy *= FINAL_SET_FACTOR
        return max(accuracy, ROUGH_REDUCTION * r) if r > ROUGH_RESIDUAL * weight else accuracy


def accuracy_floor(tol: float, gap_tol: float, weight: float) -> float:
    """Return the residual that satisfies the run's stopping test. No set is solved more tightly.

    If the gradient's error is a fraction of the penalty's weight, then the relative duality gap is
    at most twice that fraction.
    """
    return 0.9 * tol + gap_tol * weight / 2
