"""Runs one solver on one problem: the clock, the stopping test, the status and the trace."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import chain
from math import inf, isfinite
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from threadpoolctl import threadpool_limits

from proxbench.clock import Clock
from proxbench.errors import InputError
from proxbench.options import Count, Options, Positive, validated
from proxbench.problem import Point, Problem, Vector
from proxbench.problem.arrays import EPSILON, norm, own_vector, sized
from proxbench.solvers import (
    Setup,
    Solver,
    Step,
    Tally,
    Tick,
    Trial,
    check_pairing,
    check_start,
    make_solver,
)

Status = Literal["converged", "time_limit", "iteration_limit", "stalled", "diverged"]

TRACE_COLUMNS = (
    "seconds",
    "outer",
    "inner",
    "ops",
    "evaluations",
    "objective",
    "residual",
    "trial",
)

RETIME_BELOW = 5.0
"""A timing shorter than this many seconds is taken again if a kernel first ran during it."""


@dataclass(frozen=True)
class Result:
    """How a run ended. `objective` and `residual` are recomputed from `x` alone."""

    status: Status
    x: Vector = field(repr=False)
    objective: float
    residual: float
    outer: int | None
    """None for a method with no inner loop, whose iterations are counted in `inner`."""
    inner: int
    ops: int
    seconds: float
    """The median of `timings`; of an even number, the lower of the middle two."""
    timings: tuple[float, ...]
    setup: dict[str, float]
    """The part of `seconds` that went on each named piece of set-up."""
    trace: dict[str, Vector] = field(repr=False)
    """`TRACE_COLUMNS` for the start and every iterate. `trial` is 1 at inner iterates."""
    evaluations: int
    """Points at which the solver evaluated the loss."""
    tallies: dict[str, int]
    """How often each thing that the solver counts happened, such as a fallback."""


class _Rules(Options):
    tol: Positive
    max_seconds: Positive
    max_iterations: Count
    repeats: Count
    threads: Count
    seed: Annotated[int, Field(ge=0)]


def solve(
    problem: Problem,
    solver: Solver | str = "irpn",
    *,
    tol: float = 1e-6,
    x0: Any = None,
    max_seconds: float = 600.0,
    max_iterations: int = 100_000,
    repeats: int = 1,
    threads: int = 1,
    seed: int = 0,
    distance: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Run `solver` from `x0` (default: zeros) until r(x) <= tol, or a limit is reached.

    `max_iterations` counts the outer iterations of a method that has an inner loop. `progress` is
    called, off the clock, with the residual of each iterate. With `distance`, the run is made once
    more, untimed, to add |x_k - x_final| to the trace without storing the iterates.
    """
    limits = {"max_seconds": max_seconds, "max_iterations": max_iterations}
    counts = {"repeats": repeats, "threads": threads, "seed": seed}
    rules = validated(_Rules, {"tol": tol, **limits, **counts})
    solver = make_solver(solver) if isinstance(solver, str) else solver
    if not isinstance(solver, Solver):
        raise InputError(f"expected a Solver or the name of one, got {solver!r}")
    check_pairing(solver, problem)
    solver = solver.for_run(seed=rules.seed, tol=rules.tol, threads=rules.threads)
    start = np.zeros(problem.size) if x0 is None else sized(own_vector(x0, "x0"), problem.size)

    check_start(solver, not start.any())

    results: list[Result] = []
    retimed = False
    _keep_freed_memory()
    # Overflow is no warning here: it shows in the status.
    with threadpool_limits(1 if solver.own_threads else rules.threads), np.errstate(all="ignore"):
        solver = solver.prepared(problem, start, rules.max_seconds)
        while len(results) < rules.repeats:
            run = _Run(problem, solver, rules, progress)
            result = run.execute(start)
            # The clock leaves compilation out, but not the cold caches of a first call.
            if run.clock.compiled and result.seconds < RETIME_BELOW and not retimed:
                retimed = True
                continue
            results.append(result)
            if results[0].status == "time_limit":
                break
        median = sorted(results, key=lambda result: result.seconds)[(len(results) - 1) // 2]
        if distance:
            median.trace["distance"] = _distances(problem, solver, start, median)
    return replace(median, timings=tuple(result.seconds for result in results))


def _keep_freed_memory() -> None:
    """Stop glibc from handing each long temporary back to the system, to be faulted in again.

    It keeps freed blocks up to the size of the largest that it has seen freed, at most 32 MB.
    """
    np.empty(30 * 2**20, np.uint8)


def _distances(problem: Problem, solver: Solver, start: Vector, result: Result) -> Vector:
    """The distance from result.x of each point in the trace, by running the solver again."""
    points = (
        event.x for event in solver.steps(problem, start.copy()) if isinstance(event, Step | Trial)
    )
    distances = np.full(len(result.trace["residual"]), np.nan)
    for row, x in zip(range(distances.size), chain([start], points), strict=False):
        distances[row] = norm((x.x if isinstance(x, Point) else x) - result.x)
    return distances


class _Progress:
    """Notices a run that has stopped improving both its residual and its objective.

    Patience grows with the run, since accelerated methods go uphill for long stretches.
    """

    def __init__(self) -> None:
        self._objective = self._residual = inf
        self._improved_at = self._idle_steps = 0

    def stalled(self, work: int, objective: float, residual: float) -> bool:
        """Take note of a step. `work` counts all iterations so far, inner and outer."""
        self._idle_steps += 1
        if residual < self._residual or objective + 16 * EPSILON * abs(objective) < self._objective:
            self._objective = min(objective, self._objective)
            self._residual = min(residual, self._residual)
            self._improved_at, self._idle_steps = work, 0
        return self._idle_steps > 5 and work - self._improved_at > max(500, self._improved_at // 2)


class _Run:
    """One timing. Only the solver's own work is on the clock."""

    def __init__(
        self,
        problem: Problem,
        solver: Solver,
        rules: _Rules,
        report: Callable[[float], None] | None,
    ) -> None:
        self.problem, self.solver, self.rules, self.report = problem, solver, rules, report
        self.clock = Clock(problem)
        self.progress = _Progress()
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
