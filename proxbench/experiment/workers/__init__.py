"""The executors, which carry out runs in this process, on local workers or on a Dask cluster.

Workers only compute results. The main process writes all records, so each run is stored once.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from proxbench.experiment.measure import Batch, Job, Outcomes, ProblemCache, failure
from proxbench.experiment.progress import RunProgress
from proxbench.store.folder import Arrays
from proxbench.store.records import Record


class Finished(NamedTuple):
    """A completed job, with its record and arrays."""

    job: Job
    record: Record
    arrays: Arrays
    sharing: int = 1
    """The number of runs that may have been executing on the machine at once, with this one."""


Executor = Callable[[list[Batch], RunProgress], Iterator[Finished]]
"""A function that executes batches of jobs, and yields each job as it finishes."""

PROBLEM_CACHE = ProblemCache()
"""The problem cache of this process, which lets consecutive runs reuse a loaded data set."""


def finished(batch: Batch, outcomes: Outcomes, sharing: int = 1) -> list[Finished]:
    return [Finished(job, *outcome, sharing) for job, outcome in zip(batch, outcomes, strict=True)]


def failed(batch: Batch, error: str) -> list[Finished]:
    return [Finished(job, failure(job, error), {}) for job in batch]


def serially(batches: list[Batch], progress: RunProgress) -> Iterator[Finished]:
    """Execute the batches one after another in this process, and yield each finished job."""
    for batch in batches:
        progress.begin(min(batch, key=lambda job: job.run.tol).cell())
        yield from finished(batch, PROBLEM_CACHE.measure(batch, progress.iterate))
