"""The code that runs a black box or an external program.

Each call takes a *parameter*, which is the black box's own tolerance or a number of iterations. A
black box that only returns an answer is timed at the loosest parameter that meets the stopping
test, which `tolerance_search.py` finds. If a call reports its iterates, no search is needed: one
call with a sufficiently tight parameter is judged at all the tolerances.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any, cast

from proxbench.driver.calls import Caller, Reply, Returned
from proxbench.driver.isolation import Work, is_built_in, keeps_state, shows_state
from proxbench.driver.judge import Judge, decide_status
from proxbench.driver.measuring import Iterate
from proxbench.driver.path import AnswerTest, joined
from proxbench.driver.result import (
    COUNT_COLUMNS,
    ENDS_A_PATH,
    Outcome,
    Outcomes,
    Status,
    reported_outcome,
)
from proxbench.driver.run import Run
from proxbench.driver.timing import RETIME_BELOW, Reading, Timing, Timings
from proxbench.driver.tolerance_search import Call, IterationGrid, ToleranceGrid, ToleranceSearch
from proxbench.problem.path import WeightPath
from proxbench.solvers.parts.black_box import Answer, BlackBox, takes_iterations
from proxbench.solvers.parts.program import Program

MAX_CALLS = 5
"""The most calls that are timed for each choice of a black box's options."""
ENOUGH_SECONDS = 0.1
"""The total seconds after which one choice of a black box's options gets no more calls."""

TIGHTEST_TRIED = 1e-6
"""The tightest tolerance at which a black box's options are compared.

Some libraries never meet a much tighter one, and would run until the time limit.
"""

ITERATIONS_TRIED = 20
"""The number of iterations at which the options of an iteration-driven black box are compared."""


def run_black_box(run: Run, tolerances: Sequence[float]) -> Outcomes:
    """Run and time a black box or a program, and return its outcome at each tolerance."""
    own = run.new_pass()
    black_box = cast(BlackBox, own.solver)
    if isinstance(own.target, WeightPath) and not black_box.has_routine_for(own.target):
        return {tol: _weight_by_weight(run, tol) for tol in tolerances}
    test = AnswerTest(run)
    start, choices = test.of_x(run.start), black_box.settings_to_try(own.problem(-1))
    chosen = {
        tol: _fastest_options(run, choices, tol) if start.error > tol else {} for tol in tolerances
    }
    outcomes: Outcomes = {}
    for tol, options in chosen.items():
        if tol not in outcomes:
            alike = [each for each in chosen if chosen[each] == options]
            for each, outcome in (
                _BlackBoxRuns(_with_options(run, options), test, start).at(alike).items()
            ):
                outcomes[each] = _with_details(outcome, own_settings=options)
    return outcomes


def _weight_by_weight(run: Run, tol: float) -> Outcome:
    """Solve each problem of a path as a run of its own, under one time limit for them all."""
    outcomes, start, settings = [], run.start, run.settings
    for index in range(run.problem_count):
        one = replace(run.at_weight(index), start=start, settings=settings)
        outcomes.append(outcome := run_black_box(one, [tol])[tol])
        if outcome.status in ENDS_A_PATH:
            break
        start = run.start_after(outcome.solutions[-1].dense())
        seconds_left = settings.limits.seconds - outcome.timing.reading.seconds
        settings = settings.with_limits(seconds=max(seconds_left, 1e-9))
    return joined(outcomes)


def _with_options(run: Run, options: dict[str, Any]) -> Run:
    return replace(run, solver=run.solver.model_copy(update=options))


def _with_details(outcome: Outcome, **details: Any) -> Outcome:
    return replace(outcome, details={**outcome.details, **details})


def _fastest_options(run: Run, choices: list[dict[str, Any]], tol: float) -> dict[str, Any]:
    """Return the fastest choice of options. The comparison is not part of the run's time."""
    if len(choices) == 1:
        return choices[0]
    black_box = cast(BlackBox, run.solver)
    own_tol = black_box.own_tol or max(tol, TIGHTEST_TRIED)
    parameter = ITERATIONS_TRIED if takes_iterations(black_box) else own_tol

    def least_seconds(options: dict[str, Any]) -> float:
        times: list[float] = []
        with Caller(_with_options(run, options), [tol]) as call:
            if not (isinstance(black_box, Program) or call(_warm_up_parameter(black_box))):
                return inf
            while len(times) < MAX_CALLS and sum(times) < ENOUGH_SECONDS:
                reply = call(parameter)
                timed = reply[tol].timing if isinstance(reply, dict) else reply
                times.append(timed.reading.seconds if timed else inf)
        return min(times)

    return min(choices, key=least_seconds)


