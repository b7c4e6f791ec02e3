"""One pass of a solver from its start to its end: the stopping test, the status and the trace."""

from collections import Counter
from collections.abc import Callable
from math import isfinite

import numpy as np

from proxbench.driver.clock import Clock
from proxbench.driver.result import TRACE_COLUMNS, Result, Status
from proxbench.driver.rules import Rules
from proxbench.driver.stalling import Progress
from proxbench.problem import Point, Problem, Vector
from proxbench.solvers import (
    Setup,
    Solver,
    Step,
    Tally,
    Tick,
    Trial,
)


class Run:
    """One timing. Only the solver's own work is on the clock."""

    def __init__(
        self,
        problem: Problem,
        solver: Solver,
        rules: Rules,
        report: Callable[[float], None] | None,
    ) -> None:
        self.problem, self.solver, self.rules, self.report = problem, solver, rules, report
        self.clock = Clock(problem, rules.clock)
        self.progress = Progress()
        self.outer = self.inner = 0
        self.setup: dict[str, float] = {}
        self.tallies: Counter[str] = Counter()
        self.rows: list[tuple[float, ...]] = []

    def execute(self, start: Vector) -> Result:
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
        disturbed = self.clock.was_disturbed(self.rules.threads)
        objective, residual = self._measure(self.x)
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
            disturbed=disturbed,
        )

    def _measure(self, x: Vector | Point) -> tuple[float, float]:
        point = x if isinstance(x, Point) else self.problem.at(x)
        return self.problem.objective(point), self.problem.residual(point)

    def _record(self, objective: float, residual: float, trial: bool) -> None:
        counts = self.outer, self.inner, self.clock.ops, self.clock.evaluations
        self.rows.append((self.clock.seconds, *counts, objective, residual, trial))
        if self.report:
            self.report(residual)

    def _observe(self, trial: Trial) -> Status | None:
        objective, residual = self._measure(trial.x)
        if trial.may_stop and residual <= self.rules.tol:
            self.outer += 1
            return self._judge(trial.x)
        self._record(objective, residual, trial=True)
        return None

    def _judge(self, iterate: Vector | Point) -> Status | None:
        self.x = np.array(iterate.x if isinstance(iterate, Point) else iterate, dtype=np.float64)
        objective, residual = self._measure(iterate)
        if residual <= self.rules.tol and isinstance(iterate, Point):
            objective, residual = self._measure(self.x)  # take no solver's word for it
        self._record(objective, residual, trial=False)
        iteration = self.outer if self.solver.has_inner_loop else self.inner
        # A start outside the penalty's domain has an infinite objective, and that is no fault.
        if not (isfinite(residual) and (isfinite(objective) or iteration == 0)):
            return "diverged"
        if residual <= self.rules.tol and isfinite(objective):
            return "converged"
        if iteration >= self.rules.max_iterations:
            return "iteration_limit"
        stalled = self.progress.stalled(self.outer + self.inner, objective, residual)
        return "stalled" if stalled else None
