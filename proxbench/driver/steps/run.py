"""Judges a run once, repeats it for as many timings as it needs, and makes its result."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import islice
from math import isnan
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.driver.later import Later
from proxbench.driver.result import PathResult, Result
from proxbench.driver.settings import RunSettings
from proxbench.driver.steps.course import Course, Packed, copy_of_x, numbered_events
from proxbench.driver.steps.leftovers import Leftovers
from proxbench.driver.steps.referee import Referee
from proxbench.driver.steps.replay import replay
from proxbench.driver.steps.trace import columns
from proxbench.driver.steps.verdict import Timed, Verdict
from proxbench.driver.timing import Timings
from proxbench.problem import Point, Vector
from proxbench.problem.arrays import norm
from proxbench.problem.path import WeightPath
from proxbench.solvers import Step, Trial


def run_steps(
    course: Course,
    rules: RunSettings,
    tolerances: Sequence[float],
    progress: Callable[[float], None] | None,
) -> list[tuple[Result, Point]]:
    """The result at each tolerance, and its x as a point.

    A pass goes only as far as the runs that need more timings.
    """
    timings = {tolerance: Timings[Timed](rules.repeats) for tolerance in tolerances}
    taken = Referee(course, rules, list(timings), progress).timings()
    first = {tolerance: timing.of for tolerance, timing in taken.items()}
    # Where a time limit ends a pass is up to the clock, so no other pass can be held to that.
    can_replay = not any(timing.at_time_limit for timing in taken.values())
    while True:
        for tolerance, timing in taken.items():
            timings[tolerance].add(timing)
        if not (due := [each for each in timings if not timings[each].are_enough]):
            leftovers = Leftovers(course)
            return [
                (result_of(course, rules, run, leftovers), run.median.of.verdict.last_point)
                for run in map(timings.__getitem__, tolerances)
            ]
        replayed = (
            replay(course, rules, {each: first[each] for each in due}) if can_replay else None
        )
        can_replay = replayed is not None
        taken = replayed or Referee(course, rules, due, progress).timings()


def result_of(
    course: Course, rules: RunSettings, timings: Timings[Timed], leftovers: Leftovers
) -> Result:
    median = timings.median
    verdict, seconds_at, cpu_seconds, crowded = median.of
    ends, x = [ending.iterate for ending in verdict.endings], verdict.endings[-1].x.unpacked()
    residuals = np.array([end.measured.residual for end in ends])

    def trace() -> dict[str, Vector]:
        leftovers.measure_trace(verdict)
        return columns(verdict.rows, seconds_at)

    def worst_gap() -> float | None:
        leftovers.measure_endings(verdict)
        gap = float(np.max([end.measured.duality_gap for end in ends]))
        return None if isnan(gap) else gap

    data = course.problem(0).operator
    setup: dict[str, float] = defaultdict(float)
    for name, event in verdict.setups:
        setup[name] += seconds_at[event] - seconds_at[event - 1]
    fields: dict[str, Any] = {
        "status": verdict.status,
        "x": x,
        "objective": ends[-1].measured.objective,
        "residual": float(residuals.max()),
        "outer": verdict.outer if course.solver.has_inner_loop else None,
        "inner": verdict.inner,
        "ops": verdict.ops,
        "seconds": median.seconds,
        "timings": timings.seconds,
        "setup": dict(setup),
        "trace": Later(trace, data),
        "evaluations": verdict.evaluations,
        "tallies": verdict.tallies,
        "cpu_seconds": cpu_seconds,
        "disturbed": median.disturbed,
        "crowded": crowded,
        "cut_short": verdict.cut_short,
        "duality_gap": Later(worst_gap, data),
    }
    if isinstance(course.target, WeightPath):
        return PathResult(
            **fields,
            lambdas=course.target.lambdas[: len(residuals)],
            solutions=_as_rows([ending.x for ending in verdict.endings]),
            residuals=residuals,
            elapsed=np.array([seconds_at[ending.event] for ending in verdict.endings]),
        )
    if rules.distance:
        fields["trace"] = trace() | {"distance": _distances(course, verdict, x)}
    return Result(**fields)


def _as_rows(solutions: list[Packed]) -> Any:
    places, values, sizes = zip(*solutions, strict=True)
    starts = np.cumsum([0, *map(len, places)])
    index_type = np.int32 if max(starts[-1], sizes[0]) < 2**31 else np.int64
    indices = np.concatenate(places).astype(index_type), starts.astype(index_type)
    return sparse.csr_array((np.concatenate(values), *indices), (len(solutions), sizes[0]))


def _distances(course: Course, verdict: Verdict, x: Vector) -> Vector:
    """The distance from x of each point in the trace, by running the solver once more."""
    events = numbered_events(course.solver, course.problem(0), course.start.copy())
    traced, found = {row.event for row in verdict.rows}, {0: norm(course.start - x)}
    for number, event in enumerate(islice(events, max(traced)), 1):
        if number in traced and isinstance(event, Step | Trial):
            found[number] = norm(copy_of_x(event) - x)
    return np.array([found.get(row.event, np.nan) for row in verdict.rows])
