"""The executor for a Dask cluster, whose workers need not share a disk with the client.

A worker that lacks a data file reports this, and the client then sends the file. Nothing is
distributed in advance, so workers may join or leave at any time.

Dask pauses a worker at 80% of its memory limit. A worker with a cached data set would never resume,
so the client tells paused workers to release their data.
"""

import logging
import multiprocessing
import pickle
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import Empty, Queue
from typing import Any, NamedTuple
from urllib.parse import urlsplit
from uuid import uuid4

from proxbench.caches import format_bytes
from proxbench.console import log, say
from proxbench.data.catalog import File
from proxbench.driver.machine import keep_freed_memory, return_freed_memory
from proxbench.errors import InputError
from proxbench.experiment.measure import Batch, Outcomes
from proxbench.experiment.progress import RunProgress
from proxbench.experiment.workers import PROBLEM_CACHE, Executor, Finished, failed, finished
from proxbench.files import cache_folder, legal_name
from proxbench.fingerprints import file_hash, sha256

MAX_PAUSED_POLLS = 5
"""The number of consecutive polls that must find a worker paused and idle for it to be stuck."""


class PauseMonitor:
    """A monitor that makes paused Dask workers release their data, and finds those still paused."""

    def __init__(self, client: Any, drop_data: Callable[[], bool]) -> None:
        """Create a monitor for the workers of a Dask client.

        `drop_data` is called on a paused worker. It releases the data if the worker is idle, and
        returns whether it did so.
        """
        self._client, self._drop_data = client, drop_data
        self._paused_polls: Counter[str] = Counter()

    def stuck_workers(self) -> list[str]:
        """Poll the workers, and return the addresses of those that remain paused without data.

        Call this method periodically while waiting for a run to finish. It raises an `InputError`
        if every worker is stuck.
        """
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        paused = [address for address, facts in workers.items() if facts["status"] == "paused"]
        answers = (
            self._client.run(self._drop_data, workers=paused, on_error="ignore") if paused else {}
        )
        self._paused_polls = Counter(
            {w: self._paused_polls[w] + 1 for w, idle in answers.items() if idle}
        )
        for address in self._paused_polls:
            log.warning(
                f"Dask paused the worker at {address} for nearing its memory limit, so it has "
                "dropped its data. A higher --memory-limit avoids reloading them, and Dask's "
                "garbage collections, which can lengthen a timing"
            )
        stuck = [
            address for address, polls in self._paused_polls.items() if polls >= MAX_PAUSED_POLLS
        ]
        if stuck and len(stuck) == len(workers):
            facts = workers[stuck[0]]
            raise InputError(
                f"Dask has paused every worker for lack of memory. With no data loaded, {stuck[0]} "
                f"uses {format_bytes(facts['metrics']['memory'])} of its limit of "
                f"{format_bytes(facts['memory_limit'])}; start the workers with a higher "
                "--memory-limit. Finished runs are kept, and the same command will resume"
            )
        return stuck


CONNECT_SECONDS = 10
CHUNK_BYTES = 2**25
MAX_SENDS = 10
"""The number of times, beyond one per worker, that a job's data files may be sent."""
POLL_SECONDS = 1.0

_KILLED = "each worker that tried this run died; Dask kills one at 95% of its --memory-limit"

_RUN_LOCK = threading.Lock()
"""The lock that limits a multithreaded worker to one run at a time, to keep timings accurate."""


class _Reply(NamedTuple):
    """A worker's reply to a batch of jobs: either the results, or a request for data files."""

    worker: str
    outcomes: Outcomes | None
    missing: list[str]
    """The config keys of the data files that the worker needs before it can run the batch."""