def _warm_up_parameter(black_box: BlackBox) -> float:
    """Return a cheap parameter for a Python black box's first call, whose time is discarded."""
    return 1 if takes_iterations(black_box) else 1.0


class _ShowsIterates(Exception):
    """The exception that ends the tolerance search when a call reports its iterates.

    Its arguments are the parameter and the outcomes of that call.
    """


class _BlackBoxRuns:
    """The runs of a black box with fixed options to several tolerances, which share their calls."""

    def __init__(self, run: Run, test: AnswerTest, start: Iterate) -> None:
        self._run, self._test, self._start = run, test, start
        self._black_box, self._limits = cast(BlackBox, run.solver), run.settings.limits
        by_iterations = takes_iterations(self._black_box)
        self._grid = IterationGrid(self._limits.iterations) if by_iterations else ToleranceGrid()
        self._first_call: tuple[float, Reply] | None = None
        self._call_count = 0

    def at(self, tolerances: list[float]) -> Outcomes:
        """Return the outcome to report at each tolerance."""
        with Caller(self._run, tolerances) as self._caller:
            outcomes = self._outcomes(tolerances)
            self._check_state()
        if keeps_state(self._black_box) and self._caller.can_fork:
            with Caller(self._run, tolerances, isolates=True) as self._caller:
                outcomes = self._outcomes(tolerances)
        return outcomes

    def _outcomes(self, tolerances: list[float]) -> Outcomes:
        search = ToleranceSearch(self._answer_to, self._grid)
        needs_warm_up = self._black_box.own_tol and not isinstance(self._black_box, Program)
        try:
            if needs_warm_up and self._start.error > min(tolerances):
                self._answer_to(_warm_up_parameter(self._black_box))
            return {tol: self._by_answers(search, tol) for tol in sorted(tolerances)[::-1]}
        except _ShowsIterates as shown:
            parameter, outcomes = shown.args
        return self._by_iterates(parameter, outcomes)

    def _call(self, parameter: float) -> Reply:
        reply = self._caller(parameter)
        self._first_call = self._first_call or (parameter, reply)
        self._call_count += 1
        return reply

    def _check_state(self) -> None:
        """Repeat the first call of a user's black box, to detect state kept between calls."""
        if is_built_in(self._black_box) or not self._first_call:
            return
        parameter, reply = self._first_call
        if not (first := self._work_of(reply)):
            return
        is_affordable = self._call_count > 1 or first.reading.seconds < RETIME_BELOW
        if is_affordable and (repeat := self._work_of(self._caller(parameter))):
            shows_state(self._black_box, first, repeat)

    def _work_of(self, reply: Reply) -> Work | None:
        if not isinstance(reply, Returned):
            return reply[min(reply)].work if reply else None
        counts, error = reply.answer.counts, self._test.of_answer(reply.answer.x).error
        return Work(
            reply.reading._replace(ops=counts.get("ops", reply.reading.ops)),
            counts.get("outer", 0) + counts.get("inner", 0),
            error,
        )

    # A black box that only returns an answer.

    def _answer_to(self, parameter: float) -> Call | None:
        """Call the black box and measure its answer. Return None if it exceeds the time limit."""
        reply = self._call(parameter)
        if isinstance(reply, dict):
            raise _ShowsIterates(parameter, reply)
        if not reply:
            return None
        answer, reading = reply
        if reading.is_past(self._limits.seconds):  # imports alone may delay a first call
            return self._answer_to(parameter) if reading.is_first_call else None
        iterate = self._test.of_answer(answer.x)
        if self._run.progress:
            self._run.progress(iterate.measured.residual)
        if takes_iterations(self._black_box):
            answer = answer._replace(counts={"inner": int(parameter), **answer.counts})
        return Call(parameter, iterate, reading, answer._replace(x=None))

    def _by_answers(self, search: ToleranceSearch, tol: float) -> Outcome:
        """Find the black box's own tolerance at which its answer meets `tol`, and time calls with
        it.
        """
        if self._start.error <= tol:
            return replace(self._judged([], tol), timings=(0.0,))
        position, call = self._grid.lowest, None
        if self._black_box.own_tol:
            call = self._answer_to(self._black_box.own_tol)
        elif (found := search.loosest_passing(tol)) is not None:
            position, call = found, search.calls[found]
        timings = Timings[Outcome](self._run.settings.repeats)
        while call:
            outcome = self._judged(search.curve_to(call, position, tol), tol)
            timings.add(self._with_library_warning(outcome, search, call))
            if timings.are_enough:
                return reported_outcome(self._run, timings)
            call = self._answer_to(cast(float, call.parameter))
        return self._out_of_time(search, tol)

    def _out_of_time(self, search: ToleranceSearch, tol: float) -> Outcome:
        """Return a `time_limit` outcome with the best x of the calls that ended in time."""
        limit = self._limits.seconds
        at_start = Call(None, self._start, Reading(), Answer(None, 0.0))
        best = min([at_start, *search.calls.values()], key=lambda call: call.iterate.error)
        answer = Answer(None, limit, counts=best.answer.counts)
        last = Call(None, best.iterate, Reading.at_limit(limit), answer)
        outcome = self._judged(search.curve_to(last, inf, 0.0), tol)
        return replace(self._with_library_warning(outcome, search, last), timings=(limit,))

    def _judged(self, calls: list[Call], tol: float) -> Outcome:
        """Judge the answer of the last call. The earlier calls form the convergence curve."""
        judge = Judge(replace(self._run, progress=None), [tol])
        judge.begin(self._run.start, Reading(), self._start)
        for call in calls:
            reading = call.reading._replace(ops=call.answer.counts.get("ops", 0))
            judge.take_answer(call.iterate, reading, call.answer.counts, call is calls[-1])
        last = calls[-1].answer if calls else Answer(None, 0.0)
        outcome = judge.outcomes[tol]
        return _with_details(
            replace(outcome, unknown=set(COUNT_COLUMNS) - last.counts.keys(), warning=last.warning),
            own_tol=calls[-1].parameter
            if calls and not takes_iterations(self._black_box)
            else None,
            timing_note=last.note,
            on_trust=tuple(last.counts),
        )

    @staticmethod
    def _with_library_warning(outcome: Outcome, search: ToleranceSearch, last: Call) -> Outcome:
        """Add the library's own reason for stopping early, if the run did not converge."""
        said = (call.answer.stop_reason for call in (*search.calls.values(), last))
        if outcome.status != "converged" and (stop_reason := next(filter(None, said), None)):
            return replace(outcome, warning=f"its library said: {stop_reason}")
        return outcome

    # A black box that reports its iterates.

    def _by_iterates(self, parameter: float, outcomes: Outcomes) -> Outcomes:
        """Tighten the black box's own tolerance until its iterates meet every tolerance of the run.

        The call that does so is then timed.
        """

        def call_in_time(other: float) -> bool:
            nonlocal parameter, outcomes
            if isinstance(reply := self._call(other), Returned):
                raise ValueError(
                    f"the solver reported iterates at {parameter:g}, but none at {other:g}"
                )
            if reply:
                parameter, outcomes = other, reply
            return reply is not None

        generous, lesser = self._parameters_to_show(list(outcomes))
        was_too_slow = False
        for larger in generous:
            if was_too_slow := not (larger == parameter or call_in_time(larger)):
                # A program that the limit ends leaves no iterates, so the runs that it could have
                # finished are saved by a call with a looser parameter.
                any(map(call_in_time, lesser if larger == generous[0] else []))
                break
            if all(outcome.status != "stalled" for outcome in outcomes.values()):
                break

        timings = {tol: Timings[Outcome](self._run.settings.repeats) for tol in outcomes}
        while True:
            for tol, each in timings.items():
                if not each.are_enough:
                    each.add(outcomes[tol])
            if all(each.are_enough for each in timings.values()) or not call_in_time(parameter):
                break
        own_tol = None if takes_iterations(self._black_box) else parameter
        reported = {}
        for tol, each in timings.items():
            outcome = _with_details(reported_outcome(self._run, each), own_tol=own_tol)
            is_unfinished = was_too_slow and outcome.status == "stalled"
            reported[tol] = self._ended_by_the_limit(outcome) if is_unfinished else outcome
        return reported

    def _parameters_to_show(self, tolerances: list[float]) -> tuple[list[float], list[float]]:
        """Return the parameters to try in turn, and the fallbacks if the first one times out."""
        if self._black_box.own_tol:
            return [self._black_box.own_tol], []
        if isinstance(self._grid, ToleranceGrid):
            return self._grid.generous_parameters(min(tolerances)), sorted(tolerances)
        if isinstance(self._black_box, Program):
            return self._grid.generous_parameters(), []
        return [self._grid.highest], []  # the judge ends a Python call when it converges

    def _ended_by_the_limit(self, outcome: Outcome) -> Outcome:
        """Return the outcome of a run that needed a further call, which the time limit ended."""
        limit, timing = self._limits.seconds, outcome.timing
        reading = timing.reading._replace(seconds=limit, timed_out=True)
        ending = outcome.endings[-1]._replace(
            status=cast(Status, decide_status(self._limits, reading))
        )
        timing = Timing.ending_now(reading, timing.seconds_at, self._run.settings, True)
        return replace(outcome, endings=[ending], timing=timing, timings=(limit,))
