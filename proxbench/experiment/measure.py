"""Carries out one run and turns it into a record. A failure is a record too."""

import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple
from warnings import catch_warnings

import numpy as np

from proxbench.config.plan import Run
from proxbench.data.dataset import Dataset
from proxbench.driver import Result, ScaleWarning, solve
from proxbench.experiment.order import observed_acceleration, observed_order
from proxbench.experiment.provenance import provenance
from proxbench.experiment.scoring import score_on
from proxbench.problem import Problem, Vector
from proxbench.store.folder import Arrays
from proxbench.store.records import Cell, Record

EARLY_ITERATE = 5

_UNCOUNTED = dict.fromkeys(("inner", "ops", "evaluations", "early_residual"))
"""What a peer does not tell."""


class Job(NamedTuple):
    run: Run
    data_hash: str
    key: str
    files: tuple[Path, ...]
    """Where the data are, on the machine that holds the job."""

    def cell(self) -> Cell:
        return self.run.cell(self.key)


def _common(job: Job) -> dict[str, Any]:
    made = provenance(job.data_hash, job.run.timing.threads, job.run.seed)
    return {"key": job.key, "settings": job.run.settings(), "provenance": made}


def failure(job: Job, error: str) -> Record:
    return Record(**_common(job), status="error", error=error)


class Workbench:
    """Holds the last data set and problem, since runs that share them are adjacent."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._data: dict[Any, Dataset] = {}
        self._problem: dict[Any, Problem] = {}

    def prepare(self, job: Job) -> tuple[Dataset, Problem]:
        spec = job.run.problem
        source = spec.data, spec.loss.classifies, job.data_hash
        if (spec, source) not in self._problem:
            self._problem = {}  # free the old matrix before making the new
            if source not in self._data:
                self._data = {}
                self._data = {source: spec.load(job.run.seed, job.files)}
            self._problem = {(spec, source): spec.build(self._data[source])}
        return self._data[source], self._problem[spec, source]

    def measure(
        self, job: Job, progress: Callable[[float], None] | None = None
    ) -> tuple[Record, Arrays]:
        return measured(job, *self.prepare(job), progress)


def measured(
    job: Job, data: Dataset, problem: Problem, progress: Callable[[float], None] | None = None
) -> tuple[Record, Arrays]:
    run = job.run
    try:
        # A plugin's prints are no results, and a warning of scale goes into the record.
        with (
            redirect_stdout(sys.stderr),
            catch_warnings(action="ignore", category=ScaleWarning),
        ):
            result = solve(
                problem,
                run.solver,
                tol=run.tol,
                x0=run.start.point(problem, data.labels, run.seed),
                max_seconds=run.timing.limits.seconds,
                max_iterations=run.timing.limits.iterations,
                max_ops=run.timing.limits.ops,
                repeats=run.timing.repeats,
                threads=run.timing.threads,
                seed=run.seed,
                distance=run.timing.distance,
                progress=progress,
                clock=run.timing.clock,
                stop=run.timing.stop,
            )
    except (Exception, SystemExit):
        return failure(job, traceback.format_exc()), {}
    record = Record(
        **_common(job),
        **_measures(result) | (_UNCOUNTED if run.solver.library else {}),
        shape=problem.operator.shape,
        test_error=data.test and _finite(score_on(data.test, result.x, run.problem)),
        test_metric=run.problem.test_metric,
        zero_share=_zero_share(problem, result.x),
    )
    return record, {"x": result.x, **result.trace}


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and isfinite(value) else None


def _measures(result: Result) -> dict[str, Any]:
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
    )
    outer = result.trace["residual"][result.trace["trial"] == 0]
    return {name: getattr(result, name) for name in copied} | {
        # Steps with no evaluation mean that the solver has its own copy of the loss.
        "evaluations": None if result.inner and not result.evaluations else result.evaluations,
        "objective": _finite(result.objective),
        "residual": _finite(result.residual),
        "duality_gap": _finite(result.duality_gap),
        "early_residual": _finite(result.trace["residual"][: EARLY_ITERATE + 1][-1]),
        "order": observed_order(outer) if result.outer else None,
        "acceleration": observed_acceleration(outer) if result.outer else None,
        "nnz": int(np.count_nonzero(result.x)),
    }


def _zero_share(problem: Problem, x: Vector) -> float:
    """Dual methods end near zeros but not on them, and one proximal gradient step finds them."""
    with np.errstate(all="ignore"):
        return float(np.mean(problem.penalty.prox(x - problem.gradient(x), 1.0) == 0))
