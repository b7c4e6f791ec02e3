"""Where runs are carried out: in this process, on local workers, or on a Dask cluster.

Workers only compute. The client alone writes records, so each run is recorded once.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from proxbench.experiment.measure import Batch, Job, Outcomes, ProblemCache, failure
from proxbench.experiment.progress import RunProgress
from proxbench.store.folder import Arrays
from proxbench.store.records import Record


class Finished(NamedTuple):
    job: Job
    record: Record
    arrays: Arrays
    sharing: int = 1


Executor = Callable[[list[Batch], RunProgress], Iterator[Finished]]

PROBLEM_CACHE = ProblemCache()
"""The process's own, so that a worker loads a data set once for all its runs on it."""


def finished(batch: Batch, outcomes: Outcomes, sharing: int = 1) -> list[Finished]:
    return [Finished(job, *outcome, sharing) for job, outcome in zip(batch, outcomes, strict=True)]


def failed(batch: Batch, error: str) -> list[Finished]:
    return [Finished(job, failure(job, error), {}) for job in batch]


def serially(batches: list[Batch], progress: RunProgress) -> Iterator[Finished]:
    for batch in batches:
        progress.begin(min(batch, key=lambda job: job.run.tol).cell())
        yield from finished(batch, PROBLEM_CACHE.measure(batch, progress.iterate))
