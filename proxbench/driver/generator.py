"""The code that runs a solver that yields its iterates.

The first pass is judged. Each further timing is a replay, which runs the solver up to the same
events and measures no iterates on the way.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from weakref import WeakKeyDictionary

import numpy as np

from proxbench.driver.isolation import is_built_in, shows_state
from proxbench.driver.judge import Judge, x_of
from proxbench.driver.result import Outcome, Outcomes, reported_outcome
from proxbench.driver.run import Run
from proxbench.driver.timing import RETIME_BELOW, Clock, Timing, Timings
from proxbench.problem import Problem, Vector
from proxbench.problem.arrays import norm
from proxbench.solvers import Solver, Step, Trial
from proxbench.solvers.parts.base import Event

_repeated: WeakKeyDictionary[type[Solver], set[tuple[int, int]]] = WeakKeyDictionary()
"""The matrix shapes on which each user's solver class has been checked for persistent state."""


def run_generator(run: Run, tolerances: Sequence[float], check_state: bool) -> Outcomes:
    """Return the outcome to report at each tolerance, after as many passes as the timings need.

    With `check_state`, a user's solver is repeated on new data even if one timing is enough.
    """
    timings = {tol: Timings[Outcome](run.settings.repeats) for tol in tolerances}
    latest = first = judged_pass(run, list(timings))
    # A pass that the time limit ended cannot be replayed, since another would end elsewhere.
    can_replay = not any(outcome.timing.at_time_limit for outcome in first.values())
    while True:
        for tol, outcome in latest.items():
            timings[tol].add(outcome)
        if not (due := [tol for tol in timings if not timings[tol].are_enough]):
            break
        replayed = _replay(run, {tol: first[tol] for tol in due}) if can_replay else None
        can_replay = replayed is not None
        latest = replayed or judged_pass(run, due)
    if check_state and not is_built_in(run.solver):
        _check_state(run, max(timings), timings[max(timings)])
    return {tol: _with_details(run, reported_outcome(run, each)) for tol, each in timings.items()}


def _check_state(run: Run, tol: float, timings: Timings[Outcome]) -> None:
    """Repeat a short run that had only one pass, to detect state that would affect later runs."""
    shapes, shape = _repeated.setdefault(type(run.solver), set()), run.problem(0).operator.shape
    first, *repeats = timings.passes
    if not (repeats or shape in shapes) and first.timing.reading.wall_seconds < RETIME_BELOW:
        shows_state(run.solver, first.work, judged_pass(run, [tol])[tol].work)
    shapes.add(shape)


def judged_pass(run: Run, tolerances: Sequence[float]) -> Outcomes:
    """Make one pass, and hand each event to a judge while the clock is stopped."""
    judge, own, start = Judge(run, tolerances), run.new_pass(), run.start
    clock = Clock(own.problem(0), run.original, run.settings.clock)
    for index in range(run.problem_count):
        clock.problem = own.problem(index)
        events = _numbered_events(own.solver, clock.problem, start.copy())
        with clock:
            next(events)
        judge.begin(start, clock.read())
        while judge.wants_more:
            with clock:
                event = next(events)
            judge.take(event, clock.read())
        if judge.outcomes:
            break
        start = run.start_after(judge.x)
    return judge.outcomes


def _numbered_events(solver: Solver, problem: Problem, x: Vector) -> Iterator[Event | None]:
    """Yield the events that the judge numbers: None for the start, and None again at the end."""
    events = iter(solver.steps(problem, x))
    yield None
    yield from events
    yield None


def _replay(run: Run, judged: Outcomes) -> Outcomes | None:
    """Return the judged outcomes with the times of a new pass.

    Return None if the new pass must be judged separately, because it reached a different x or
    different counts, or exceeded the time limit.
    """
    last_events = {tol: outcome.endings[-1].event for tol, outcome in judged.items()}
    longest = judged[max(last_events, key=last_events.__getitem__)]
    solutions = {end.x_event: end.iterate for each in judged.values() for end in each.endings}
    stops = iter(sorted(longest.timing.seconds_at)[1:])

    own, x, replayed = run.new_pass(), run.start, {}
    clock = Clock(own.problem(0), run.original, run.settings.clock)
    number, seconds_at = 0, {0: 0.0}
    for index, ending in enumerate(longest.endings):
        clock.problem = own.problem(index)
        events = _numbered_events(own.solver, clock.problem, x.copy())
        while number < ending.event:
            stop = next(stops)
            from_that_stop = islice(events, stop - number - 1, None)
            with clock:
                event = next(from_that_stop, None)
            number, seconds_at[stop] = stop, clock.seconds
            if clock.seconds > run.settings.limits.seconds:
                return None
            if stop in solutions and not _has_iterate(event, solutions[stop].dense()):
                return None
            for tol in (tol for tol, last in last_events.items() if last == stop):
                now, then = clock.read(), judged[tol].timing.reading
                if now.counts != then.counts:
                    return None
                timing = Timing.ending_now(now, seconds_at, run.settings)
                replayed[tol] = replace(judged[tol], timing=timing)
        x = run.start_after(ending.iterate.dense())
    return replayed


def _has_iterate(event: Event | None, x: Vector) -> bool:
    """Return whether the event is an outer or inner iterate that equals x."""
    return isinstance(event, Step | Trial) and np.array_equal(x_of(event), x, equal_nan=True)


def _with_details(run: Run, outcome: Outcome) -> Outcome:
    """Mark the counts that are incomplete as unknown, and add any distances."""
    reading, x = outcome.timing.reading, outcome.solutions[-1].dense()
    # A solver that moves while a count stays at zero must do that work in its own code.
    has_moved = not np.array_equal(x, run.start)
    is_unknown = {
        "ops": (has_moved and not reading.ops)
        or (reading.has_read_matrix and not is_built_in(run.solver)),
        "gradients": has_moved and not reading.gradients,
        "proxes": (has_moved and not reading.proxes) or reading.has_uncounted_proxes,
    }
    outcome = replace(outcome, unknown=[name for name, holds in is_unknown.items() if holds])
    if not run.settings.distance:
        return outcome
    own = run.new_pass()  # the iterates were not stored, so the solver runs once more
    events = _numbered_events(own.solver, own.problem(0), run.start.copy())
    traced, found = {row.event for row in outcome.rows}, {0: norm(run.start - x)}
    for number, event in enumerate(islice(events, max(traced)), 1):
        if number in traced and isinstance(event, Step | Trial):
            found[number] = norm(x_of(event) - x)
    distances = [found.get(row.event, np.nan) for row in outcome.rows]
    return replace(outcome, distances=np.array(distances))
