"""The executor that uses joblib worker processes on this machine."""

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
from proxbench.driver.machine import keep_freed_memory
from proxbench.experiment.measure import Batch, Outcomes
from proxbench.experiment.progress import RunProgress
from proxbench.experiment.workers import PROBLEM_CACHE, Finished, failed, finished, serially


def on_workers(count: int, batches: list[Batch], progress: RunProgress) -> Iterator[Finished]:
    """Execute the batches on up to `count` local processes, and yield each job as it finishes."""
    threads = max((batch[0].run.run_settings.threads for batch in batches), default=1)
    if threads > 1 and count * threads > joblib.cpu_count():
        count = max(1, joblib.cpu_count() // threads)
        log.warning(f"using {count} worker(s), since each run takes {threads} threads")
    if count == 1:
        yield from serially(batches, progress)
        return
    PROBLEM_CACHE.clear()
    remaining, suspects = {batch[0].key: batch for batch in batches}, 0
    while remaining:
        # A dead worker breaks the whole pool. The interrupted batches are then retried one by one.
        submitted = list(remaining.values())[: 1 if suspects else None]
        try:
            for key, outcomes in _pool(count, threads, submitted):
                yield from finished(remaining.pop(key), outcomes, min(count, len(submitted)))
        except TerminatedWorkerError:
            if len(submitted) > 1:
                log.warning("a worker died; repeating the runs that were in progress")
                suspects = count + 1
            else:
                batch = remaining.pop(submitted[0][0].key)
                yield from failed(batch, "the worker process died during this run")
        suspects = max(0, suspects - 1)


def _pool(count: int, threads: int, batches: list[Batch]) -> Iterator[tuple[str, Outcomes]]:
    with warnings.catch_warnings(), joblib.parallel_config("loky", inner_max_num_threads=threads):
        warnings.filterwarnings("ignore", module="joblib")  # about runs cancelled by Ctrl-C
        pool = joblib.Parallel(
            count, batch_size=1, return_as="generator_unordered", max_nbytes=None
        )
        yield from pool(joblib.delayed(_measure)(batch, os.getpid()) for batch in batches)


def _measure(batch: Batch, client: int) -> tuple[str, Outcomes]:
    if os.getpid() != client:
        _set_up_worker(client)
    return batch[0].key, PROBLEM_CACHE.measure(batch)


@cache
def _set_up_worker(client: int) -> None:
    """Set up a worker process to ignore Ctrl-C, and to exit when the main process `client` dies."""

    def watch(process: psutil.Process) -> None:
        while _is_alive(process):
            time.sleep(1)
        os._exit(1)

    keep_freed_memory()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        threading.Thread(target=watch, args=[psutil.Process(client)], daemon=True).start()
    except psutil.NoSuchProcess:
        os._exit(1)


def _is_alive(process: psutil.Process) -> bool:
    """Return whether a process is still running.

    A worker cannot just watch its parent's id, because Windows does not give orphans a new parent.
    """
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
