"""The execution of runs, and the conversion of each result or failure into a record.

This module also computes the observed convergence rate and the test error of a run.
"""

import json
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from math import isfinite
from typing import Any, NamedTuple, cast

import numpy as np

from proxbench.config.plan import Run
from proxbench.config.problem_spec import ProblemSpec
from proxbench.data.dataset import Dataset
from proxbench.data.reading import LocalFiles
from proxbench.driver import PathResult, Result
from proxbench.driver.dispatch import run_solver
from proxbench.driver.isolation import independent_copy
from proxbench.driver.path import geometric_path
from proxbench.driver.stopping import evaluate_measures
from proxbench.errors import InputError
from proxbench.experiment.provenance import provenance
from proxbench.interrupts import raise_if_interrupted
from proxbench.measures import MEASURES
from proxbench.problem import Problem, Vector
from proxbench.problem.path import WeightPath
from proxbench.solvers import BlackBox, Solver
from proxbench.store.folder import Arrays
from proxbench.store.records import Cell, Record

ROUNDING_FLOOR = 1e-14
"""The fraction of the initial residual below which a residual is treated as rounding error."""

TRANSIENT_FRACTION = 0.2
"""The initial fraction of the fall in log(residual) that the observed acceleration ignores."""
MIN_DECADES = 4
"""The orders of magnitude by which the residual must fall for an acceleration to be reported."""
MIN_STEPS = 3
"""The number of steps that must reduce the residual for an acceleration to be reported."""


def _above_rounding(residuals: Vector) -> Vector:
    """Return the residuals that are finite and large enough not to be rounding error."""
    kept: Vector = residuals[np.isfinite(residuals) & (residuals > ROUNDING_FLOOR * residuals[0])]
    return kept


def observed_order(residuals: Vector) -> float | None:
    """Estimate the order of convergence from the residuals r_k at the end of a run.

    The estimate is the least-squares slope of log r_(k+1) against log r_k. It uses only iterates
    that improve on the best residual so far. Of these it takes the last four orders of magnitude,
    or the last three steps if that is more. With fewer than two steps, the result is None.
    """
    r = _above_rounding(residuals)
    r = r[r == np.minimum.accumulate(r)]
    logs = np.log10(np.unique(r)[::-1])
    if logs.size < 3:
        return None
    logs = logs[-max(4, int(np.sum(logs <= logs[-1] + 4))) :]
    before, after = logs[:-1] - logs[:-1].mean(), logs[1:]
    return float(before @ after / (before @ before)) if before.any() else None


def observed_acceleration(residuals: Vector) -> float | None:
    """Estimate how many times as fast the residual r_k falls late in a run as earlier.

    After an initial transient, the fall in log r_k is split into two equal halves. The result is
    the number of steps in the first half divided by the number in the second, or None for a short
    run. It is 1 for a linear rate, below 1 for a sublinear rate and above 1 for a superlinear rate.

    This detects superlinear rates that the order of convergence misses. For example, the order
    tends to 1 if r_(k+1) / r_k = 1 / k.
    """
    r = _above_rounding(residuals)
    # Find the step at which each new minimum is reached. The steps in between still count.
    logs, steps = np.unique(np.log10(np.minimum.accumulate(r)), return_index=True)
    if logs.size <= MIN_STEPS or (decades := logs[-1] - logs[0]) < MIN_DECADES:
        return None
    log_thresholds = np.linspace(logs[-1] - TRANSIENT_FRACTION * decades, logs[0], 3)
    first, middle, last = np.interp(log_thresholds, logs, steps)
    return float((middle - first) / (last - middle))


def score_on(test: Dataset, x: Vector, spec: ProblemSpec) -> float:
    """Return the mean prediction error of x on the test rows, ignoring any sample weights."""
    b = test.labels.reshape(len(test.labels), -1)
    X = x.reshape(-1, b.shape[1])
    with np.errstate(all="ignore"):
        z = test.matrix @ X[:-1] + X[-1] if spec.intercept else test.matrix @ X
        if spec.predicts_one_class:
            errors = z.argmax(axis=1) != b.argmax(axis=1)
        else:
            errors = spec.loss.like.test_errors(b, z)
        return float(np.mean(errors))


EARLY_ITERATE = 5
"""The index in a run's trace of the iterate whose residual is stored as `early_residual`."""


class Job(NamedTuple):
    """A run that is ready to execute, with its storage key and its data files."""

    run: Run
    data_hash: str
    key: str
    files: LocalFiles
    """The paths of the data files on the machine that currently holds the job."""
    start: Vector | None = None
    """The starting point computed by a plugin, if any. All solvers on the problem share it."""

    def cell(self) -> Cell:
        return self.run.cell(self.key)


