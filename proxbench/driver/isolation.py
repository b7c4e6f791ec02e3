"""The copies and checks that keep one pass of a solver from affecting another.

Each pass gets its own copy of the solver and of the problem, and only the matrix is shared. Effects
that a copy cannot prevent are detected instead: a change to the matrix, and state in a module or in
a file.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import copy, deepcopy
from itertools import permutations
from typing import Any, NamedTuple, TypeVar, cast
from weakref import WeakSet

import numpy as np

from proxbench.driver.timing import Reading
from proxbench.problem import Operator, Penalty, Problem, Smooth
from proxbench.problem.arrays import norm
from proxbench.problem.path import WeightPath
from proxbench.solvers import SOLVERS, Solver

T = TypeVar("T")

SLOWDOWN_FACTOR = 3
"""The factor by which a first pass must be slower than its repeat to indicate kept state."""
MIN_EXTRA_SECONDS = 0.1
"""The seconds by which a first pass must be slower than its repeat to indicate kept state.

Smaller differences can come from the processor's caches or a busy machine.
"""

EXTRA_PER_ITERATION = 5e-5
"""The extra seconds that a first pass may take for each iteration, compared with a replay.

The stopping tests of the first pass push the solver's data out of the processor's caches, and a
replay has no such tests.
"""

ACCURACY_FACTOR = 10
"""The factor by which a repeat's error must be smaller to show that it reused an old answer."""

KEEPS_STATE = (
    "a repeat of this solver did less work than its first pass, so its time and counts may not be "
    "those of a fresh start. It keeps state that proxbench cannot reset, such as a cache in a "
    "module or a file, or it draws random numbers that do not come from the run's seed"
)

_IMMUTABLE = {bool, int, float, str}
_COPIED_BY_PARTS = {Solver, Problem, WeightPath, Operator, Smooth, Penalty}
_COPIED_OPTIONS = list, dict, set, np.ndarray, Solver

_keep_state: WeakSet[type[Solver]] = WeakSet()


def independent_copy(value: T, memo: dict[int, Any] | None = None) -> T:
    """Return a copy of a solver, a problem or a path, whose changes do not reach the original.

    Objects that are copied with the same `memo` refer to each other as their originals do.
    """
    if value is None or type(value) in _IMMUTABLE:
        return value
    memo = {} if memo is None else memo
    if id(value) in memo:
        return cast(T, memo[id(value)])
    # The copy of an object with a finaliser would free a resource that the original still holds.
    if hasattr(type(value), "__del__"):
        return value
    if _COPIED_BY_PARTS.isdisjoint(type(value).__mro__):  # faster than isinstance
        with suppress(Exception):  # a lock or an open file cannot be copied, so it is shared
            return value if callable(value) else deepcopy(value, memo)
        return cast(T, memo.setdefault(id(value), value))
    clone = memo[id(value)] = copy(value)
    if isinstance(clone, Problem):
        clone._matrix = None  # the copy makes its own view of the shared matrix
    memo |= {id(part): part for part in _shared_parts(clone)}
    for attributes in _attributes_of(clone):
        attributes |= {name: independent_copy(part, memo) for name, part in attributes.items()}
    return clone


def _attributes_of(thing: Any) -> list[dict[str, Any]]:
    return [vars(thing), getattr(thing, "__pydantic_private__", None) or {}]


def _shared_parts(thing: Any) -> list[Any]:
    """Return the attributes that a copy of this object must share with it."""
    parts = [part for attributes in _attributes_of(thing) for part in attributes.values()]
    if isinstance(thing, Operator):
        return [part for part in parts if not isinstance(part, Operator)]
    # Copies of an array and of a view of it would no longer follow each other's changes.
    arrays = {id(part): part for part in parts if isinstance(part, np.ndarray)}.values()
    pairs = permutations(arrays, 2)
    shared: list[Any] = [first for first, second in pairs if np.may_share_memory(first, second)]
    if isinstance(thing, Solver):  # an object that the user has passed, such as a logger
        given = (getattr(thing, name, None) for name in thing.model_fields_set)
        shared += [each for each in given if not isinstance(each, _COPIED_OPTIONS)]
    return shared


def _lists_in(value: Any, place: tuple[Any, ...] = ()) -> dict[tuple[Any, ...], list[Any]]:
    """Return the lists among a solver's attributes and in its dicts, keyed by their paths."""
    if isinstance(value, Solver) and not place:
        value = {name: part for each in _attributes_of(value) for name, part in each.items()}
    if isinstance(value, dict):
        inner = (_lists_in(part, (*place, name)) for name, part in value.items())
        return {key: found for each in inner for key, found in each.items()}
    return {place: value} if isinstance(value, list) else {}


def without_history(solver: Solver) -> Solver:
    """Return a copy of the solver, without what `hand_back_history` has added to its lists."""
    clone = independent_copy(solver)
    for place, history in _lists_in(clone).items():
        del history[solver._history_starts.get(place, len(history)) :]
    return clone


def hand_back_history(given: Solver, used: Solver) -> None:
    """Add to the user's own solver what one pass has appended to the lists of its copy."""
    recorded = _lists_in(used)
    for place, history in _lists_in(given).items():
        start = min(given._history_starts.get(place, len(history)), len(history))
        if recorded.get(place) is not history and (new := recorded.get(place, [])[start:]):
            given._history_starts = given._history_starts | {place: start}
            history += new


def is_built_in(solver: Solver) -> bool:
    """Return whether the solver is built in. Such solvers keep no state and need no checks."""
    return type(solver) in SOLVERS.values()


@contextmanager
def matrix_unchanged(solver: Solver, problem: Problem) -> Iterator[None]:
    """Raise an error if the block has changed the problem's matrix, which all passes share."""
    if is_built_in(solver):
        yield
        return
    probe = np.linspace(1, 2, problem.size)
    before = np.array(problem.operator.matvec(probe))
    yield
    if norm(problem.operator.matvec(probe) - before) > 1e-6 * norm(before):
        raise RuntimeError(
            f"{solver.name} has changed the problem's matrix, which is shared between runs. Let it "
            "work on a copy, such as problem.matrix.copy()"
        )


class Work(NamedTuple):
    """The cost and accuracy of a pass or a call, for comparison with a repeat."""

    reading: Reading
    iterations: int
    error: float
    at_time_limit: bool = False


def shows_state(solver: Solver, first: Work, repeat: Work) -> bool:
    """Return whether the repeat did less work than the first pass.

    If so, the solver's class is recorded as keeping state. Built-in solvers are never reported.
    """
    then, now = first.reading, repeat.reading
    extra = MIN_EXTRA_SECONDS + EXTRA_PER_ITERATION * first.iterations
    longest = max(SLOWDOWN_FACTOR * now.own_seconds, now.own_seconds + extra)
    was_slower = then.own_seconds > longest and not then.has_imported
    did_more = not (first.at_time_limit or repeat.at_time_limit) and (
        then.ops > now.ops
        or then.evaluations > now.evaluations
        or first.iterations > repeat.iterations
        or first.error > ACCURACY_FACTOR * repeat.error
    )
    if found := (was_slower or did_more) and not is_built_in(solver):
        _keep_state.add(type(solver))
    return found


def keeps_state(solver: Solver) -> bool:
    """Return whether any run of this solver's class has shown state that outlives a pass."""
    return type(solver) in _keep_state
