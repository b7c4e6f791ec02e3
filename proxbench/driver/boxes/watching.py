"""The runs of a black box that shows its iterates. Each call is judged to all the tolerances."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from proxbench.driver.boxes.calls import TimedCall
from proxbench.driver.result import Result
from proxbench.driver.settings import RunSettings
from proxbench.driver.steps.course import Course
from proxbench.driver.steps.leftovers import Leftovers
from proxbench.driver.steps.run import result_of
from proxbench.driver.steps.spectator import Watched
from proxbench.driver.steps.verdict import Timed
from proxbench.driver.timing import Timings
from proxbench.problem.arrays import norm
from proxbench.solvers.parts.black_box import Answer


class Watch:
    """`first` is the call by which the box became known, and `effort` is what it was given."""

    def __init__(self, call: TimedCall, effort: float, first: Watched) -> None:
        self._call, self._effort, self._last = call, effort, first
        self._was_too_slow = False

    def deepen(self, ample: Sequence[float], lesser: Sequence[float]) -> None:
        """Call it with each of the ample efforts, until one takes it through every tolerance.

        A program that the time limit ends leaves no iterates. If the first meets that, the lesser
        efforts are tried in turn, so that the runs which it can finish are not lost.
        """
        for place, effort in enumerate(ample):
            if effort != self._effort and not self._moves_to(effort):
                self._was_too_slow = True
                if place == 0:
                    any(map(self._moves_to, lesser))
                return
            if all(each.of.verdict.status != "stalled" for each in self._last.timings.values()):
                return

    def _moves_to(self, effort: float) -> bool:
        """Whether the call has ended in time."""
        if isinstance(reply := self._call(effort), Answer):
            raise ValueError(f"it showed its iterates at {self._effort:g}, but none at {effort:g}")
        if reply:
            self._effort, self._last = effort, reply
        return reply is not None

    def results(self, course: Course, rules: RunSettings) -> dict[float, Result]:
        """By tolerance."""
        timings = {tol: Timings[Timed](rules.repeats) for tol in self._last.timings}
        if self._last.is_cold:
            self._moves_to(self._effort)
        while True:
            for tol, run in timings.items():
                if not run.are_enough:
                    run.add(self._last.timings[tol])
            if all(run.are_enough for run in timings.values()):
                break
            if not self._moves_to(self._effort) and all(run.seconds for run in timings.values()):
                break
        return {tol: self._result(course, rules, run) for tol, run in timings.items()}

    def _result(self, course: Course, rules: RunSettings, timings: Timings[Timed]) -> Result:
        verdict, last = timings.median.of.verdict, self._last
        with_no_rerun = rules.model_copy(update={"distance": False})
        result = result_of(course, with_no_rerun, timings, Leftovers(course))
        known = {*last.on_trust, *last.measured, *["inner"] * ("outer" not in last.on_trust)}
        for name in {"outer", "inner", "ops", "evaluations"} - known:
            result.trace[name][:] = np.nan
        if rules.distance:
            distances = [norm(row.iterate.unpacked() - result.x) for row in verdict.rows]
            result.trace["distance"] = np.array(distances)
        if result.status == "stalled" and self._was_too_slow:
            limit = rules.limits.seconds
            result = replace(result, status="time_limit", seconds=limit, timings=(limit,))
        return replace(
            result,
            outer=verdict.outer if "outer" in known else None,
            ops=result.ops if "ops" in known else None,
            cpu_seconds=result.cpu_seconds if last.measured or rules.clock == "cpu" else None,
            own_tol=None if isinstance(self._effort, int) else self._effort,
            on_trust=last.on_trust,
            warning=last.warning,
        )
