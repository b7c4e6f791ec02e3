"""Carries out a run under given rules: of one problem, or of a path of weights."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import Any, cast

import numpy as np

from proxbench.driver.boxes.ladder import Ladder
from proxbench.driver.boxes.run import run_black_box, run_path_routine
from proxbench.driver.heap import keep_freed_memory
from proxbench.driver.paths.run import weight_by_weight
from proxbench.driver.repeats import Timing, median_of_repeats
from proxbench.driver.result import PathResult, Result
from proxbench.driver.rules import Rules
from proxbench.driver.run import Run
from proxbench.driver.scale import scale_warning
from proxbench.driver.stopping import StoppingTest
from proxbench.driver.threads import blas_limited_to
from proxbench.errors import InputError
from proxbench.problem import Point, Problem, Vector
from proxbench.problem.arrays import norm, own_vector, sized
from proxbench.problem.convexity import is_nonconvex
from proxbench.problem.path import WeightPath
from proxbench.problem.penalties import is_wholly_built_in
from proxbench.solvers import BlackBox, Solver, Step, Trial, check_pairing, check_start, make_solver

Progress = Callable[[float], None] | None


def solve_under(
    rules: Rules,
    problem: Problem,
    solver: Solver | str,
    x0: Any,
    progress: Progress,
    ladder: Ladder,
) -> Result:
    """`ladder` holds a black box's calls from the same run at other tolerances, and gains more."""
    solver, start = _checked(rules, problem, solver, x0)
    with _conditions(rules, solver):
        test = StoppingTest(problem, rules.stop, rules.tol)
        uncounted_before = problem.operator.uncounted
        solver = solver.prepared(problem, start, rules.max_seconds)
        if isinstance(solver, BlackBox):
            result = run_black_box(solver, problem, start, rules, test, ladder, progress)
        else:
            result = median_of_repeats(
                lambda: Run(problem, solver, rules, test, progress).execute(start), rules.repeats
            )
            if rules.distance:
                result.trace["distance"] = _distances(problem, solver, start, result)
        result = _with_true_ops(result, start, problem.operator.uncounted > uncounted_before)
        return _reviewed(result, problem, solver, rules, test)


def solve_path_under(
    rules: Rules,
    path: WeightPath,
    solver: Solver | str,
    x0: Any,
    progress: Progress,
    ladder: Ladder,
) -> PathResult:
    last = path.last
    solver, start = _checked(rules, last, solver, x0)
    with _conditions(rules, solver):
        test = StoppingTest(last, rules.stop, rules.tol)
        uncounted_before = last.operator.uncounted
        solver = solver.prepared(last, start, rules.max_seconds)
        if not isinstance(solver, BlackBox):
            result = median_of_repeats(
                lambda: _path_by_steps(solver, path, start, rules, progress), rules.repeats
            )
        elif solver.has_routine_for(path):
            result = run_path_routine(solver, path, start, rules, ladder, progress)
        else:
            result = _path_by_calls(solver, path, start, rules, progress)
        result = _with_true_ops(result, start, last.operator.uncounted > uncounted_before)
        return cast(PathResult, _reviewed(result, last, solver, rules, test))


def _path_by_steps(
    solver: Solver, path: WeightPath, start: Vector, rules: Rules, progress: Progress
) -> Timing:
    solver = solver.for_path(path)

    def leg(problem: Problem, x: Vector, left: Rules) -> Timing:
        test = StoppingTest(problem, rules.stop, rules.tol)
        return Run(problem, solver, left, test, progress).execute(x if solver.any_start else start)

    return weight_by_weight(path, start, rules, leg)


def _path_by_calls(
    box: BlackBox, path: WeightPath, start: Vector, rules: Rules, progress: Progress
) -> Result:
    """Each weight has its own ladder and its own repeats."""

    def leg(problem: Problem, x: Vector, left: Rules) -> Timing:
        test, x = StoppingTest(problem, rules.stop, rules.tol), x if box.any_start else start
        left = left.model_copy(update={"distance": False})
        result = run_black_box(box, problem, x, left, test, {}, progress)
        return Timing(result, result.seconds, compiled=False)

    return weight_by_weight(path, start, rules, leg).result


def _checked(
    rules: Rules, problem: Problem, solver: Solver | str, x0: Any
) -> tuple[Solver, Vector]:
    """The solver for this run, and its start."""
    solver = make_solver(solver) if isinstance(solver, str) else solver
    if not isinstance(solver, Solver):
        raise InputError(f"expected a Solver or the name of one, got {solver!r}")
    check_pairing(solver, problem)
    tolerance = {"gap_tol" if rules.stop == "duality_gap" else "tol": rules.tol}
    solver = solver.for_run(seed=rules.seed, threads=rules.threads, **tolerance)
    start = np.zeros(problem.size) if x0 is None else sized(own_vector(x0, "x0"), problem.size)
    start = problem.penalty.nearest_feasible(start)
    check_start(solver, not start.any())
    return solver, start


@contextmanager
def _conditions(rules: Rules, solver: Solver) -> Iterator[None]:
    """Overflow is no warning here: it shows in the status."""
    keep_freed_memory()
    with blas_limited_to(1 if solver.own_threads else rules.threads), np.errstate(all="ignore"):
        yield


def _with_true_ops(result: Result, start: Vector, read_the_matrix: bool) -> Result:
    """A solver that moves with no product at all has its own copy of the data."""
    if not (read_the_matrix or (result.ops == 0 and not np.array_equal(result.x, start))):
        return result
    result.trace["ops"][:] = np.nan
    return replace(result, ops=None)


def _reviewed(
    result: Result, problem: Problem, solver: Solver, rules: Rules, test: StoppingTest
) -> Result:
    if result.status == "stalled":
        _refuse_nonconvex_penalty(problem, solver)
    if result.status == "converged" and rules.stop == "residual":
        return replace(result, warning=scale_warning(problem, result.x, rules.tol, test.gap))
    return result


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
