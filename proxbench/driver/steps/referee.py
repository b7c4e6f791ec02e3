"""The judged pass: the stopping test, the limits and the trace. Only the solver is on the clock."""

from collections import Counter
from collections.abc import Callable, Sequence
from math import isfinite

from proxbench.driver.result import ENDS_A_PATH, Status
from proxbench.driver.settings import WAIT_FACTOR, RunSettings
from proxbench.driver.steps.course import Course, copy_of_x, numbered_events
from proxbench.driver.steps.examiner import Examiner
from proxbench.driver.steps.stalling import StallWatch
from proxbench.driver.steps.trace import FULL_ROWS, INNER_SPACING, Iterate, Thinning, TraceRow
from proxbench.driver.steps.verdict import Ending, Timed, Verdict, timing_now
from proxbench.driver.timing import Clock, Timing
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
        rules: RunSettings,
        tolerances: Sequence[float],
        report: Callable[[float], None] | None,
    ) -> None:
        self._course, self._rules, self._tolerances = course, rules, sorted(tolerances)
        self._report, self._has_inner_loop = report, course.solver.has_inner_loop
        self._clock = Clock(course.problem(0), rules.clock)
        self._examiner = Examiner(rules, course.start)
        self._timings: dict[float, Timing[Timed]] = {}

        # The pass so far.
        self._event = self._outer = self._inner = 0
        self._seconds_at = {0: 0.0}
        self._rows: list[TraceRow] = []
        self._inner_rows = Thinning(INNER_SPACING)
        self._tallies: Counter[str] = Counter()
        self._setups: list[tuple[str, int]] = []
        self._endings: list[Ending] = []
        self._cut_short: str | None = None

    def timings(self) -> dict[float, Timing[Timed]]:
        """By tolerance."""
        solver = self._course.solver_for_a_pass()
        self._follow(solver, self._course.start)
        while not self._timings:
            self._follow(solver, self._course.start_after(self._x))
        return self._timings

    def _follow(self, solver: Solver, start: Vector) -> None:
        """Along the next leg."""
        self._begin_leg(start)
        clock = self._clock
        events = numbered_events(solver, clock.problem, start.copy())
        with clock:
            next(events)
        self._judge_start()
        while self._unmet:
            before = clock.seconds
            with clock:
                event = next(events)
            self._event += 1
            if isinstance(event, Setup):
                self._seconds_at[self._event - 1] = before
            self._take_note(event)
            self._check_limits()

    def _begin_leg(self, start: Vector) -> None:
        leg, clock = len(self._endings), self._clock
        clock.problem, self._is_last_leg = self._course.problem(leg), leg + 1 == self._course.legs
        self._examiner.begin_leg(clock.problem, self._is_last_leg)
        self._progress = StallWatch(self._examiner.test)
        self._outer_before, self._inner_before = self._outer, self._inner
        self._ops_before = clock.ops
        self._unmet = list(self._tolerances)  # the loosest is last
        self._x, self._least_residual = start, 0.0
        self._x_event: int | None = None

    def _judge_start(self) -> None:
        self._event += 1
        self._judge(self._examiner.start(self._x, self._unmet[-1]), self._event - 1)

    def _judge_step(self, step: Step) -> None:
        self._x, self._x_event = copy_of_x(step), self._event
        point = step.x if isinstance(step.x, Point) else None
        iterate = self._examiner.step(self._x, point, self._unmet[-1], self._least_residual)
        self._least_residual = 0.0
        self._judge(iterate, self._event)

    def _check_limits(self) -> None:
        if self._unmet and (limit := self._limit_reached()):
            self._end_all(limit)

    def _take_note(self, event: Event | None) -> None:
        if isinstance(event, Step):
            self._outer += self._has_inner_loop
            self._inner += event.inner if self._has_inner_loop else 1
            self._judge_step(event)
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

    def _judge(self, iterate: Iterate, event: int) -> None:
        """An outer iterate, or the leg's start."""
        if self._meets_next(iterate):
            # Take no solver's word for it.
            certified = iterate if iterate.ends_a_leg else self._examiner.certified(self._x)
            row = self._row(event, certified)
            while self._meets_next(iterate) and self._meets_next(certified):
                self._end("converged", certified, self._x, self._x_event, row)
            if iterate.error <= self._tolerances[0]:
                iterate = certified
        if self._unmet:
            self._add(self._row(event, iterate))
            if status := self._failure(iterate):
                self._end_all(status)

    def _observe(self, trial: Trial) -> None:
        """An inner iterate. It is measured only if it is to be traced, or may end the run."""
        is_traced = self._inner_rows.picks_next() or len(self._rows) < FULL_ROWS
        if not (is_traced or trial.may_stop):
            return
        iterate = self._examiner.trial(trial.x)
        if trial.may_stop and self._meets_next(iterate):
            x = copy_of_x(trial)
            row = self._row(self._event, self._examiner.certified(x))
            row.outer += 1  # for a run that ends here, so does the outer iteration
            while self._meets_next(iterate) and self._meets_next(row.iterate):
                self._end("converged", row.iterate, x, self._event, row)
        if is_traced and self._unmet:
            self._add(self._row(self._event, iterate, trial=True))

    def _meets_next(self, iterate: Iterate) -> bool:
        return bool(self._unmet) and iterate.error <= self._unmet[-1]

    def _failure(self, iterate: Iterate) -> Status | None:
        outer, inner = self._outer - self._outer_before, self._inner - self._inner_before
        iteration = outer if self._has_inner_loop else inner
        objective, residual = iterate.measured[:2]
        # A far start may overflow the objective, and that is no fault of the solver's.
        is_finite = isfinite(residual) and (isfinite(objective) or iteration == 0)
        if not (is_finite or iterate.is_passed_over):
            return "diverged"
        if iteration >= self._rules.limits.iterations:
            return "iteration_limit"
        return "stalled" if self._progress.stalled(outer + inner, iterate) else None

    def _limit_reached(self) -> Status | None:
        clock, rules = self._clock, self._rules
        if clock.seconds >= rules.limits.seconds:
            return "time_limit"
        if rules.limits.ops and clock.ops >= rules.limits.ops and clock.ops > self._ops_before:
            return "ops_limit"
        if clock.waited >= rules.limits.wait:
            self._cut_short = CUT_SHORT
            return "time_limit"
        return None

    def _row(self, event: int, iterate: Iterate, trial: bool = False) -> TraceRow:
        clock = self._clock
        self._seconds_at.setdefault(event, clock.seconds)
        return TraceRow(
            event, self._outer, self._inner, clock.ops, clock.evaluations, trial, iterate
        )

    def _add(self, row: TraceRow) -> None:
        self._rows.append(row)
        if self._report:
            self._report(row.iterate.measured.residual)

    def _end_all(self, status: Status) -> None:
        certified = self._examiner.certified(self._x)
        while self._unmet:
            self._end(status, certified, self._x, self._x_event, None)

    def _end(
        self,
        status: Status,
        certified: Iterate,
        x: Vector,
        x_event: int | None,
        row: TraceRow | None,
    ) -> None:
        """End the leg at x, for the loosest unmet tolerance. `row` is one that it alone gets."""
        tolerance, clock = self._unmet.pop(), self._clock
        self._seconds_at[self._event] = clock.seconds
        outer, rows = row.outer if row else self._outer, self._rows
        if row and self._unmet:
            rows = [*rows, row]
        elif row:
            self._add(row)
        if not (self._is_last_leg or status in ENDS_A_PATH):
            self._endings.append(Ending(status, self._event, certified, x_event))
            self._x, self._outer = x, outer
            return
        verdict = Verdict(
            endings=[*self._endings, Ending(status, self._event, certified, x_event)],
            rows=rows,
            outer=outer,
            inner=self._inner,
            ops=clock.ops,
            evaluations=clock.evaluations,
            tallies=dict(self._tallies),
            setups=list(self._setups),
            last_point=self._examiner.point_at(x),
            cut_short=self._cut_short,
            wait_left=self._rules.limits.wait - clock.waited,
        )
        self._timings[tolerance] = timing_now(clock, verdict, self._seconds_at, self._rules.threads)
