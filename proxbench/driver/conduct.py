"""Carries out a run under given rules: of one problem, or of a path of weights."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from proxbench.driver.boxes.each_weight import weight_by_weight
from proxbench.driver.boxes.run import run_black_box
from proxbench.driver.diagnostics import centring_advice, scale_warning
from proxbench.driver.machine import blas_limited_to, keep_freed_memory, parallel_loops_limited_to
from proxbench.driver.result import Result
from proxbench.driver.settings import RunSettings
from proxbench.driver.steps.course import Course
from proxbench.driver.steps.run import run_steps
from proxbench.errors import InputError
from proxbench.problem import Point, Problem, Vector
from proxbench.problem.arrays import own_vector, sized
from proxbench.problem.path import WeightPath
from proxbench.problem.penalties.built_in import is_wholly_built_in
from proxbench.problem.penalties.convexity import is_nonconvex
from proxbench.solvers import BlackBox, Solver, check_pairing, check_start, make_solver

SLOW_TO_IMPORT = ("scipy.fft", "scipy.linalg", "scipy.sparse.linalg")
"""scipy imports these on their first use, which must not fall on a solver's clock."""


def conduct(
    rules: RunSettings,
    target: Problem | WeightPath,
    solver: Solver | str,
    x0: Any,
    progress: Callable[[float], None] | None,
    other_tolerances: Sequence[float] = (),
) -> list[Result]:
    """The result at the rules' tolerance, and then those at the others, from the same passes.

    Others may be given for a black box; or for one problem, and a solver that `ignores_tolerance`.
    """
    problem = target.last if isinstance(target, WeightPath) else target
    solver, start = _checked(rules, problem, solver, x0)
    tolerances = [rules.tol, *other_tolerances]
    with _conditions(rules, solver):
        uncounted_before = problem.operator.uncounted
        solver = solver.prepared(problem, start, rules.limits.seconds)
        ends: Sequence[tuple[Result, Point | None]]
        if not isinstance(solver, BlackBox):
            ends = run_steps(Course(solver, target, start), rules, tolerances, progress)
        elif isinstance(target, WeightPath) and not solver.has_routine_for(target):
            each_rules = (rules.model_copy(update={"tol": tol}) for tol in tolerances)
            ends = [
                (weight_by_weight(solver, target, start, r, progress), None) for r in each_rules
            ]
        else:
            found = run_black_box(solver, target, start, rules, tolerances, progress)
            ends = [(result, None) for result in found]
        read_the_matrix = problem.operator.uncounted > uncounted_before
        results = []
        for (result, point), tol in zip(ends, tolerances, strict=True):
            if result.status == "stalled":
                _refuse_nonconvex_penalty(problem, solver)
            if result.status == "converged" and rules.stop == "residual":
                point = point or problem.at(result.x)
                if warning := scale_warning(problem, point, result.objective, tol):
                    result = replace(result, warning=warning)
            is_slow = result.status in ("time_limit", "iteration_limit", "stalled")
            if is_slow and not result.warning and (advice := centring_advice(problem)):
                result = replace(result, warning=advice)
            results.append(_with_true_ops(result, start, read_the_matrix))
        return results


def _checked(
    rules: RunSettings, problem: Problem, solver: Solver | str, x0: Any
) -> tuple[Solver, Vector]:
    """The solver for this run, and its start."""
    solver = make_solver(solver) if isinstance(solver, str) else solver
    if not isinstance(solver, Solver):
        raise InputError(f"expected a Solver or the name of one, got {solver!r}")
    check_pairing(solver, problem)
    tol, gap_tol = (rules.tol * (rules.stop == stop) for stop in ("residual", "duality_gap"))
    solver = solver.for_run(seed=rules.seed, threads=rules.threads, tol=tol, gap_tol=gap_tol)
    start = np.zeros(problem.size) if x0 is None else sized(own_vector(x0, "x0"), problem.size)
    start = problem.penalty.nearest_feasible(start)
    check_start(solver, not start.any())
    return solver, start


@contextmanager
def _conditions(rules: RunSettings, solver: Solver) -> Iterator[None]:
    """Overflow is no warning here: it shows in the status."""
    for library in SLOW_TO_IMPORT:
        import_module(library)
    keep_freed_memory()
    with (
        blas_limited_to(1 if solver.own_threads else rules.threads),
        parallel_loops_limited_to(rules.threads),
        np.errstate(all="ignore"),
    ):
        yield


def _with_true_ops(result: Result, start: Vector, read_the_matrix: bool) -> Result:
    """A solver that moves with no product at all has its own copy of the data."""
    has_own_copy = read_the_matrix or (result.ops == 0 and not np.array_equal(result.x, start))
    if "ops" in result.on_trust or not has_own_copy:
        return result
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
