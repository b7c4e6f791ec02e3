"""Carries out runs and turns each into a record. A failure is a record too.

The observed rate of convergence of a run: its order, and its acceleration.

How well a solution predicts the test rows. Every row counts alike, whatever the weights.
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

FLOOR = 1e-14
"""A residual below this share of the first is rounding error."""

TRANSIENT = 0.2
FEWEST_DECADES = 4
FEWEST_STEPS = 3
"""The acceleration leaves out this share of a run's decades, and needs a run of that many."""


def _above_rounding(residuals: Vector) -> Vector:
    kept: Vector = residuals[np.isfinite(residuals) & (residuals > FLOOR * residuals[0])]
    return kept


def observed_order(residuals: Vector) -> float | None:
    """The slope of log r_(k+1) against log r_k, by least squares, at the end of the run.

    The end is the last four decades, and at least the last three steps, of the iterates that lower
    the residual. It takes two such steps to say anything.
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
    """The steps that the earlier half of the run's decades took, over those of the later half.

    It is 1 for a linear rate, below 1 for a sublinear one, and above 1 where r_(k+1) / r_k tends to
    zero. The order cannot see such a rate unless it is a power: for ratios of 1 / k it tends to 1.
    """
    r = _above_rounding(residuals)
    # Each new low, and its step. The steps that set no new low still count.
    logs, steps = np.unique(np.log10(np.minimum.accumulate(r)), return_index=True)
    if logs.size <= FEWEST_STEPS or (decades := logs[-1] - logs[0]) < FEWEST_DECADES:
        return None
    levels = np.linspace(logs[-1] - TRANSIENT * decades, logs[0], 3)
    first, middle, last = np.interp(levels, logs, steps)
    return float((middle - first) / (last - middle))


def score_on(test: Dataset, x: Vector, spec: ProblemSpec) -> float:
    b = test.labels.reshape(len(test.labels), -1)
    X = x.reshape(-1, b.shape[1])
    with np.errstate(all="ignore"):
        z = test.matrix @ X[:-1] + X[-1] if spec.intercept else test.matrix @ X
        if spec.data.tasks == "one_vs_rest":  # the class with the highest score is the prediction
            errors = z.argmax(axis=1) != b.argmax(axis=1)
        else:
            errors = spec.loss.like.test_errors(b, z)
        return float(np.mean(errors))


EARLY_ITERATE = 5


class Job(NamedTuple):
    run: Run
    data_hash: str
    key: str
    files: LocalFiles
    """Where the data are, on the machine that holds the job."""
    start: Vector | None = None
    """The x that a start plugin has given, which all the solvers on the problem share."""

    def cell(self) -> Cell:
        return self.run.cell(self.key)


Batch = list[Job]
"""Runs that are made together, by the same passes of their solver. Most batches hold one."""

Outcomes = list[tuple[Record, Arrays]]
"""Those of a batch's runs, in order."""


def batches_of(jobs: list[Job]) -> list[Batch]:
    """Runs share a batch if they differ only in a tolerance that their solver is not told."""
    batches: dict[tuple[str, str], Batch] = {}
    for job in jobs:
        solver = job.run.solver
        # Along a path, each weight starts where the last one ended, which the tolerance decides.
        shares = solver.ignores_tolerance and not job.run.problem.penalty.paths
        shares = shares or isinstance(solver, BlackBox)
        kind = _at_any_tolerance(job) if shares else job.key
        batches.setdefault((kind, job.data_hash), []).append(job)
    return list(batches.values())


def _at_any_tolerance(job: Job) -> str:
    return json.dumps(job.run.settings() | {"tol": None}, sort_keys=True)


def _common(job: Job) -> dict[str, Any]:
    made = provenance(job.data_hash, job.run.run_settings.threads, job.run.seed)
    return {"key": job.key, "settings": job.run.settings(), "provenance": made}


def failure(job: Job, error: str) -> Record:
    return Record(**_common(job), status="error", error=error)


