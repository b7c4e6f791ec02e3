"""Finds the least effort at which a black box meets the stopping test, and times it there.

The calls of that search are the rungs of a ladder. Each starts afresh, so the looser ones make the
run's curve of residual against time.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf, isfinite, isnan, nextafter
from typing import Any, NamedTuple

import numpy as np

from proxbench.driver import machine
from proxbench.driver.boxes.efforts import Efforts, Iterations, Tolerances
from proxbench.driver.boxes.search import Tried, next_level
from proxbench.driver.result import TRACE_COLUMNS, Result, Status
from proxbench.driver.settings import RunSettings
from proxbench.driver.stopping import Measured
from proxbench.driver.timing import Timing, Timings
from proxbench.solvers.parts.black_box import Answer

FEWEST_POINTS = 4
"""Of a curve, with its start and its end."""


class Judged(NamedTuple):
    """A black box's answer, in the stopping test's terms."""

    x: Any
    measured: Measured
    error: float
    """What the test holds against the tolerance."""


class Rung(NamedTuple):
    judged: Judged
    answer: Answer
    effort: float | None = None

    @property
    def error(self) -> float:
        is_sound = isfinite(self.judged.measured.objective) and not isnan(self.judged.error)
        return self.judged.error if is_sound else inf


Climbed = tuple[Result, list[Rung]]
"""A run's result, and the points of its trace."""


