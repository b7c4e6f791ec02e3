"""A repeat of a judged pass. It is timed up to the same events, and no iterate is measured."""

from itertools import islice

from proxbench.driver.settings import RunSettings
from proxbench.driver.steps.course import Course, copy_of_x, numbered_events
from proxbench.driver.steps.verdict import Timed, timing_now
from proxbench.driver.timing import Clock, Timing
from proxbench.solvers import Step, Trial


def replay(
    course: Course, rules: RunSettings, judged: dict[float, Timed]
) -> dict[float, Timing[Timed]] | None:
    """A new timing of each of those runs, which one pass has judged.

    None if the verdicts do not hold for this pass: it has reached another x or other counts, or
    has met the time limit on the way.
    """
    verdicts = {tolerance: timed.verdict for tolerance, timed in judged.items()}
    longest = max(judged.values(), key=lambda timed: timed.verdict.last_event)
    solutions = {end.x_event: end.x for each in verdicts.values() for end in each.endings}
    last_events = {verdict.last_event for verdict in verdicts.values()}
    stops = iter(sorted(longest.seconds_at)[1:])

    solver, x = course.solver_for_a_pass(), course.start
    clock, timings = Clock(course.problem(0), rules.clock), {}
    number, seconds_at = 0, {0: 0.0}
    for leg, ending in enumerate(longest.verdict.endings):
        clock.problem = course.problem(leg)
        events = numbered_events(solver, clock.problem, x.copy())
        while number < ending.event:
            if clock.seconds >= rules.limits.seconds:
                return None
            stop = next(stops)
            from_that_stop = islice(events, stop - number - 1, None)
            with clock:
                event = next(from_that_stop, None)
            number, seconds_at[stop] = stop, clock.seconds
            if stop in solutions and not (
                isinstance(event, Step | Trial) and solutions[stop].equals(copy_of_x(event))
            ):
                return None
            for tolerance, verdict in verdicts.items() if stop in last_events else ():
                if verdict.last_event != stop:
                    continue
                if (clock.ops, clock.evaluations) != (verdict.ops, verdict.evaluations):
                    return None
                timings[tolerance] = timing_now(clock, verdict, seconds_at, rules.threads)
        x = course.start_after(ending.x.unpacked())
    return timings
