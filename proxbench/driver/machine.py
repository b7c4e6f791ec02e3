"""The machine that a run is timed on: its busy cores, its thread pools and its memory allocator."""

import ctypes
import gc
import hashlib
import os
import platform
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from math import inf
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import numpy as np
import psutil
from threadpoolctl import ThreadpoolController

from proxbench.compiling import compiler
from proxbench.processes import ended_children_seconds

PROBE_SECONDS = 0.025
"""The duration of the busy loop that probes for free cores.

It is long enough for the scheduler of a busy machine to preempt the loop several times.
"""

FREE_SHARE = 0.75
"""The fraction of the elapsed time that a probe must get as CPU time for its cores to be free."""

PROBE_TICKS = 8
"""The least duration of the probe, in ticks of a coarse CPU clock."""

FRESH_PROBES = 10
"""A probe's result is reused for this many times its duration, so that short runs share a probe."""

COARSE_TICK = 1e-3
"""The seconds between ticks from which a CPU clock counts as coarse."""

_probe_results: dict[int, tuple[float, bool]] = {}
"""The time of the latest probe and whether it found the cores busy, by number of threads."""

if sys.platform == "win32":

    def thread_usage() -> tuple[int | None, float]:
        """Return None for the number of waits, which Windows lacks, and the system time."""
        return None, os.times().system

else:
    import resource

    def thread_usage() -> tuple[int | None, float]:
        """Return how often this thread has given up its core to wait, and its system time."""
        usage = resource.getrusage(getattr(resource, "RUSAGE_THREAD", resource.RUSAGE_SELF))
        return usage.ru_nvcsw, usage.ru_stime


def kernel_figure(file: str, name: bytes) -> int | None:
    """Return the number after `name` in one of Linux's files under /proc, or None if absent."""
    try:
        return int(Path(file).read_bytes().partition(name)[2].split(maxsplit=1)[0])
    except (OSError, IndexError, ValueError):
        return None


def _may_have_children() -> bool:
    """Return False if this process is known to have no children.

    This check is much cheaper than listing the children, which reads every process on the machine.
    """
    if sys.platform == "linux":
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)  # WNOWAIT reaps no child
        except ChildProcessError:
            return False
    return True


def children_seconds() -> float:
    """Return the CPU time so far of all this process's descendants, whether running or ended."""
    total = ended_children_seconds() or 0.0
    for child in psutil.Process().children(recursive=True) if _may_have_children() else ():
        with suppress(psutil.Error):
            used = child.cpu_times()
            total += used.user + used.system + used.children_user + used.children_system
    return total


@cache
def coarse_cpu_tick() -> float:
    """Return the seconds between the ticks of the CPU clock if it is coarse, and otherwise 0.

    The tick is measured, because Windows reports a resolution of 100 ns for a clock that advances
    only every 15.6 ms.
    """
    readings = [process_time()]
    while len(readings) < 4:
        if (now := process_time()) != readings[-1]:
            readings.append(now)
    tick = float(np.diff(readings).min())
    return tick if tick >= COARSE_TICK else 0.0


@cache
def usable_cores() -> int:
    """Return the number of usable cores, allowing for CPU affinity and any container's quota."""
    from joblib import cpu_count  # slow to import, and seldom needed

    return int(cpu_count())


def is_crowded(threads: int) -> bool:
    """Return whether this many threads, started now, would have to wait for cores."""
    threads = min(threads, usable_cores()) if threads > 1 else 1
    running = kernel_figure("/proc/stat", b"procs_running")  # includes this thread
    if running and (running == 1 or running - 1 + threads <= usable_cores()):
        return False
    when, crowded = _probe_results.get(threads, (-inf, False))
    if perf_counter() - when > FRESH_PROBES * _probe_seconds():
        crowded = _probe_is_delayed(threads) and _probe_is_delayed(threads)  # one may be chance
        _probe_results[threads] = perf_counter(), crowded
    return crowded


def _probe_seconds() -> float:
    return max(PROBE_SECONDS, PROBE_TICKS * coarse_cpu_tick())


