"""Where runs are carried out: in this process, on local workers, or on a Dask cluster.

Workers only compute. The client alone writes records, so each run is recorded once.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from proxbench.experiment.measure import Job, Workbench
from proxbench.experiment.progress import RunProgress
from proxbench.store.folder import Arrays
from proxbench.store.records import Record


class Finished(NamedTuple):
    job: Job
    record: Record
    arrays: Arrays
    sharing: int = 1


Executor = Callable[[list[Job], RunProgress], Iterator[Finished]]

BENCH = Workbench()
"""The process's own, so that a worker loads a data set once for all its runs on it."""


def serially(jobs: list[Job], progress: RunProgress) -> Iterator[Finished]:
    for job in jobs:
        progress.begin(job.cell())
        yield Finished(job, *BENCH.measure(job, progress.iterate))
