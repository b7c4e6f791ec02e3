"""Runs one solver on one problem: the clock, the stopping test, the status and the trace."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from proxbench.driver.boxes.ladder import Ladder
from proxbench.driver.boxes.run import run_black_box
from proxbench.driver.clock import ClockKind
from proxbench.driver.heap import keep_freed_memory
from proxbench.driver.repeats import Repeats, median_of_repeats
from proxbench.driver.result import Result
from proxbench.driver.rules import Rules
from proxbench.driver.run import Run
from proxbench.driver.scale import ScaleWarning, scale_warning
from proxbench.driver.stopping import StoppingTest
from proxbench.driver.threads import blas_limited_to
from proxbench.errors import InputError
from proxbench.options import validated
from proxbench.problem import Point, Problem, Vector
from proxbench.problem.arrays import norm, own_vector, sized
from proxbench.problem.convexity import is_nonconvex
from proxbench.problem.penalties import is_wholly_built_in
from proxbench.solvers import (
    DEFAULT_SOLVER,
    BlackBox,
    Solver,
    Step,
    Trial,
    check_pairing,
    check_start,
    make_solver,
)
from proxbench.tolerance import Stop

__all__ = ["Result", "ScaleWarning", "solve"]


def solve(
    problem: Problem,
    solver: Solver | str = DEFAULT_SOLVER,
    *,
    tol: float = 1e-6,
    x0: Any = None,
    max_seconds: float = 600.0,
    max_iterations: int = 100_000,
    repeats: Repeats = 1,
    threads: int = 1,
    seed: int = 0,
    distance: bool = False,
    progress: Callable[[float], None] | None = None,
    clock: ClockKind = "wall",
    stop: Stop = "residual",
    max_ops: int | None = None,
) -> Result:
    """Run `solver` from `x0` (default: zeros) until r(x) <= tol, or a limit is reached.

    With `stop="duality_gap"`, the test is instead that the duality gap is at most tol |F(x)|.
    Unlike the residual, it does not depend on the data's scale. Where that scale defeats the
    residual, a `ScaleWarning` says so.

    `max_iterations` counts the outer iterations of a method that has an inner loop, and `max_ops`
    the products with A or A'. `progress` is called, off the clock, with the residual of each
    iterate. With `distance`, the run is made once more, untimed, to add |x_k - x_final| to the
    trace without storing the iterates.

    `repeats="auto"` times a short run until the median is steady. A timing that other programs
    disturb is taken again, a few times at most. `clock="cpu"` counts only the time on a core.
    """
    limits = {"max_seconds": max_seconds, "max_iterations": max_iterations, "max_ops": max_ops}
    counts = {"repeats": repeats, "threads": threads, "seed": seed}
    how = {"tol": tol, "stop": stop, "clock": clock, "distance": bool(distance)}
    result = solve_under(validated(Rules, how | limits | counts), problem, solver, x0, progress, {})
    if result.warning:
        warnings.warn(result.warning, ScaleWarning, stacklevel=2)
    return result


def solve_under(
    rules: Rules,
    problem: Problem,
    solver: Solver | str,
    x0: Any,
    progress: Callable[[float], None] | None,
    ladder: Ladder,
) -> Result:
    """`ladder` holds a black box's calls from the same run at other tolerances, and gains more."""
    solver = make_solver(solver) if isinstance(solver, str) else solver
    if not isinstance(solver, Solver):
        raise InputError(f"expected a Solver or the name of one, got {solver!r}")
    check_pairing(solver, problem)
    tolerance = {"gap_tol" if rules.stop == "duality_gap" else "tol": rules.tol}
    solver = solver.for_run(seed=rules.seed, threads=rules.threads, **tolerance)
    start = np.zeros(problem.size) if x0 is None else sized(own_vector(x0, "x0"), problem.size)
    start = problem.penalty.nearest_feasible(start)
    check_start(solver, not start.any())

    keep_freed_memory()
    # Overflow is no warning here: it shows in the status.
    with blas_limited_to(1 if solver.own_threads else rules.threads), np.errstate(all="ignore"):
        test = StoppingTest(problem, rules.stop, rules.tol)
        uncounted_before = problem.operator.uncounted
        solver = solver.prepared(problem, start, rules.max_seconds)
        if isinstance(solver, BlackBox):
            result = run_black_box(solver, problem, start, rules, test, ladder, progress)
        else:
            result = _run_by_steps(solver, problem, start, rules, test, progress)
        if problem.operator.uncounted > uncounted_before:
            result = _without_ops(result)
        if result.status == "stalled":
            _refuse_nonconvex_penalty(problem, solver)
        if result.status == "converged" and rules.stop == "residual":
            result = replace(result, warning=scale_warning(problem, result.x, rules.tol, test.gap))
    return result


def _run_by_steps(
    solver: Solver,
    problem: Problem,
    start: Vector,
    rules: Rules,
    test: StoppingTest,
    progress: Callable[[float], None] | None,
) -> Result:
    result = median_of_repeats(
        lambda: Run(problem, solver, rules, test, progress).execute(start), rules.repeats
    )
    # A solver that moves with no product at all has its own copy of the data.
    if result.ops == 0 and not np.array_equal(result.x, start):
        result = _without_ops(result)
    if rules.distance:
        result.trace["distance"] = _distances(problem, solver, start, result)
    return result


def _without_ops(result: Result) -> Result:
    result.trace["ops"][:] = np.nan
    return replace(result, ops=None)


def _refuse_nonconvex_penalty(problem: Problem, solver: Solver) -> None:
    """Some runs on such a penalty do meet the test, so it is refused only after one has not."""
    if not is_wholly_built_in(problem.penalty) and is_nonconvex(problem.penalty, problem.size):
        raise InputError(
            f"{solver.name} cannot be judged on a nonconvex penalty: the residual takes a prox of "
            "unit step, and for such a penalty that need not vanish where a method with another "
            "step comes to rest. proxbench needs a convex penalty"
        )


def _distances(problem: Problem, solver: Solver, start: Vector, result: Result) -> Vector:
    """The distance from result.x of each point in the trace, by running the solver again."""
    points = (
        event.x for event in solver.steps(problem, start.copy()) if isinstance(event, Step | Trial)
    )
    distances = np.full(len(result.trace["residual"]), np.nan)
    for row, x in zip(range(distances.size), chain([start], points), strict=False):
        distances[row] = norm((x.x if isinstance(x, Point) else x) - result.x)
    return distances