def _probe_is_delayed(threads: int) -> bool:
    """Run a short busy loop on this many threads, and return whether it lost much CPU time."""
    block = bytes(2**18)
    started, cpu_before = perf_counter(), process_time()

    def spin(_: int) -> None:
        while perf_counter() - started < _probe_seconds():
            hashlib.sha256(block)  # which releases the GIL

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(spin, range(threads)))
    return process_time() - cpu_before < FREE_SHARE * threads * (perf_counter() - started)


ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
SINGLE_THREADED = 1  # a value of Accelerate's BLAS_THREADING enum


@cache
def blas_name() -> str:
    with suppress(KeyError, TypeError):
        return str(np.show_config(mode="dicts")["Build Dependencies"]["blas"]["name"]).lower()
    return "unknown"


@cache
def _accelerate() -> Any:
    """Return Apple's BLAS library if numpy uses it and it has a threading switch, or else None.

    threadpoolctl cannot control this library. The switch exists from macOS 15 on.
    """
    with suppress(OSError):
        if "accelerate" in blas_name() and hasattr(
            blas := ctypes.CDLL(ACCELERATE), "BLASSetThreading"
        ):
            return blas
    return None


def _thread_pools() -> ThreadpoolController:
    """Return a controller for the thread pools of the loaded libraries.

    Finding the pools takes milliseconds, so on Linux the search is repeated only after more code
    has been loaded.
    """
    loaded = kernel_figure("/proc/self/status", b"VmLib:")
    return _thread_pools_with(loaded) if loaded else ThreadpoolController()


@lru_cache(maxsize=1)
def _thread_pools_with(loaded_code: int) -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def blas_limited_to(threads: int) -> Iterator[None]:
    accelerate = _accelerate() if threads == 1 else None
    with _thread_pools().limit(limits=threads):
        if accelerate is None:
            yield
            return
        usual = accelerate.BLASGetThreading()
        accelerate.BLASSetThreading(SINGLE_THREADED)
        try:
            yield
        finally:
            accelerate.BLASSetThreading(usual)


def can_limit_blas_to(threads: int) -> bool:
    """Return whether BLAS can be limited to this many threads.

    Apple's Accelerate can be switched to one thread, but reads any other number from the
    environment when it is loaded.
    """
    if "accelerate" not in blas_name():
        return True
    is_set = os.environ.get("VECLIB_MAXIMUM_THREADS") == str(threads)
    return is_set or (threads == 1 and _accelerate() is not None)


def numba_threading_layer() -> str | None:
    """Return the name of numba's threading layer, or None until a parallel kernel is loaded."""
    import numba

    try:
        return str(numba.threading_layer())
    except ValueError:
        return None


class _LoopLimit:
    """A limit on the threads of numba's parallel loops.

    Setting the limit would start numba's threads, so it is applied only once a kernel has started
    them.
    """

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._usual: int | None = None

    def apply(self) -> None:
        import numba

        if self._usual is None and numba_threading_layer():
            self._usual = numba.get_num_threads()
            numba.set_num_threads(min(self._threads, numba.config.NUMBA_NUM_THREADS))

    def lift(self) -> None:
        import numba

        if self._usual:
            numba.set_num_threads(self._usual)

    def compiler_started(self) -> None:
        pass

    compiler_stopped = apply


@contextmanager
def parallel_loops_limited_to(threads: int) -> Iterator[None]:
    """Limit the threads of the parallel loops that a user's kernels write with `prange`."""
    compiler().watchers.append(limit := _LoopLimit(threads))
    try:
        limit.apply()
        yield
    finally:
        compiler().watchers.remove(limit)
        limit.lift()


# The numbers of two parameters of glibc's mallopt.
M_TRIM_THRESHOLD = -1
M_MMAP_THRESHOLD = -3
LARGEST_KEPT = 32 * 2**20


@cache
def _glibc() -> Any:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def keep_freed_memory() -> None:
    """Stop glibc from returning large temporary arrays to the system, which causes page faults.

    glibc reaches the same thresholds by itself after freeing a large block, except under
    MALLOC_TRIM_THRESHOLD_, which Dask sets for its workers. The change cannot be undone, so it is
    made only in the command's process, in workers and in forks, and never in a user's program.
    """
    if libc := _glibc():
        libc.mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT)
        libc.mallopt(M_TRIM_THRESHOLD, 2 * LARGEST_KEPT)


def return_freed_memory() -> None:
    gc.collect()
    if libc := _glibc():
        libc.malloc_trim(0)