class Ladder:
    """One black box on one problem. Its runs to several tolerances share its rungs."""

    def __init__(
        self,
        call: Callable[[float], Answer | None],
        judge: Callable[[Any], Judged],
        start: Judged,
        rules: RunSettings,
        scale: Efforts,
    ) -> None:
        self._call, self._judge, self._rules, self._scale = call, judge, rules, scale
        self._start = Rung(start, Answer(None, 0.0, 0.0, 0.0))
        self._rungs: dict[int, Rung] = {}
        self._too_slow: list[int] = []

    def climb(self, tol: float, own_tol: float | None) -> Climbed:
        """`own_tol` spares the search."""
        if self._start.error <= tol:
            return self._result("converged", [self._start]), [self._start]
        if own_tol:
            level, rung = self._scale.lowest, self._called(own_tol)
        elif (found := self._least_level(tol)) is not None:
            level, rung = found, self._rungs[found]
            self._fill_curve(level, tol)
        else:
            return self._out_of_time()
        timings = Timings[tuple[Rung, Result]](self._rules.repeats)
        while rung:
            if not rung.answer.is_cold:
                timings.add(self._timing(rung, tol))
            if timings.are_enough:
                median, _ = timings.median.of
                curve = self._curve_to(median, level, tol)
                result = replace(timings.median.of[1], trace=self._trace(curve))
                return replace(result, timings=timings.seconds), curve
            rung = self._called(rung.effort or 0)
        return self._out_of_time()

    def _called(self, effort: float) -> Rung | None:
        """None if the call has passed the time limit."""
        answer, limit = self._call(effort), self._rules.limits.seconds
        if answer and answer.is_cold and answer.seconds > limit:  # perhaps by its imports alone
            answer = self._call(effort)
        if answer is None or answer.seconds > limit:
            return None
        if isinstance(self._scale, Iterations):
            answer = answer._replace(counts={"inner": int(effort), **answer.counts})
        return Rung(self._judge(answer.x), answer._replace(x=None), effort)

    def _try(self, level: int) -> None:
        if rung := self._called(self._scale.effort(level)):
            self._rungs[level] = rung
        else:
            self._too_slow.append(level)

    def _tried(self) -> list[Tried]:
        def reach(level: int, reached: float | None) -> int:
            if reached is None or isnan(reached) or not isinstance(self._scale, Tolerances):
                return level
            return max(level, self._scale.level_reached(reached))

        rungs = self._rungs.items()
        return [
            Tried(level, reach(level, each.answer.reached), each.error) for level, each in rungs
        ]

    def _least_level(self, tol: float) -> int | None:
        """If none meets the test, the least that comes as near as any. None at the time limit."""
        while (level := self._next_level(tol)) is not None:
            self._try(level)
        if passing := [level for level, rung in self._rungs.items() if rung.error <= tol]:
            return min(passing)
        if self._too_slow:
            return None
        nearest = min(rung.error for rung in self._rungs.values())
        return self._least_level(nearest) if nearest < inf else min(self._rungs)

    def _next_level(self, tol: float) -> int | None:
        tried = self._tried()
        if self._too_slow and not any(each.error <= tol for each in tried):
            # The jump may have been too long, so go on in short steps from what has ended in time.
            level = self._scale.cautious_after(max(each.reach for each in tried)) if tried else inf
            return int(level) if level < min(self._too_slow) else None
        return next_level(self._scale, tried + [Tried(k, k, inf) for k in self._too_slow], tol)

    def _fill_curve(self, level: int, tol: float) -> None:
        """A search that aims well leaves too few points, so some cheap ones are added."""
        lowest = self._scale.lowest
        for looser in dict.fromkeys(lowest + (level - lowest) * k // 4 for k in range(4)):
            is_known = looser in self._too_slow or looser in self._rungs
            if len(self._curve_to(self._rungs[level], level, tol)) < FEWEST_POINTS and not is_known:
                self._try(looser)

    def _curve_to(self, last: Rung, level: float, tol: float) -> list[Rung]:
        """With a point for each answer at a lower level.

        Such a call does less work than the next, so if noise has made it slower it takes that time.
        """
        looser: dict[float, Rung] = {}
        for _, rung in sorted(item for item in self._rungs.items() if item[0] < level):
            if rung.error > tol and not rung.answer.is_cold:
                looser.setdefault(rung.error, rung)
        curve = [last]
        for rung in reversed(looser.values()):
            seconds = min(rung.answer.seconds, nextafter(curve[-1].answer.seconds, 0.0))
            curve.append(rung._replace(answer=rung.answer._replace(seconds=seconds)))
        return [self._start, *reversed(curve)]

    def _timing(self, rung: Rung, tol: float) -> Timing[tuple[Rung, Result]]:
        status: Status = "converged" if rung.error <= tol else "stalled"
        if not np.isfinite(rung.judged.measured[:2]).all():
            status = "diverged"
        elif status == "stalled" and isinstance(self._scale, Iterations):
            status = "iteration_limit" if rung.effort == self._scale.highest else status
        result, answer = self._result(status, [self._start, rung]), rung.answer
        seconds = answer.seconds, answer.wall_seconds
        return Timing((rung, result), *seconds, result.disturbed, answer.compiled, False)

    def _out_of_time(self) -> Climbed:
        """With the best x of the calls that did end."""
        best = min([self._start, *self._rungs.values()], key=lambda rung: rung.error)
        limit = self._rules.limits.seconds
        last = Rung(best.judged, Answer(None, limit, limit, counts=best.answer.counts))
        curve = self._curve_to(last, inf, 0.0)
        return self._result("time_limit", curve), curve

    def _complaint(self, last: Rung) -> str | None:
        said = (rung.answer.complaint for rung in (*self._rungs.values(), last))
        return next((f"its library said: {each}" for each in said if each), None)

    def _trace(self, curve: list[Rung]) -> dict[str, Any]:
        zeros = dict.fromkeys(curve[-1].answer.counts, 0)
        rows = [
            {"seconds": rung.answer.seconds, "trial": 0, **rung.judged.measured.by_name()}
            | dict(zeros if rung is self._start else rung.answer.counts)
            for rung in curve
        ]
        names = dict.fromkeys([*TRACE_COLUMNS, *rows[0]])
        return {name: np.array([row.get(name, np.nan) for row in rows], float) for name in names}

    def _result(self, status: Status, curve: list[Rung]) -> Result:
        last, by_iterations = curve[-1], isinstance(self._scale, Iterations)
        (objective, residual, gap, _), answer = last.judged.measured, last.answer
        crowded = machine.is_crowded(self._rules.threads)
        return Result(
            status=status,
            x=last.judged.x,
            objective=objective,
            residual=residual,
            outer=answer.counts.get("outer"),
            inner=answer.counts.get("inner", int(last is not self._start)),
            ops=answer.counts.get("ops"),
            seconds=answer.seconds,
            timings=(answer.seconds,),
            setup={},
            trace=self._trace(curve),
            evaluations=0,
            tallies={},
            cpu_seconds=answer.cpu_seconds,
            disturbed=self._rules.clock == "wall" and (crowded or answer.preempted),
            crowded=crowded,
            duality_gap=None if isnan(gap) else gap,
            own_tol=None if by_iterations else last.effort,
            timing_note=answer.note,
            warning=(status != "converged" and self._complaint(last)) or answer.warning,
            on_trust=tuple(answer.counts),
        )
