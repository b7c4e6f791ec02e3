"""Runs one solver on one problem: the clock, the stopping test, the status and the trace."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from proxbench.driver.result import Result
from proxbench.driver.rules import Rules
from proxbench.driver.run import Run
from proxbench.errors import InputError
from proxbench.options import validated
from proxbench.problem import Point, Problem, Vector
from proxbench.problem.arrays import norm, own_vector, sized
from proxbench.solvers import (
    Solver,
    Step,
    Trial,
    check_pairing,
    check_start,
    make_solver,
)

__all__ = ["Result", "solve"]

RETIME_BELOW = 5.0
"""A timing shorter than this many seconds is taken again if a kernel first ran during it."""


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
    rules = validated(Rules, {"tol": tol, **limits, **counts})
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
            run = Run(problem, solver, rules, progress)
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
