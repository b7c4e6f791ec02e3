"""The judged pass: the stopping test, the limits and the trace. Only the solver is on the clock."""

from collections import Counter
from collections.abc import Callable, Sequence
from math import inf, isfinite

from proxbench.driver.clock import Clock
from proxbench.driver.repeats import Timing
from proxbench.driver.result import ENDS_A_PATH, Status
from proxbench.driver.rules import WAIT_FACTOR, Rules
from proxbench.driver.screening import NO_NORMS, column_norms
from proxbench.driver.steps.course import Course, Packed, copy_of_x, numbered_events
from proxbench.driver.steps.stalling import Progress
from proxbench.driver.steps.trace import Iterate, Row, Trace
from proxbench.driver.steps.verdict import Ending, Timed, Verdict, timing_now
from proxbench.driver.stopping import CLEARLY, UNMEASURED, Measured, StoppingTest
from proxbench.problem import Point, Vector
from proxbench.solvers import Setup, Solver, Step, Tally, Tick, Trial
from proxbench.solvers.parts.base import Event, LeastResidual

CUT_SHORT = (
    f"was ended before its time limit, since the wait had passed {WAIT_FACTOR} times that limit "
    "with the judging of its iterates"
)


class Referee:
    """Makes one pass, and in it ends a run for each of the tolerances. A path takes only one."""

    def __init__(
        self,
        course: Course,
        rules: Rules,
        tolerances: Sequence[float],
        report: Callable[[float], None] | None,
    ) -> None:
        self._course, self._rules, self._tolerances = course, rules, sorted(tolerances)
        self._has_inner_loop, self._trace = course.solver.has_inner_loop, Trace(report)
        self._column_norms = column_norms(course.problem(0)) if course.legs > 1 else NO_NORMS
        self._clock = Clock(course.problem(0), rules.clock)
        self._timings: dict[float, Timing[Timed]] = {}

        # The pass so far.
        self._event = self._outer = self._inner = 0
        self._seconds_at = {0: 0.0}
        self._tallies: Counter[str] = Counter()
        self._setups: list[tuple[str, int]] = []
        self._endings: list[Ending] = []
        self._cut_short: str | None = None
        self._test = course.last_test

    def timings(self) -> dict[float, Timing[Timed]]:
        """By tolerance."""
        solver, x = self._course.solver_for_a_pass(), self._course.start
        self._follow(solver, x)
        while not self._timings:
            self._follow(solver, self._course.start_after(self._endings[-1].x.unpacked()))
        return self._timings

    def _follow(self, solver: Solver, start: Vector) -> None:
        """Along the next leg."""
        self._leg, course, clock = len(self._endings), self._course, self._clock
        clock.problem, known = course.problem(self._leg), self._test.certified
        self._test = course.last_test
        if self._leg + 1 < course.legs:
            self._test = StoppingTest(clock.problem, self._rules.stop, self._column_norms)
        self._progress = Progress(self._test)
        self._outer_before, self._inner_before = self._outer, self._inner
        self._ops_before = clock.ops
        self._unmet = list(self._tolerances)  # the loosest is last
        self._x, self._least_residual = start.copy(), 0.0
        self._x_event: int | None = None

        events = numbered_events(solver, clock.problem, start.copy())
        with clock:
            next(events)
        self._event += 1
        may_wait = self._trace.can_wait_for_residuals
        if may_wait and self._test.surely_fails(self._x, self._unmet[-1], known):
            self._pass_over(self._event - 1)
        else:
            self._judge(None, self._event - 1)
        while self._unmet:
            before = clock.seconds
            with clock:
                event = next(events)
            self._event += 1
            if isinstance(event, Setup):
                self._seconds_at[self._event - 1] = before
            self._take_note(event)
            if self._unmet and (limit := self._limit_reached()):
                self._end_all(limit)

    def _take_note(self, event: Event | None) -> None:
        if isinstance(event, Step):
            self._outer += self._has_inner_loop
            self._inner += event.inner if self._has_inner_loop else 1
            self._x, self._x_event = copy_of_x(event), self._event
            is_far = (
                CLEARLY * self._unmet[-1] < self._least_residual < inf and not self._test.is_on_gap
            )
            if is_far and self._trace.can_wait_for_residuals:
                self._pass_over(self._event)
            else:
                self._judge(event.x if isinstance(event.x, Point) else None, self._event)
            self._least_residual = 0.0
        elif isinstance(event, Trial):
            self._inner += 1
            self._observe(event)
        elif isinstance(event, Tick):
            self._inner += event.inner
        elif isinstance(event, LeastResidual):
            self._least_residual = event.bound
        elif isinstance(event, Tally):
            self._tallies[event.name] += 1
        elif isinstance(event, Setup):
            self._seconds_at[self._event] = self._clock.seconds
            self._setups.append((event.name, self._event))
        elif event is None:
            self._end_all("stalled")
        else:
            name = self._course.solver.name
            raise TypeError(f"{name} must yield Step(x), not {type(event).__name__}")

    def _limit_reached(self) -> Status | None:
        clock, rules = self._clock, self._rules
        if clock.seconds >= rules.max_seconds:
            return "time_limit"
        if rules.max_ops and clock.ops >= rules.max_ops and clock.ops > self._ops_before:
            return "ops_limit"
        if clock.waited >= rules.max_wait:
            self._cut_short = CUT_SHORT
            return "time_limit"
        return None

    def _judge(self, point: Point | None, event: int) -> None:
        """An outer iterate, or the leg's start. `point` is the solver's own, if it gave one."""
        test = self._test
        measured = test.measure(point, with_gap=False) if point else test.certify(self._x)
        if self._meets_next(measured):
            alone = test.certify(self._x) if point else measured  # take no solver's word for it
            row = self._row(event, self._last_iterate(self._x, alone))
            while self._meets_next(measured) and self._meets_next(alone):
                self._end("converged", row.iterate, self._x_event, row)
            if test.is_met(measured, self._tolerances[0]):
                measured = alone
        iterate, wants_gap = Iterate(self._leg, measured), self._trace.wants_next_gap()
        if not self._unmet:
            return
        if wants_gap and not (test.is_on_gap or self._trace.keep_for_later(iterate, self._x)):
            iterate.finish(test.measure(point or self._x, test.has_cheap_gap))
        # A far start may overflow the objective, and that is no fault of the solver's.
        may_overflow = self._x_event is None
        is_finite = isfinite(measured.residual) and (isfinite(measured.objective) or may_overflow)
        self._go_on_from(iterate, event, is_finite)

    def _pass_over(self, event: int) -> None:
        """Such an iterate that is known to fail the test. It is measured if the trace is read."""
        iterate = Iterate(self._leg, UNMEASURED)
        self._trace.wants_next_gap()
        self._trace.keep_for_later(iterate, self._x)
        self._go_on_from(iterate, event, is_finite=True)

    def _go_on_from(self, iterate: Iterate, event: int, is_finite: bool) -> None:
        self._trace.add(self._row(event, iterate))
        outer, inner = self._outer - self._outer_before, self._inner - self._inner_before
        if not is_finite:
            self._end_all("diverged")
        elif (outer if self._has_inner_loop else inner) >= self._rules.max_iterations:
            self._end_all("iteration_limit")
        elif self._progress.stalled(outer + inner, iterate):
            self._end_all("stalled")

    def _observe(self, trial: Trial) -> None:
        """An inner iterate. It is measured only if it is to be traced, or may end the run."""
        is_traced = self._trace.wants_next_trial()
        if not (is_traced or trial.may_stop):
            return
        measured = self._test.measure(trial.x, with_gap=False)
        if trial.may_stop and self._meets_next(measured):
            x = copy_of_x(trial)
            row = self._row(self._event, self._last_iterate(x, self._test.certify(x)))
            row.outer += 1  # for a run that ends here, so does the outer iteration
            while self._meets_next(measured) and self._meets_next(row.iterate.measured):
                self._end("converged", row.iterate, self._event, row)
        if is_traced and self._unmet:
            self._trace.add(self._row(self._event, Iterate(self._leg, measured), trial=True))

    def _meets_next(self, measured: Measured) -> bool:
        return bool(self._unmet) and self._test.is_met(measured, self._unmet[-1])

    def _last_iterate(self, x: Vector, certificate: Measured) -> Iterate:
        lacks_gap = not self._test.is_on_gap
        return Iterate(self._leg, certificate, Packed.of(x), lacks_gap, ends_a_leg=True)

    def _row(self, event: int, iterate: Iterate, trial: bool = False) -> Row:
        clock = self._clock
        self._seconds_at.setdefault(event, clock.seconds)
        return Row(event, self._outer, self._inner, clock.ops, clock.evaluations, trial, iterate)

    def _end_all(self, status: Status) -> None:
        iterate = self._last_iterate(self._x, self._test.certify(self._x))
        while self._unmet:
            self._end(status, iterate, self._x_event, None)

    def _end(self, status: Status, iterate: Iterate, x_event: int | None, row: Row | None) -> None:
        """End the leg for the loosest unmet tolerance. `row` is one that only this run gets."""
        tolerance, clock = self._unmet.pop(), self._clock
        self._seconds_at[self._event] = clock.seconds
        ending, own_rows = Ending(status, self._event, iterate, x_event), [row] if row else []
        if row and not self._unmet:
            self._trace.report(iterate)
        if self._leg + 1 < self._course.legs and status not in ENDS_A_PATH:
            self._endings.append(ending)
            self._trace.rows += own_rows
            self._outer = row.outer if row else self._outer
            return
        verdict = Verdict(
            endings=[*self._endings, ending],
            rows=self._trace.rows + own_rows,
            outer=row.outer if row else self._outer,
            inner=self._inner,
            ops=clock.ops,
            evaluations=clock.evaluations,
            tallies=dict(self._tallies),
            setups=list(self._setups),
            cut_short=self._cut_short,
            wait_left=self._rules.max_wait - clock.waited,
        )
        self._timings[tolerance] = timing_now(clock, verdict, self._seconds_at, self._rules.threads)