class ProblemCache:
    """Holds the last data set and problem, since runs that share them are adjacent."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._data: dict[Any, Dataset] = {}
        self._problem: dict[Any, Problem] = {}

    def prepare(self, job: Job) -> tuple[Dataset, Problem]:
        """Return the job's data, and a copy of its problem that a plugin is free to change."""
        spec = job.run.problem
        source = spec.data, spec.loss.classifies, job.data_hash
        if (spec, source) not in self._problem:
            self._problem = {}  # free the old matrix before making the new
            if source not in self._data:
                self._data = {}
                self._data = {source: _loaded(job)}
            self._problem = {(spec, source): spec.build(self._data[source])}
        return self._data[source], independent_copy(self._problem[spec, source])

    def measure(self, batch: Batch, progress: Callable[[float], None] | None = None) -> Outcomes:
        data, problem = self.prepare(batch[0])
        outcomes = measured(batch, data, problem, progress)
        if any(record.error for record, _ in outcomes):
            self.clear()  # the solver may have written into the matrix
            if len(batch) > 1:  # the looser runs may end before the fault
                return [self.measure([job], progress)[0] for job in batch]
        return outcomes


def _loaded(job: Job) -> Dataset:
    """The job's key was made from the files as they were when the command began."""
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
    run = batch[0].run
    try:
        # A plugin's prints are no results, and overflow shows in the status.
        with redirect_stdout(sys.stderr), np.errstate(all="ignore"):
            if run.may_skip and (reason := run.objection(independent_copy(problem))):
                gap: dict[str, Any] = {"status": "unsuitable", "objection": reason}
                return [(Record(**_common(job), **gap), {}) for job in batch]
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
    """The problem, or its path if the run has one."""
    for term, spacing in run.problem.penalty.paths.items():
        return geometric_path(problem, term, spacing)
    return problem


def _record(job: Job, result: Result, data: Dataset, target: Problem | WeightPath) -> Record:
    run, problem, path_end = job.run, target, None
    if isinstance(problem, WeightPath):  # whose x solves the last problem that was reached
        lambdas, reached = problem.lambdas, len(cast(PathResult, result).lambdas)
        if reached < len(lambdas):
            path_end = f"weight {reached} of {len(lambdas)} ({lambdas[reached - 1]:.3g})"
        problem = problem[reached - 1]
    return Record(
        **_common(job),
        **_of_result(result) | _unknown(run.solver, result),
        shape=problem.operator.shape,
        tasks=problem.tasks,
        test_error=data.test and _finite(score_on(data.test, result.x, run.problem)),
        test_metric=run.problem.test_metric,
        **_of_solution(run, problem, result.x),
        counts_intercept=False,
        path_end=path_end,
    )


def _unknown(solver: Solver, result: Result) -> dict[str, None]:
    """What a black box has not told, or another library's solver may have done out of sight."""
    counts = ["inner", "ops", "evaluations"]
    if isinstance(solver, BlackBox):
        counts = [name for name in counts if np.isnan(result.trace[name][-1])]
    elif not solver.library:
        return {}
    return dict.fromkeys([*counts, "early_residual"])


def _arrays(run: Run, result: Result, target: Problem | WeightPath) -> Arrays:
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


def _of_result(result: Result) -> dict[str, Any]:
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
        "warning",
        "own_tol",
        "own_settings",
        "timing_note",
        "cut_short",
        "on_trust",
    )
    is_outer = result.trace["trial"] == 0
    outer = result.trace["residual"][is_outer]
    has_every_step = np.all(np.diff(result.trace["outer"][is_outer]) == 1)
    has_rate = result.outer and has_every_step and not isinstance(result, PathResult)
    return {name: getattr(result, name) for name in copied} | {
        # Steps with no evaluation mean that the solver has its own copy of the loss.
        "evaluations": None if result.inner and not result.evaluations else result.evaluations,
        "objective": _finite(result.objective),
        "residual": _finite(result.residual),
        "duality_gap": _finite(result.duality_gap),
        "early_residual": _finite(result.trace["residual"][: EARLY_ITERATE + 1][-1]),
        "order": observed_order(outer) if has_rate else None,
        "acceleration": observed_acceleration(outer) if has_rate else None,
    }


def _of_solution(run: Run, problem: Problem, x: Vector) -> dict[str, Any]:
    """The measures that are functions of x, as fields of a record."""
    built_in = {name: each.of for name, each in MEASURES.items() if each.of}
    values = evaluate_measures(built_in | run.own_measures(), independent_copy(problem), x)
    found = {name: _finite(value) for name, value in values.items()}
    with_a_field = {name: found.pop(name) for name in built_in if name in Record.model_fields}
    return with_a_field | {"measures": found}
