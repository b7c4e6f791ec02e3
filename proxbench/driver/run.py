"""One pass of a solver from its start to its end: the stopping test, the status and the trace."""

from collections import Counter
from collections.abc import Callable
from math import isfinite

import numpy as np

from proxbench.driver import machine
from proxbench.driver.clock import Clock
from proxbench.driver.repeats import Timing
from proxbench.driver.result import TRACE_COLUMNS, Result, Status
from proxbench.driver.rules import Rules
from proxbench.driver.stalling import Progress
from proxbench.driver.stopping import Measured, StoppingTest
from proxbench.problem import Point, Problem, Vector
from proxbench.solvers import Setup, Solver, Step, Tally, Tick, Trial


class Run:
    """One timing. Only the solver's own work is on the clock."""

    def __init__(
        self,
        problem: Problem,
        solver: Solver,
        rules: Rules,
        test: StoppingTest,
        report: Callable[[float], None] | None,
    ) -> None:
        self.problem, self.solver, self.rules, self.report = problem, solver, rules, report
        self.test, self.traces_gap = test, bool(test.gap and test.gap.is_cheap)
        self.x = np.empty(0)
        self.clock = Clock(problem, rules.clock)
        self.progress = Progress()
        self.outer = self.inner = 0
        self.setup: dict[str, float] = {}
        self.tallies: Counter[str] = Counter()
        self.rows: list[tuple[float, ...]] = []

    def execute(self, start: Vector) -> Timing:
        status = self._judge(start)
        with self.clock:
            events = iter(self.solver.steps(self.problem, start.copy()))
        while status is None:
            before = self.clock.seconds
            with self.clock:
                event = next(events, None)
            if event is None:
                status = "stalled"
            elif isinstance(event, Step):
                self.outer += self.solver.has_inner_loop
                self.inner += event.inner if self.solver.has_inner_loop else 1
                status = self._judge(event.x)
            elif isinstance(event, Trial):
                self.inner += 1
                status = self._observe(event)
            elif isinstance(event, Tick):
                self.inner += event.inner
            elif isinstance(event, Tally):
                self.tallies[event.name] += 1
            elif isinstance(event, Setup):
                spent = self.clock.seconds - before
                self.setup[event.name] = self.setup.get(event.name, 0.0) + spent
            else:
                raise TypeError(
                    f"{self.solver.name} must yield Step(x), not {type(event).__name__}"
                )
            if status is None and self.clock.seconds >= self.rules.max_seconds:
                status = "time_limit"
            if status is None and self.rules.max_ops and self.clock.ops >= self.rules.max_ops:
                status = "ops_limit"
        return Timing(self._result(status), self.clock.wall_seconds, self.clock.compiled)

    def _result(self, status: Status) -> Result:
        crowded = machine.is_crowded(self.rules.threads)
        objective, residual, gap = self.test.measure(self.x, with_gap=True)
        return Result(
            status=status,
            x=self.x,
            objective=objective,
            residual=residual,
            outer=self.outer if self.solver.has_inner_loop else None,
            inner=self.inner,
            ops=self.clock.ops,
            seconds=self.clock.seconds,
            timings=(self.clock.seconds,),
            setup=self.setup,
            trace=dict(zip(TRACE_COLUMNS, np.array(self.rows).T, strict=True)),
            evaluations=self.clock.evaluations,
            tallies=dict(self.tallies),
            cpu_seconds=self.clock.cpu_seconds,
            disturbed=self.clock.was_disturbed(crowded),
            crowded=crowded,
            duality_gap=gap if self.test.gap else None,
        )

    def _record(self, measured: Measured, trial: bool) -> None:
        counts = self.outer, self.inner, self.clock.ops, self.clock.evaluations
        objective, residual, gap = measured
        self.rows.append((self.clock.seconds, *counts, objective, residual, trial, gap))
        if self.report:
            self.report(residual)

    def _observe(self, trial: Trial) -> Status | None:
        measured = self.test.measure(trial.x, with_gap=False)
        if trial.may_stop and self.test.is_met(measured):
            self.outer += 1
            return self._judge(trial.x)
        self._record(measured, trial=True)
        return None

    def _judge(self, iterate: Vector | Point) -> Status | None:
        self.x = np.array(iterate.x if isinstance(iterate, Point) else iterate, dtype=np.float64)
        measured = self.test.measure(iterate, self.traces_gap)
        if self.test.is_met(measured) and isinstance(iterate, Point):
            measured = self.test.measure(self.x, self.traces_gap)  # take no solver's word for it
        self._record(measured, trial=False)
        iteration = self.outer if self.solver.has_inner_loop else self.inner
        # A far start may overflow the objective, and that is no fault of the solver's.
        if not (isfinite(measured.residual) and (isfinite(measured.objective) or iteration == 0)):
            return "diverged"
        if self.test.is_met(measured):
            return "converged"
        if iteration >= self.rules.max_iterations:
            return "iteration_limit"
        work, error = self.outer + self.inner, self.test.error(measured)
        return "stalled" if self.progress.stalled(work, measured.objective, error) else None
