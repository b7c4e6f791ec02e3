"""The common entry point, which checks a run, executes it, and adds warnings to its results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np

from proxbench.driver.black_box import run_black_box
from proxbench.driver.diagnostics import centring_advice, scale_warning
from proxbench.driver.generator import run_generator
from proxbench.driver.isolation import (
    KEEPS_STATE,
    hand_back_history,
    independent_copy,
    is_built_in,
    keeps_state,
    matrix_unchanged,
    without_history,
)
from proxbench.driver.machine import blas_limited_to, parallel_loops_limited_to
from proxbench.driver.result import Outcome, Result, build_result
from proxbench.driver.run import Progress, Run, Target, problem_of
from proxbench.driver.settings import RunSettings
from proxbench.driver.timing import shortest_on_cpu_clock
from proxbench.errors import InputError
from proxbench.interrupts import interruptible
from proxbench.problem.arrays import copied_vector, sized
from proxbench.problem.path import WeightPath
from proxbench.problem.penalties.built_in import is_wholly_built_in
from proxbench.problem.verify import check_domain, is_nonconvex
from proxbench.solvers import BlackBox, Solver, check_pairing, check_start, make_solver

SLOW_TO_IMPORT = ("scipy.fft", "scipy.linalg", "scipy.sparse.linalg")
"""The modules that scipy loads on first use. They are imported early to keep that untimed."""


def run_solver(
    settings: RunSettings,
    target: Target,
    solver: Solver | str,
    x0: Any,
    progress: Progress | None,
    other_tolerances: Sequence[float] = (),
    check_state: bool = False,
) -> list[Result]:
    """Return the result at the settings' tolerance, followed by those at the other tolerances.

    All the results come from the same passes. Other tolerances may be given for a black box, or for
    a solver that `ignores_tolerance` on a single problem. Set `check_state` if further runs will
    follow. The solver is then checked for state that outlives a pass, even if one timing is enough.
    """
    solver = make_solver(solver) if isinstance(solver, str) else solver
    if not isinstance(solver, Solver):
        raise InputError(f"expected a Solver or the name of one, got {solver!r}")
    tolerances = [settings.tol, *other_tolerances]
    with interruptible(), _run_environment(settings, solver):
        run = _prepared(settings, target, solver, x0, progress)
        with matrix_unchanged(solver, run.problem(-1)):
            if isinstance(run.solver, BlackBox):
                outcomes = run_black_box(run, tolerances)
            else:
                outcomes = run_generator(run, tolerances, check_state)
        if not is_built_in(solver):
            hand_back_history(solver, run.first_solver[0])
        return [
            build_result(run, outcomes[tol], _warning(run, outcomes[tol], tol))
            for tol in tolerances
        ]


@contextmanager
def _run_environment(settings: RunSettings, solver: Solver) -> Iterator[None]:
    """Limit the threads, and silence numpy's warnings, since an overflow shows in the status."""
    for library in SLOW_TO_IMPORT:
        import_module(library)
    with (
        blas_limited_to(1 if solver.own_threads else settings.threads),
        parallel_loops_limited_to(settings.threads),
        np.errstate(all="ignore"),
    ):
        yield


def _prepared(
    settings: RunSettings, target: Target, solver: Solver, x0: Any, progress: Progress | None
) -> Run:
    """Check that the solver can take the problem and the start, and let it prepare itself."""
    judged = independent_copy(target)
    if is_built_in(solver):
        solver_target, problem = target, problem_of(target, -1)
        check_pairing(solver, problem)
    else:
        solver, solver_target = without_history(solver), independent_copy(target)
        problem = problem_of(solver_target, -1)
        # Check copies, so that nothing that `Solver.objection` caches can speed up a timed pass.
        check_pairing(independent_copy(solver), independent_copy(problem))
        problem.operator.uncounted = 0
    start = np.zeros(problem.size) if x0 is None else sized(copied_vector(x0, "x0"), problem.size)
    start = problem_of(judged, -1).penalty.nearest_feasible(start)
    check_domain(problem_of(judged, -1), start)
    check_start(solver, not start.any())
    solver = solver.for_run(
        seed=settings.seed,
        threads=settings.threads,
        tol=settings.tol if settings.stop == "residual" else 0.0,
        gap_tol=settings.tol if settings.stop == "duality_gap" else 0.0,
    )
    solver = solver.prepared(problem, start.copy(), settings.limits.seconds)
    original = target.problem if isinstance(target, WeightPath) else target
    return Run(solver, solver_target, judged, original, start, settings, progress)


def _warning(run: Run, outcome: Outcome, tol: float) -> str | None:
    """Return the reasons why a run's status or time may mislead, or None if there are none."""
    reasons = [KEEPS_STATE if keeps_state(run.solver) else None, _status_warning(run, outcome, tol)]
    if run.settings.clock == "cpu" and (shortest := shortest_on_cpu_clock()):
        reasons.append(
            f"this system's CPU clock is coarse, so steps shorter than {shortest:.1g} s were timed "
            "on the wall clock"
        )
    return ". Also, ".join(filter(None, reasons)) or None


def _status_warning(run: Run, outcome: Outcome, tol: float) -> str | None:
    problem, solution = run.problem(-1), outcome.solutions[-1]
    if outcome.status == "stalled":
        _reject_nonconvex_penalty(run)
    if outcome.status == "converged" and run.settings.stop == "residual":
        point = outcome.last_point or problem.at(solution.dense())
        return scale_warning(problem, point, solution.measured.objective, tol) or outcome.warning
    if outcome.status in ("time_limit", "iteration_limit", "stalled"):
        return outcome.warning or centring_advice(problem)
    return outcome.warning


def _reject_nonconvex_penalty(run: Run) -> None:
    """Raise an `InputError` if a user's penalty is nonconvex, but does not say so.

    Some runs on such a penalty do converge, so this check is made only after a run has stalled.
    """
    problem = run.problem(-1)
    penalty = problem.penalty
    if penalty.convex and not is_wholly_built_in(penalty) and is_nonconvex(penalty, problem.size):
        raise InputError(
            f"{run.solver.name} cannot be judged on a nonconvex penalty that is declared convex. "
            "Set `convex = False` on the penalty, so that the residual uses a suitable step size"
        )
