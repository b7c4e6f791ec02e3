"""The judged pass: the stopping test, the limits and the trace. Only the solver is on the clock."""

from collections import Counter
from collections.abc import Callable, Sequence
from math import isfinite

from proxbench.driver.clock import Clock
from proxbench.driver.repeats import Timing
from proxbench.driver.result import ENDS_A_PATH, Status
from proxbench.driver.rules import WAIT_FACTOR, Rules
from proxbench.driver.steps.course import Course, Packed, copy_of_x, numbered_events
from proxbench.driver.steps.stalling import Progress
from proxbench.driver.steps.trace import FULL_ROWS, GAP_SPACING, INNER_SPACING, Row, Thinning
from proxbench.driver.steps.verdict import Ending, Timed, Verdict, timing_now
from proxbench.driver.stopping import Measured, StoppingTest
from proxbench.problem import Point, Vector
from proxbench.solvers import Setup, Solver, Step, Tally, Tick, Trial
from proxbench.solvers.parts.base import Event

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
        self._report, self._has_inner_loop = report, course.solver.has_inner_loop
        self._clock = Clock(course.problem(0), rules.clock)
        self._timings: dict[float, Timing[Timed]] = {}

        # The pass so far.
        self._event = self._outer = self._inner = 0
        self._seconds_at = {0: 0.0}
        self._tallies: Counter[str] = Counter()
        self._setups: list[tuple[str, int]] = []
        self._endings: list[Ending] = []
        self._cut_short: str | None = None
        self._rows: list[Row] = []
        self._inner_rows, self._gap_rows = Thinning(INNER_SPACING), Thinning(GAP_SPACING)

    def timings(self) -> dict[float, Timing[Timed]]:
        """By tolerance."""
        solver, x = self._course.solver_for_a_pass(), self._course.start
        while not self._timings:
            self._follow(solver, x)
            x = self._course.start_after(self._x)
        return self._timings

    def _follow(self, solver: Solver, start: Vector) -> None:
        """Along the next leg."""
        problem = self._clock.problem = self._course.problem(len(self._endings))
        self._test, self._progress = StoppingTest(problem, self._rules.stop), Progress()
        self._outer_before, self._inner_before = self._outer, self._inner
        self._ops_before = self._clock.ops
        self._unmet = list(self._tolerances)  # the loosest is last
        self._x = start.copy()
        self._x_event: int | None = None

        events, clock = numbered_events(solver, problem, start.copy()), self._clock
        with clock:
            next(events)
        self._event += 1
        self._judge(self._x, row_event=self._event - 1)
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
            self._judge(event.x if isinstance(event.x, Point) else self._x, self._event)
        elif isinstance(event, Trial):
            self._inner += 1
            self._observe(event)
        elif isinstance(event, Tick):
            self._inner += event.inner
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

    def _judge(self, iterate: Vector | Point, row_event: int) -> None:
        """An outer iterate, or the leg's start."""
        test, wants_gap = self._test, self._gap_rows.picks_next()
        measured = test.measure(iterate, wants_gap and test.has_cheap_gap)
        if test.is_met(measured, self._unmet[-1]):
            # Take no solver's word for it.
            alone = test.measure(self._x, with_gap=True)
            row = self._row(row_event, alone)
            while self._meets_next(measured) and test.is_met(alone, self._unmet[-1]):
                self._end("converged", self._x, self._x_event, alone, row)
            if test.is_met(measured, self._tolerances[0]):
                measured = alone
        if self._unmet:
            self._keep(self._row(row_event, measured))
            if status := self._failure(measured):
                self._end_all(status)

    def _observe(self, trial: Trial) -> None:
        """An inner iterate. It is measured only if it is to be traced, or may end the run."""
        is_traced = self._inner_rows.picks_next() or len(self._rows) < FULL_ROWS
        if not (is_traced or trial.may_stop):
            return
        measured = self._test.measure(trial.x, with_gap=False)
        if trial.may_stop and self._meets_next(measured):
            x = copy_of_x(trial)
            alone = self._test.measure(x, with_gap=True)
            row = self._row(self._event, alone)
            row.outer += 1  # for a run that ends here, so does the outer iteration
            while self._meets_next(measured):
                self._end("converged", x, self._event, alone, row)
        if is_traced and self._unmet:
            self._keep(self._row(self._event, measured, trial=True))

    def _meets_next(self, measured: Measured) -> bool:
        return bool(self._unmet) and self._test.is_met(measured, self._unmet[-1])

    def _failure(self, measured: Measured) -> Status | None:
        outer, inner = self._outer - self._outer_before, self._inner - self._inner_before
        iteration = outer if self._has_inner_loop else inner
        # A far start may overflow the objective, and that is no fault of the solver's.
        if not (isfinite(measured.residual) and (isfinite(measured.objective) or iteration == 0)):
            return "diverged"
        if iteration >= self._rules.max_iterations:
            return "iteration_limit"
        error = self._test.error(measured)
        return (
            "stalled" if self._progress.stalled(outer + inner, measured.objective, error) else None
        )

    def _row(self, event: int, measured: Measured, trial: bool = False) -> Row:
        clock = self._clock
        self._seconds_at.setdefault(event, clock.seconds)
        return Row(event, self._outer, self._inner, clock.ops, clock.evaluations, trial, measured)

    def _keep(self, row: Row) -> None:
        self._rows.append(row)
        if self._report:
            self._report(row.measured.residual)

    def _end_all(self, status: Status) -> None:
        certificate = self._test.measure(self._x, with_gap=True)
        while self._unmet:
            self._end(status, self._x, self._x_event, certificate, None)

    def _end(
        self,
        status: Status,
        x: Vector,
        x_event: int | None,
        certificate: Measured,
        row: Row | None,
    ) -> None:
        """End the leg for the loosest unmet tolerance. `row` is one that only this run gets."""
        tolerance, clock = self._unmet.pop(), self._clock
        self._seconds_at[self._event] = clock.seconds
        ending = Ending(status, self._event, Packed.of(x), x_event, certificate)
        if row and self._report and not self._unmet:
            self._report(certificate.residual)
        own_rows = [row] if row else []
        if len(self._endings) + 1 < self._course.legs and status not in ENDS_A_PATH:
            self._endings.append(ending)
            self._rows += own_rows
            self._x, self._outer = x, row.outer if row else self._outer
            return
        verdict = Verdict(
            endings=[*self._endings, ending],
            rows=self._rows + own_rows,
            outer=row.outer if row else self._outer,
            inner=self._inner,
            ops=clock.ops,
            evaluations=clock.evaluations,
            tallies=dict(self._tallies),
            setups=list(self._setups),
            cut_short=self._cut_short,
        )
        self._timings[tolerance] = timing_now(clock, verdict, self._seconds_at, self._rules.threads)
