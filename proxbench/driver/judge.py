"""The judge, which tests each iterate of a pass, keeps the trace and sets the status.

Every kind of solver is judged here: a generator, a black box that reports its iterates, an external
program, and a black box that only returns an answer. They differ only in how their iterates reach
the judge.

The judge numbers the events of a pass. A repeat needs only those numbers to know where to read the
clock and where to stop.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import isfinite

import numpy as np

from proxbench.driver.measuring import Iterate, Measurer, SparseVector, Thinning, complete
from proxbench.driver.result import ENDS_A_PATH, Ending, Outcome, Outcomes, Row, Status
from proxbench.driver.run import Run
from proxbench.driver.settings import WAIT_FACTOR, Limits
from proxbench.driver.stopping import PATIENCE, StallTest
from proxbench.driver.timing import Reading, Timing
from proxbench.interrupts import raise_if_interrupted
from proxbench.problem import Point, Vector
from proxbench.solvers import BlackBox, Setup, Step, Tally, Tick, Trial
from proxbench.solvers.parts.base import Event, LeastResidual

FULL_ROWS = 1000
"""The number of rows up to which a trace keeps every inner iterate. It keeps all outer ones."""

INNER_SPACING = 0.005
"""The spacing of the inner iterates in a long trace, as a fraction of their number so far."""

CUT_SHORT = (
    "was ended before its time limit, because its total time, including the untimed stopping "
    f"tests, exceeded {WAIT_FACTOR} times that limit"
)

Totals = Mapping[str, int]
"""The running totals of `outer`, `inner` and `ops` that a black box has given."""


def decide_status(
    limits: Limits,
    reading: Reading,
    iterate: Iterate | None = None,
    tol: float = 0.0,
    iterations: int = 0,
    is_stuck: bool = False,
) -> Status | None:
    """Return the status with which a run ends now, or None if the run continues.

    `iterate` is the solver's latest iterate, if it has just produced one, and `iterations` is the
    number of iterations on this problem. `is_stuck` says that the solver can make no more progress.
    """
    if reading.is_past(limits.seconds):
        return "time_limit"
    if iterate:
        if iterate.is_certified and iterate.error <= tol:
            return "converged"
        # The objective may overflow at a distant start, which does not count as divergence.
        objective, residual = iterate.measured[:2]
        is_finite = isfinite(residual) and (isfinite(objective) or iterations == 0)
        if not (is_finite or iterate.is_ruled_out or iterate.measured.is_outside_domain):
            return "diverged"
        if iterations >= limits.iterations:
            return "iteration_limit"
    if is_stuck:
        return "stalled"
    if reading.seconds == limits.seconds:
        return "time_limit"
    if limits.ops and reading.ops >= limits.ops:
        return "ops_limit"
    return "time_limit" if reading.waited >= limits.wait else None


def x_of(event: Step | Trial) -> Vector:
    """Return a copy of an event's x, which the solver may go on to overwrite."""
    return np.array(event.x.x if isinstance(event.x, Point) else event.x, dtype=np.float64)


