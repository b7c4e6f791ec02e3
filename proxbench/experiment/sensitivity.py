"""The measurement of a run's sensitivity to rounding, by repeating it on perturbed data.

Another processor or library version adds up sums in a different order. This affects a solver like a
change in the last digits of the data, so each repeat perturbs those digits at random.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import isclose
from time import monotonic

import numpy as np
from scipy import sparse

from proxbench.config.loading import load_plan
from proxbench.console import log, say
from proxbench.data.dataset import Dataset
from proxbench.errors import InputError
from proxbench.experiment.jobs import jobs_of, with_shared_starts
from proxbench.experiment.measure import Job, ProblemCache, measured
from proxbench.problem import Vector
from proxbench.problem.arrays import EPSILON
from proxbench.store.folder import Experiment
from proxbench.store.records import Record
from proxbench.store.rounding import COUNTS, RoundingMargin

PERTURBATION = 64 * EPSILON
"""The largest relative perturbation of a data entry, comparable to the error of a long sum."""

INITIAL_REPEATS = 3
"""The number of perturbed repeats that must match a run for it to count as insensitive."""

MIN_REPEATS = 8
"""The smallest number of perturbed repeats of a run that is sensitive to rounding."""
MAX_REPEATS = 30
"""The largest number of perturbed repeats of a run that is sensitive to rounding."""
SECONDS_PER_RUN = 20.0
"""The time after which a sensitive run gets no more than the minimum number of repeats."""


def margins(experiment: Experiment, records: Sequence[Record]) -> dict[str, RoundingMargin]:
    """Measure the rounding margin of each stored run, and return the margins by run key.

    The runs are rebuilt from the experiment's config. If the config is missing, or it or the data
    have changed, this function logs a warning and returns an empty dict.
    """
    try:
        jobs = _jobs(experiment, records)
    except InputError as error:
        log.warning(f"{experiment.name}: sensitivity to rounding was not measured, since {error}")
        return {}
    say(f"{experiment.name}: measuring the sensitivity to rounding of {len(records)} runs")
    problem_cache = ProblemCache()
    found = {}
    started = with_shared_starts(
        (jobs[record.key] for record in records), experiment.store, problem_cache
    )
    for job, record in zip(started, records, strict=True):
        repeats = _repeats(problem_cache, job, record)
        is_sensitive = not all(_is_same(record, each) for each in repeats)
        found[record.key] = RoundingMargin.of(record, repeats, is_sensitive)
    return found


def _jobs(experiment: Experiment, records: Sequence[Record]) -> dict[str, Job]:
    """Rebuild the jobs of stored runs from the experiment's config, and return them by key."""
    location = experiment.manifest.config
    if not (path := location and location.find(experiment.store.folder)):
        raise InputError("its config file was not found")
    tunings = {str(cell): cell.tuning for cell in experiment.manifest.runs}
    runs = (
        run.tuned(tuning) if (tuning := tunings.get(str(run.place()))) else run
        for run in load_plan(path).runs
    )
    jobs = {job.key: job for job in jobs_of(runs)}
    if any(record.key not in jobs for record in records):
        raise InputError(f"{path.resolve()}, or its data, changed after the runs")
    return jobs


def _repeats(problem_cache: ProblemCache, job: Job, record: Record) -> list[Record]:
    """Repeat a stored run on randomly perturbed data, and return the records of the repeats."""
    if record.objection or record.status == "time_limit":  # neither has repeatable counts
        return []
    job = job._replace(run=replace(job.run, run_settings=job.run.run_settings.for_counts()))
    spec, (data, _) = job.run.problem, problem_cache.prepare(job)
    rng, started = np.random.default_rng(0), monotonic()
    repeats: list[Record] = []
    while len(repeats) < MAX_REPEATS:
        changed = perturbed(data, spec.loss.classifies, rng)
        ((repeat, _),) = measured([job], changed, spec.build(changed, job.run.seed))
        repeats.append(repeat)
        if len(repeats) == INITIAL_REPEATS and all(_is_same(record, each) for each in repeats):
            break
        if len(repeats) >= MIN_REPEATS and monotonic() - started > SECONDS_PER_RUN:
            break
    return repeats


def _is_same(first: Record, second: Record) -> bool:
    """Return whether two runs have the same status and counts, and nearly the same residuals.

    The final residual reveals that the iterates have drifted apart before any count differs.
    """
    scale = max(first.residual or 0, first.settings["tol"])
    return (
        all(getattr(first, name) == getattr(second, name) for name in ("status", *COUNTS))
        and isclose(first.early_residual or 0, second.early_residual or 0, rel_tol=1e-8)
        and isclose(first.residual or 0, second.residual or 0, abs_tol=1e-3 * scale)
    )


def perturbed(data: Dataset, classifies: bool, rng: np.random.Generator) -> Dataset:
    """Return the training data with the matrix and any regression targets slightly perturbed."""

    def with_noise(values: Vector) -> Vector:
        return values * (1 + rng.uniform(-PERTURBATION, PERTURBATION, values.shape))

    matrix = data.matrix
    if sparse.issparse(matrix):
        matrix = matrix.copy()
        matrix.data = with_noise(matrix.data)
    elif isinstance(matrix, np.ndarray):
        matrix = with_noise(matrix)
    return Dataset(
        matrix, data.labels if classifies else with_noise(data.labels), None, data.weights
    )