Batch = list[Job]
"""Jobs that differ only in tolerance and share each execution of the solver. Most have one job."""

Outcomes = list[tuple[Record, Arrays]]
"""The record and the arrays of each job in a batch, in the batch's order."""


def batches_of(jobs: list[Job]) -> list[Batch]:
    """Group the jobs that can share executions of their solver.

    Such jobs differ only in their tolerance, and their solver either ignores the tolerance or is a
    black box.
    """
    batches: dict[tuple[str, str], Batch] = {}
    for job in jobs:
        solver = job.run.solver
        # On a path, each weight starts from the previous solution, which depends on the tolerance.
        shares = solver.ignores_tolerance and not job.run.problem.penalty.paths
        shares = shares or isinstance(solver, BlackBox)
        kind = _settings_without_tolerance(job) if shares else job.key
        batches.setdefault((kind, job.data_hash), []).append(job)
    return list(batches.values())


def _settings_without_tolerance(job: Job) -> str:
    """Serialise a job's settings without the tolerance, for grouping jobs into batches."""
    return json.dumps(job.run.settings() | {"tol": None}, sort_keys=True)


def _common_fields(job: Job) -> dict[str, Any]:
    """Return the fields that every record has: the key, the settings and the provenance."""
    made = provenance(job.data_hash, job.run.run_settings.threads, job.run.seed)
    return {"key": job.key, "settings": job.run.settings(), "provenance": made}


def failure(job: Job, error: str) -> Record:
    """Return the record of a job that failed with the given error message."""
    return Record(**_common_fields(job), status="error", error=error)


class ProblemCache:
    """A cache of the most recent data set and problem.

    One entry is enough, because runs on the same data are adjacent in a plan.
    """

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._data: dict[Any, Dataset] = {}
        self._problem: dict[Any, Problem] = {}

    def prepare(self, job: Job) -> tuple[Dataset, Problem]:
        """Return the job's data, and a copy of its problem that a plugin can safely modify."""
        spec = job.run.problem
        source = spec.data, spec.loss.classifies, job.data_hash
        if (spec, source) not in self._problem:
            self._problem = {}  # free the old matrix before building the new one
            if source not in self._data:
                self._data = {}
                self._data = {source: _load_data(job)}
            self._problem = {(spec, source): spec.build(self._data[source], job.run.seed)}
        return self._data[source], independent_copy(self._problem[spec, source])

    def measure(self, batch: Batch, progress: Callable[[float], None] | None = None) -> Outcomes:
        """Execute a batch of jobs on the cached problem, and return their records and arrays.

        If a batch of several jobs raises an error, each job is repeated separately.
        """
        data, problem = self.prepare(batch[0])
        outcomes = measured(batch, data, problem, progress)
        if any(record.error for record, _ in outcomes):
            self.clear()  # the solver may have written into the matrix
            if len(batch) > 1:  # runs with looser tolerances may finish before the error
                return [self.measure([job], progress)[0] for job in batch]
        return outcomes


def _load_data(job: Job) -> Dataset:
    """Load a job's data, and raise an error if the files changed after its key was computed."""
    spec, seed = job.run.problem, job.run.seed
    data = spec.load(seed, job.files)
    if spec.data.fingerprint(job.files, seed) != job.data_hash:
        raise InputError(f"{spec.data.label} was changed during this command; run it again")
    return data


def measured(
    batch: Batch,
    data: Dataset,
    problem: Problem,
    progress: Callable[[float], None] | None = None,
) -> Outcomes:
    """Execute a batch of jobs on the given problem, and return their records and arrays.

    An exception during the run is not propagated. It gives each job a record with status `error`.
    """
    run = batch[0].run
    try:
        # Keep a plugin's output out of the tables on stdout. The status reports any overflow.
        with redirect_stdout(sys.stderr), np.errstate(all="ignore"):
            if run.may_skip and (reason := run.unsupported_reason(independent_copy(problem))):
                skipped: dict[str, Any] = {"status": "unsuitable", "objection": reason}
                return [(Record(**_common_fields(job), **skipped), {}) for job in batch]
            if (start := batch[0].start) is None:
                start = run.start.point(independent_copy(problem), data.labels, run.seed)
            target, others = target_of(run, problem), [job.run.tol for job in batch[1:]]
            settings, solver = run.measured_settings(), independent_copy(run.solver)
            results = run_solver(
                settings, target, solver, start, progress, others, check_state=True
            )
            return [
                (_record(job, result, data, target), _arrays(run, result, target))
                for job, result in zip(batch, results, strict=True)
            ]
    except (Exception, SystemExit):
        raise_if_interrupted()
        return [(failure(job, traceback.format_exc()), {}) for job in batch]