class Judge:
    """The judge of one pass, which decides where the run to each tolerance ends.

    Call `begin`, and then `take` for as long as `wants_more` is true. Along a path, which has only
    one tolerance, repeat that for each problem until `outcomes` is filled.
    """

    def __init__(self, run: Run, tolerances: Sequence[float]) -> None:
        self.outcomes: Outcomes = {}
        """The runs that have ended, by tolerance."""
        self.x = run.start
        """The last outer iterate, or the start."""

        self._run, self._limits, self._tolerances = run, run.settings.limits, sorted(tolerances)
        self._is_black_box = isinstance(run.solver, BlackBox)
        is_watched = self._is_black_box or run.progress or run.settings.measures
        self._measurer = Measurer(run, may_defer=not is_watched)
        self._has_inner_loop = run.solver.has_inner_loop

        self._event = self._outer = self._inner = 0
        self._reading, self._seconds_at = Reading(), {0: 0.0}
        self._rows: list[Row] = []
        self._inner_rows = Thinning(INNER_SPACING)
        self._tallies: Counter[str] = Counter()
        self._setups: list[tuple[str, int]] = []
        self._endings: list[Ending] = []
        self._unmet: list[float] = []  # the tolerances whose runs go on; the loosest is last

    @property
    def wants_more(self) -> bool:
        return bool(self._unmet)

    def begin(self, start: Vector, reading: Reading, measured: Iterate | None = None) -> None:
        """Begin the next problem, and judge its start, which the caller may have measured."""
        self._ops_before = self._reading.ops
        self._event, self._reading = self._event + 1, reading
        self._unmet, self._stall_test = list(self._tolerances), StallTest()
        self._unseen_steps: list[tuple[int, Iterate]] = []
        self._outer_before, self._inner_before = self._outer, self._inner
        self.x, self._least_residual = start, 0.0
        self._x_event: int | None = None
        if not measured:
            self._measurer.select(len(self._endings))
            measured = self._measurer.start(start, self._unmet[-1])
        self._judge(measured, self._event - 1)

    def take(self, event: Event | None, reading: Reading, totals: Totals | None = None) -> None:
        """Process an event that the solver has yielded or reported. None marks its end."""
        raise_if_interrupted()
        self._event += 1
        before, self._reading = self._reading, reading
        is_in_time = not reading.is_past(self._limits.seconds)
        if isinstance(event, Step):
            if is_in_time:
                self._take_step(event, totals)
        elif isinstance(event, Trial):
            if is_in_time:
                self._take_inner(event)
        elif isinstance(event, Tick):
            self._inner += event.inner
        elif isinstance(event, LeastResidual):
            self._least_residual = event.bound
        elif isinstance(event, Tally):
            self._tallies[event.name] += 1
        elif isinstance(event, Setup):
            self._seconds_at |= {self._event - 1: before.seconds, self._event: reading.seconds}
            self._setups.append((event.name, self._event))
        elif event is not None:
            name = self._run.solver.name
            raise TypeError(f"{name} must yield Step(x), not {type(event).__name__}")
        self._end_if_over(None, is_stuck=event is None)

    def take_answer(self, answer: Iterate, reading: Reading, totals: Totals, is_last: bool) -> None:
        """Process the answer of a black box's call. Only the last call sets the run's status.

        Each earlier call adds a row to the trace.
        """
        if not self._unmet:
            return
        self._event, self._reading = self._event + 1, reading
        self._count(Step(self.x), {"inner": 1, **totals})
        if is_last:
            self._judge(answer, self._event, is_stuck=True)
        else:
            self._rows.append(self._row(self._event, answer))

    def _count(self, step: Step, totals: Totals | None) -> None:
        if totals is None:
            self._outer += self._has_inner_loop
            self._inner += step.inner if self._has_inner_loop else 1
        else:
            self._has_inner_loop = "outer" in totals
            self._outer, self._inner = totals.get("outer", 0), totals.get("inner", self._inner + 1)

    def _take_step(self, step: Step, totals: Totals | None) -> None:
        self._count(step, totals)
        self.x, self._x_event = x_of(step), self._event
        point = step.x if isinstance(step.x, Point) else None
        iterate = self._measurer.step(self.x, point, self._least_residual, self._unmet[-1])
        self._least_residual = 0.0
        self._judge(iterate, self._event)

    def _take_inner(self, event: Trial) -> None:
        """Count an inner iterate. It is measured only if it is traced, or may end the run."""
        self._inner += 1
        is_traced = self._inner_rows.picks_next() or len(self._rows) < FULL_ROWS
        if not (is_traced or event.may_stop):
            return
        iterate = self._measurer.inner_iterate(event.x)
        if event.may_stop and iterate.error <= self._unmet[-1]:
            # If a run ends here, the unfinished outer iteration is counted.
            row = self._row(self._event, self._measurer.certified(x := x_of(event)))
            self._end_converged(iterate, row._replace(outer=row.outer + 1), x, self._event)
        if is_traced and self._unmet:
            self._add(self._row(self._event, iterate, is_inner=True))

    def _judge(self, iterate: Iterate, event: int, is_stuck: bool = False) -> None:
        """Judge an outer iterate or a start, and add it to the trace."""
        self._last = iterate
        if self._is_black_box and self._run.settings.distance and not iterate.x:
            iterate.x = SparseVector.of(self.x)  # a black box is not run again for the distances
        if iterate.error <= self._unmet[-1]:
            certified = iterate if iterate.is_certified else self._measurer.certified(self.x)
            self._end_converged(iterate, self._row(event, certified), self.x, self._x_event)
            if iterate.error <= self._tolerances[0]:
                iterate = certified
        if self._unmet:
            self._add(self._row(event, iterate))
            self._end_if_over(iterate, is_stuck or self._has_stalled(iterate))

    def _iterations(self) -> tuple[int, int]:
        """Return the outer and the inner iterations on the present problem."""
        return self._outer - self._outer_before, self._inner - self._inner_before

    def _has_stalled(self, iterate: Iterate) -> bool:
        self._unseen_steps.append((iterations := sum(self._iterations()), iterate))
        if iterations > PATIENCE:  # no run stalls earlier, so measuring waits until now
            for then, each in self._unseen_steps:
                complete(self._run, [each] if each.is_ruled_out else [])
                self._stall_test.add_step(then, each.measured.objective, each.error)
            self._unseen_steps.clear()
        return self._stall_test.has_stalled

    def _status(self, iterate: Iterate | None, is_stuck: bool = False) -> Status | None:
        outer, inner = self._iterations()
        iterations, tol = outer if self._has_inner_loop else inner, self._unmet[-1]
        reading = self._reading
        # A weight that needs no product is never over the limit on products.
        if reading.ops == self._ops_before:
            reading = reading._replace(ops=0)
        return decide_status(self._limits, reading, iterate, tol, iterations, is_stuck)

    def _row(self, event: int, iterate: Iterate, is_inner: bool = False) -> Row:
        reading = self._reading
        self._seconds_at.setdefault(event, reading.seconds)
        return Row(event, self._outer, self._inner, *reading.counts, is_inner, iterate)

    def _add(self, row: Row) -> None:
        self._rows.append(row)
        if self._run.progress:
            self._run.progress(row.iterate.measured.residual)

    def _end_converged(self, claimed: Iterate, row: Row, x: Vector, x_event: int | None) -> None:
        """End each run whose tolerance is met by both the solver's values and recomputed ones."""
        while self._unmet and claimed.error <= self._unmet[-1]:
            if (status := self._status(row.iterate)) != "converged":
                return
            if len(self._unmet) == 1:
                self._add(row)
            # The runs that go on get their own row for this iterate.
            rows = self._rows if len(self._unmet) == 1 else [*self._rows, row]
            self._end(Ending(status, self._event, row.iterate, x_event), x, rows, row.outer)

    def _end_if_over(self, iterate: Iterate | None, is_stuck: bool) -> None:
        """End all the remaining runs if a limit, a stall or a divergence calls for that."""
        if self._unmet and (status := self._status(iterate, is_stuck)):
            is_measured = self._last.is_certified and not self._last.is_deferred
            solution = self._last if is_measured else self._measurer.certified(self.x)
            ending = Ending(status, self._event, solution, self._x_event)
            while self._unmet:
                self._end(ending, self.x, self._rows, self._outer)

    def _end(self, ending: Ending, x: Vector, rows: list[Row], outer: int) -> None:
        """End the current problem with x as its solution, for the loosest unmet tolerance."""
        tol, reading, endings = self._unmet.pop(), self._reading, [*self._endings, ending]
        self._seconds_at[self._event] = reading.seconds
        is_last = ending.iterate.index + 1 == self._run.problem_count
        if not (is_last or ending.status in ENDS_A_PATH):
            self._endings, self.x, self._outer = endings, x, outer
            return
        at_time_limit = ending.status == "time_limit"
        is_cut_short = at_time_limit and reading.seconds < self._limits.seconds
        self.outcomes[tol] = Outcome(
            endings=endings,
            rows=rows,
            outer=outer if self._has_inner_loop else None,
            inner=self._inner,
            timing=Timing.ending_now(reading, self._seconds_at, self._run.settings, at_time_limit),
            tallies=dict(self._tallies),
            setups=list(self._setups),
            last_point=self._measurer.known_point(x),
            cut_short=CUT_SHORT if is_cut_short else None,
        )
