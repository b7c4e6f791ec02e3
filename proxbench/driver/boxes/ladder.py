"""Finds the loosest own tolerance at which a black box meets the stopping test, and times it there.

Own tolerances are tried by decades, and the last decade is then halved. These calls are the rungs
of a ladder. Each starts afresh, so the looser ones make the run's curve of residual against time.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf, isnan, log10
from typing import Any, NamedTuple

import numpy as np

from proxbench.driver import machine
from proxbench.driver.boxes.calls import TimedCall
from proxbench.driver.repeats import Timing, Timings
from proxbench.driver.result import TRACE_COLUMNS, Result, Status
from proxbench.driver.rules import Rules
from proxbench.driver.stopping import Measured
from proxbench.solvers.parts.black_box import LOOSEST, TIGHTEST, Answer

HALVINGS = 3


class Judged(NamedTuple):
    """A black box's answer, in the stopping test's terms."""

    x: Any
    measured: Measured
    error: float
    """What the test holds against the tolerance."""


class Rung(NamedTuple):
    judged: Judged
    answer: Answer

    @property
    def error(self) -> float:
        return inf if isnan(self.judged.error) else self.judged.error


Rungs = dict[float, Rung | None]
"""By the logarithm of the own tolerance. None stands for a call that the time limit ended."""

Ladder = dict[str, Rungs]
"""By the black box's settings. Runs that differ only in their tolerance may share one."""


class _OutOfTimeError(Exception):
    pass


class Climb:
    """One run of a black box."""

    def __init__(
        self,
        call: TimedCall,
        judge: Callable[[Any], Judged],
        start: Judged,
        rules: Rules,
        ladder: Rungs,
    ) -> None:
        self._call, self._judge, self._rules, self._ladder = call, judge, rules, ladder
        self._start = Rung(start, Answer(None, 0.0, 0.0, 0.0))
        self._tried: dict[float, Rung] = {}
        self.curve: list[Rung] = []
        """The points of the result's trace."""

    def result(self, own_tol: float | None) -> Result:
        if self._meets(self._start):
            return self._result("converged", self._start)
        try:
            power = log10(own_tol) if own_tol else self._loosest_power()
            timings = Timings[tuple[Rung, Result]](self._rules.repeats)
            while not timings.are_enough:
                timings.add(self._timing(self._called(own_tol or 10.0**power), power))
        except _OutOfTimeError:
            best = min([self._start, *self._tried.values()], key=lambda rung: rung.error)
            limit = self._rules.max_seconds
            return self._result(
                "time_limit", best._replace(answer=Answer(None, limit, limit)), -inf
            )
        median, result = timings.median.of
        self.curve = self._curve_to(median, power)
        return replace(result, timings=timings.seconds)

    def _meets(self, rung: Rung) -> bool:
        return rung.error <= self._rules.tol and bool(np.isfinite(rung.judged.measured.objective))

    def _called(self, own_tol: float) -> Rung:
        answer = self._call(own_tol)
        if answer is None or answer.seconds > self._rules.max_seconds:
            raise _OutOfTimeError
        return Rung(self._judge(answer.x), answer._replace(x=None))

    def _rung(self, power: float) -> Rung:
        if power not in self._ladder:
            try:
                self._ladder[power] = self._called(10.0**power)
            except _OutOfTimeError:
                self._ladder[power] = None
        if (rung := self._ladder[power]) is None:
            raise _OutOfTimeError
        self._tried[power] = rung
        return rung

    def _loosest_power(self) -> float:
        """If none meets the test, the one that came nearest."""
        for power in range(LOOSEST, TIGHTEST - 1, -1):
            if self._meets(self._rung(power)):
                good = float(power)
                for halving in range(1, HALVINGS + 1) if power < LOOSEST else ():
                    good += 0.5**halving * self._meets(self._rung(good + 0.5**halving))
                return good
        return min(self._tried, key=lambda power: self._tried[power].error)

    def _timing(self, rung: Rung, power: float) -> Timing[tuple[Rung, Result]]:
        status: Status = "converged" if self._meets(rung) else "stalled"
        if not np.isfinite(rung.judged.measured[:2]).all():
            status = "diverged"
        result, answer = self._result(status, rung, power), rung.answer
        seconds = answer.seconds, answer.wall_seconds
        return Timing((rung, result), *seconds, result.disturbed, answer.compiled, False)

    def _curve_to(self, last: Rung, power: float) -> list[Rung]:
        """The looser rungs, less any that noise has made as slow as a tighter one."""
        curve = [last]
        for _, rung in sorted(item for item in self._tried.items() if item[0] > power):
            if rung.answer.seconds < curve[-1].answer.seconds and not self._meets(rung):
                curve.append(rung)
        return [self._start, *reversed(curve)] if last is not self._start else [last]

    def _complaint(self) -> str | None:
        said = (rung.answer.complaint for rung in self._tried.values())
        return next((f"its library said: {each}" for each in said if each), None)

    def _result(self, status: Status, last: Rung, power: float = inf) -> Result:
        self.curve = self._curve_to(last, power)
        objective, residual, gap, _ = last.judged.measured
        trace = {name: np.full(len(self.curve), np.nan) for name in TRACE_COLUMNS}
        trace["seconds"] = np.array([rung.answer.seconds for rung in self.curve])
        trace["trial"][:] = 0
        measured = [rung.judged.measured.by_name() for rung in self.curve]
        trace |= {name: np.array([each[name] for each in measured]) for name in measured[0]}
        crowded = machine.is_crowded(self._rules.threads)
        return Result(
            status=status,
            x=last.judged.x,
            objective=objective,
            residual=residual,
            outer=None,
            inner=int(last is not self._start),
            ops=None,
            seconds=last.answer.seconds,
            timings=(last.answer.seconds,),
            setup={},
            trace=trace,
            evaluations=0,
            tallies={},
            cpu_seconds=last.answer.cpu_seconds,
            disturbed=self._rules.clock == "wall" and (crowded or last.answer.preempted),
            crowded=crowded,
            duality_gap=None if isnan(gap) else gap,
            own_tol=10.0**power if abs(power) < inf else None,
            timing_note=last.answer.note,
            warning=None if status == "converged" else self._complaint(),
        )
