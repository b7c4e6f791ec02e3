"""Runs on worker processes of this machine, through joblib."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from functools import cache

import joblib
import psutil
from joblib.externals.loky.process_executor import TerminatedWorkerError

from proxbench.console import log
from proxbench.experiment.measure import Job, failure
from proxbench.experiment.progress import RunProgress
from proxbench.experiment.workers import BENCH, Finished, serially
from proxbench.store.folder import Arrays
from proxbench.store.records import Record


def on_workers(count: int, jobs: list[Job], progress: RunProgress) -> Iterator[Finished]:
    threads = max((job.run.timing.threads for job in jobs), default=1)
    if threads > 1 and count * threads > joblib.cpu_count():
        count = max(1, joblib.cpu_count() // threads)
        log.warning(f"using {count} worker(s), since each run takes {threads} threads")
    if count == 1:
        yield from serially(jobs, progress)
        return
    BENCH.clear()
    left, suspects = {job.key: job for job in jobs}, 0
    while left:
        # A dead worker takes the whole pool along. The runs that were going are then tried alone.
        batch = list(left.values())[: 1 if suspects else None]
        try:
            for record, arrays in _pool(count, threads, batch):
                yield Finished(left.pop(record.key), record, arrays, min(count, len(batch)))
        except TerminatedWorkerError:
            if len(batch) > 1:
                log.warning("a worker died; repeating the runs that were going")
                suspects = count + 1
            else:
                job = left.pop(batch[0].key)
                yield Finished(job, failure(job, "the worker process died during this run"), {})
        suspects = max(0, suspects - 1)


def _pool(count: int, threads: int, jobs: list[Job]) -> Iterator[tuple[Record, Arrays]]:
    with warnings.catch_warnings(), joblib.parallel_config("loky", inner_max_num_threads=threads):
        warnings.filterwarnings("ignore", module="joblib")  # of the runs that Ctrl-C cancels
        pool = joblib.Parallel(
            count, batch_size=1, return_as="generator_unordered", max_nbytes=None
        )
        yield from pool(joblib.delayed(_measure)(job, os.getpid()) for job in jobs)


def _measure(job: Job, client: int) -> tuple[Record, Arrays]:
    if os.getpid() != client:
        _serve(client)
    return BENCH.measure(job)


@cache
def _serve(client: int) -> None:
    """Leave Ctrl-C to the client, and do not outlive it if it is killed."""

    def watch(process: psutil.Process) -> None:
        while _is_alive(process):
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        threading.Thread(target=watch, args=[psutil.Process(client)], daemon=True).start()
    except psutil.NoSuchProcess:
        os._exit(1)


def _is_alive(process: psutil.Process) -> bool:
    """Windows does not give an orphan a new parent, so the parent's id says nothing there."""
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