def target_of(run: Run, problem: Problem) -> Problem | WeightPath:
    """Return what a run must solve: the problem itself, or its regularisation path."""
    for term, spacing in run.problem.penalty.paths.items():
        return geometric_path(problem, term, spacing)
    return problem


def _record(job: Job, result: Result, data: Dataset, target: Problem | WeightPath) -> Record:
    run, problem, path_end = job.run, target, None
    if isinstance(problem, WeightPath):  # x belongs to the last weight that was reached
        lambdas, reached = problem.lambdas, len(cast(PathResult, result).lambdas)
        if reached < len(lambdas):
            path_end = f"weight {reached} of {len(lambdas)} ({lambdas[reached - 1]:.3g})"
        problem = problem[reached - 1]
    return Record(
        **_common_fields(job),
        **_result_fields(result) | _unknown_fields(run.solver, result),
        shape=problem.operator.shape,
        tasks=problem.tasks,
        residual_step=None if problem.penalty.convex else problem.residual_step,
        test_error=data.test and _finite(score_on(data.test, result.x, run.problem)),
        test_metric=run.problem.test_metric,
        **_solution_fields(run, problem, result.x),
        counts_intercept=False,
        path_end=path_end,
        warning=". Also, ".join(filter(None, [data.warning, result.warning])) or None,
    )


def _unknown_fields(solver: Solver, result: Result) -> dict[str, None]:
    """Return a dict that maps to None the record fields that a solver's run cannot supply.

    A black box may not report all its counts, and another library's work cannot be counted. The
    early residual is omitted for both.
    """
    counts = ["inner", "ops", "evaluations"]
    if isinstance(solver, BlackBox):
        counts = [name for name in counts if np.isnan(result.trace[name][-1])]
    elif not solver.library:
        return {}
    return dict.fromkeys([*counts, "early_residual"])


def _arrays(run: Run, result: Result, target: Problem | WeightPath) -> Arrays:
    """Return the arrays to store for a run: x, the trace and any solutions along a path."""
    arrays = {"x": result.x, **result.trace}
    if not (isinstance(result, PathResult) and isinstance(target, WeightPath)):
        return arrays
    solutions = result.solutions
    if own := run.own_measures():
        path, weights = independent_copy(target), range(len(result.lambdas))
        found = [evaluate_measures(own, path[k], solutions[[k]].toarray().ravel()) for k in weights]
        arrays |= {f"path_{name}": np.array([each[name] for each in found]) for name in own}
    return arrays | {
        "lambdas": result.lambdas,
        "path_data": solutions.data,
        "path_indices": solutions.indices,
        "path_indptr": solutions.indptr,
        "path_residual": result.residuals,
        "path_seconds": result.elapsed,
    }


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and isfinite(value) else None


def _result_fields(result: Result) -> dict[str, Any]:
    """Return the fields of a record that come from the solver's result and its trace."""
    copied = (
        "status",
        "outer",
        "inner",
        "ops",
        "seconds",
        "timings",
        "setup",
        "tallies",
        "cpu_seconds",
        "disturbed",
        "crowded",
        "own_tol",
        "own_settings",
        "timing_note",
        "cut_short",
        "on_trust",
        "gradients",
        "proxes",
    )
    is_outer = result.trace["trial"] == 0
    outer = result.trace["residual"][is_outer]
    has_every_step = np.all(np.diff(result.trace["outer"][is_outer]) == 1)
    has_rate = result.outer and has_every_step and not isinstance(result, PathResult)
    return {name: getattr(result, name) for name in copied} | {
        # A solver that took steps with no counted evaluation must compute the loss itself.
        "evaluations": None if result.inner and not result.evaluations else result.evaluations,
        "objective": _finite(result.objective),
        "residual": _finite(result.residual),
        "duality_gap": _finite(result.duality_gap),
        "early_residual": _finite(result.trace["residual"][: EARLY_ITERATE + 1][-1]),
        "order": observed_order(outer) if has_rate else None,
        "acceleration": observed_acceleration(outer) if has_rate else None,
    }


def _solution_fields(run: Run, problem: Problem, x: Vector) -> dict[str, Any]:
    """Evaluate the measures that are functions of x, and return them as fields of a record."""
    built_in = {name: each.of for name, each in MEASURES.items() if each.of}
    values = evaluate_measures(built_in | run.own_measures(), independent_copy(problem), x)
    found = {name: _finite(value) for name, value in values.items()}
    with_a_field = {name: found.pop(name) for name in built_in if name in Record.model_fields}
    return with_a_field | {"measures": found}