@contextmanager
def connected(address: str) -> Iterator[Executor]:
    """Connect to a Dask scheduler, and yield an executor that runs jobs on its cluster."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, from the 'cluster' extra: pip install '.[cluster]' in "
            "proxbench's folder"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"could not reach a Dask scheduler at {address}: {error}") from None
    try:
        yield partial(_on_cluster, client)
    finally:
        client.close(timeout=CONNECT_SECONDS)


def _host(worker: str) -> str | None:
    return urlsplit(worker).hostname


def _on_cluster(client: Any, batches: list[Batch], _: RunProgress) -> Iterator[Finished]:
    """Execute the batches on a Dask cluster, and yield each job as it finishes."""
    from distributed import KilledWorker
    from distributed.protocol.pickle import dumps

    PROBLEM_CACHE.clear()
    if batches and not client.nthreads():
        say("Waiting for a worker to join the cluster")
    waiting, pauses = deque(batches), PauseMonitor(client, _drop_data)
    done: Queue[Any] = Queue()
    running: dict[Any, Batch] = {}
    suspects: set[str] = set()
    sends: Counter[str] = Counter()
    workers_per_host: Counter[str | None] = Counter()
    while waiting or running:
        workers = client.nthreads()
        workers_per_host |= Counter(map(_host, workers))
        # Submit a few batches at a time, in order, so that each worker loads a data set once.
        while waiting and len(running) <= (0 if waiting[0][0].key in suspects else len(workers)):
            batch = waiting.popleft()
            hashes = {key: sha256(file) for key, file in batch[0].files.items()}
            # Send bytes, since the scheduler may lack the libraries needed to unpickle the batch.
            future = client.submit(_try_batch, dumps(batch), hashes, key=f"run-{uuid4().hex}")
            running[future] = batch
            future.add_done_callback(done.put)
        try:
            future = done.get(timeout=POLL_SECONDS)
        except Empty:
            waiting.extendleft(_cancel_queued(client, running, pauses.stuck_workers()))
            continue
        if future not in running:  # it was cancelled and queued again
            continue
        batch = running.pop(future)
        job = batch[0]
        try:
            reply = future.result()
        except KilledWorker:
            # Dask blames every task that a dead worker held, so retry this batch last, alone.
            if job.key in suspects:
                yield from failed(batch, _KILLED)
            else:
                suspects.add(job.key)
                waiting.append(batch)
            continue
        except Exception as error:
            raise InputError(
                f"the cluster could not execute a run: {error}. Finished runs are kept, and the "
                "same command will resume"
            ) from None
        if reply.outcomes:
            sharing = min(len(batches), workers_per_host[_host(reply.worker)] or 1)
            yield from finished(batch, reply.outcomes, sharing)
            continue
        sends[job.key] += 1
        if sends[job.key] > MAX_SENDS + len(workers):
            raise InputError(
                f"the workers cannot keep a copy of {job.run.problem.data.label}; is their "
                "disk full?"
            )
        for key in reply.missing:
            _send(client, reply.worker, job.files[key])
        waiting.appendleft(batch)


def _cancel_queued(client: Any, running: dict[Any, Batch], workers: list[str]) -> list[Batch]:
    """Cancel the batches that are queued on the given paused workers, and return them.

    They can safely be resubmitted, because Dask assigns no new tasks to a paused worker.
    """
    held = {key for keys in client.processing(workers).values() for key in keys} if workers else ()
    futures = [future for future in running if future.key in held]
    for future in futures:
        future.cancel()
    return [running.pop(future) for future in futures]


def _send(client: Any, worker: str, path: Path) -> None:
    """Copy a data file to a worker's cache in chunks, unless the worker already has it."""
    digest = sha256(path)
    # If the worker dies during the transfer, it no longer needs the file.
    with suppress(OSError), path.open("rb") as stream:
        if client.run(_has_copy, digest, path.name, workers=[worker]).get(worker):
            return
        part = f".{uuid4().hex}.part"
        for chunk in iter(partial(stream.read, CHUNK_BYTES), b""):
            client.run(_receive, part, chunk, workers=[worker])
        client.run(_finish_receiving, part, digest, path.name, workers=[worker])


# The functions below run on the workers.


def _copy_path(digest: str, name: str) -> Path:
    """Return the path at which a worker caches a file that it has received."""
    return cache_folder("received") / legal_name(f"{digest[:32]}-{name}")


def _has_copy(digest: str, name: str) -> bool:
    return _copy_path(digest, name).is_file() and sha256(_copy_path(digest, name)) == digest


def _receive(part: str, chunk: bytes) -> None:
    with (cache_folder("received") / part).open("ab") as stream:
        stream.write(chunk)


def _finish_receiving(part: str, digest: str, name: str) -> None:
    (cache_folder("received") / part).replace(_copy_path(digest, name))


def _find_local_file(digest: str, name: str) -> Path | None:
    """Find a data file on this worker: a received copy, or its own copy of a named data set."""
    if _has_copy(digest, name):
        return _copy_path(digest, name)
    found = File((name,), 0).find()
    return found if found and sha256(found) == digest else None


def _drop_data() -> bool:
    """Release the worker's cached data unless a run is in progress, and return whether it did."""
    if not _RUN_LOCK.acquire(blocking=False):
        return False
    try:
        PROBLEM_CACHE.clear()
        return_freed_memory()
    finally:
        _RUN_LOCK.release()
    return True


@contextmanager
def _profiler_paused(worker: Any) -> Iterator[None]:
    """Pause a worker's Dask profiler for the duration of a `with` block.

    The profiler takes the GIL every 10 ms to sample the stack, which slows a run by a tenth. It is
    restarted afterwards, because the cluster may have other users.
    """
    profiler = worker.periodic_callbacks.get("profile")
    if profiler is None:
        yield
        return
    worker.loop.add_callback(profiler.stop)
    try:
        yield
    finally:
        worker.loop.add_callback(profiler.start)


@contextmanager
def _child_processes_allowed() -> Iterator[None]:
    """Allow a Dask worker to start child processes for the duration of a `with` block.

    Dask's nanny runs each worker as a daemon process, and multiprocessing and joblib do not let a
    daemon have children.
    """
    process = multiprocessing.current_process()
    was_daemon, process.daemon = process.daemon, False
    try:
        yield
    finally:
        process.daemon = was_daemon


def _try_batch(pickled_batch: bytes, hashes: dict[str, str]) -> _Reply:
    """Execute a batch on this worker, or report which data files the worker lacks.

    An `InputError` is raised if the worker's code differs from the client's.
    """
    from distributed import get_worker

    batch: Batch = pickle.loads(pickled_batch)
    worker, job = get_worker().address, batch[0]
    if job.run.key(job.data_hash, job.files) != job.key:
        raise InputError(
            f"the worker at {worker} has another version of proxbench or of the solver"
        )
    for path, digest in job.run.unsent_files.items():
        if path.is_file() and file_hash(path) != digest:
            raise InputError(f"the worker at {worker} has another version of {path}")
    files = {
        key: own
        for key, file in job.files.items()
        if (own := _find_local_file(hashes[key], file.name))
    }
    if missing := [key for key in job.files if key not in files]:
        return _Reply(worker, None, missing)
    here = [each._replace(files=files) for each in batch]
    keep_freed_memory()
    with _RUN_LOCK, _profiler_paused(get_worker()), _child_processes_allowed():
        return _Reply(worker, PROBLEM_CACHE.measure(here), [])
