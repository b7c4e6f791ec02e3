"""What the operating system can tell of how this process is being scheduled."""

import hashlib
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from math import inf
from pathlib import Path
from time import perf_counter, process_time

import psutil

from proxbench.processes import ended_children_seconds

PROBE_SECONDS = 0.025
"""Long enough for a busy machine's scheduler to take the core away several times."""

FREE_SHARE = 0.75
"""A probe that is given this share of the time has found its cores free."""

FRESH_SECONDS = 0.25
"""A probe's finding is reused for this long, so that short runs do not pay for one each."""

_findings: dict[int, tuple[float, bool]] = {}  # by threads: when, and whether it was crowded

if sys.platform == "win32":

    def times_blocked() -> int | None:
        """Windows does not say."""
        return None

else:
    import resource

    def times_blocked() -> int | None:
        """How often this thread has given up its core to wait: its voluntary context switches."""
        return resource.getrusage(getattr(resource, "RUSAGE_THREAD", resource.RUSAGE_SELF)).ru_nvcsw


def kernel_figure(file: str, name: bytes) -> int | None:
    """The number after `name` in one of Linux's files under /proc. None where there is none."""
    try:
        return int(Path(file).read_bytes().partition(name)[2].split(maxsplit=1)[0])
    except (OSError, IndexError, ValueError):
        return None


def _may_have_children() -> bool:
    """Listing them reads every process on the machine, so the system is asked this first."""
    if sys.platform == "linux":
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)  # which reaps none
        except ChildProcessError:
            return False
    return True


def children_seconds() -> float:
    """The CPU time so far of all this process's descendants, living or ended."""
    total = ended_children_seconds() or 0.0
    for child in psutil.Process().children(recursive=True) if _may_have_children() else ():
        with suppress(psutil.Error):
            used = child.cpu_times()
            total += used.user + used.system + used.children_user + used.children_system
    return total


@cache
def usable_cores() -> int:
    """With the process's affinity and any container's quota taken into account."""
    from joblib import cpu_count  # slow to import, and seldom needed

    return int(cpu_count())


def is_crowded(threads: int) -> bool:
    """Whether that many threads, started now, would have to queue for cores."""
    threads = min(threads, usable_cores()) if threads > 1 else 1
    running = kernel_figure("/proc/stat", b"procs_running")  # this thread among them
    if running and (running == 1 or running - 1 + threads <= usable_cores()):
        return False
    when, crowded = _findings.get(threads, (-inf, False))
    if perf_counter() - when > FRESH_SECONDS:
        crowded = _probe_is_delayed(threads) and _probe_is_delayed(threads)  # once may be chance
        _findings[threads] = perf_counter(), crowded
    return crowded


def _probe_is_delayed(threads: int) -> bool:
    block = bytes(2**18)
    started, cpu_before = perf_counter(), process_time()

    def spin(_: int) -> None:
        while perf_counter() - started < PROBE_SECONDS:
            hashlib.sha256(block)  # which releases the GIL

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(spin, range(threads)))
    return process_time() - cpu_before < FREE_SHARE * threads * (perf_counter() - started)
