"""Functions that measure the CPU time of a process and its descendants, or kill them."""

import os
import signal
import sys
import time
from contextlib import suppress

import psutil


def ended_children_seconds() -> float | None:
    """Return the CPU time of the child processes that have ended and been waited for.

    The result is None on Windows, which does not report this time.
    """
    if sys.platform == "win32":
        return None
    import resource

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def cpu_seconds_with_descendants(pid: int) -> float | None:
    """Return the CPU time used so far by a process and its descendants. This works only on Linux.

    The result is None if one of the processes ends during the measurement.
    """

    def seconds_of(process: psutil.Process) -> float:
        own = time.clock_gettime(~process.pid << 3 | 2)  # Linux's id of that process's CPU clock
        in_ticks = process.cpu_times()
        return float(own + in_ticks.children_user + in_ticks.children_system)

    try:
        leader = psutil.Process(pid)
        return seconds_of(leader) + sum(map(seconds_of, leader.children(recursive=True)))
    except (psutil.Error, OSError):
        return None


def kill_with_descendants(pid: int) -> None:
    """Kill a process and all its descendants.

    The process must be the leader of a process group. The group is killed too, which reaches
    descendants whose parents have already ended.
    """
    with suppress(psutil.Error):
        leader = psutil.Process(pid)
        for process in [*leader.children(recursive=True), leader]:
            with suppress(psutil.Error):
                process.kill()
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def describe_exit_status(status: int) -> str:
    """Describe a process's exit status in words. A negative status is minus a signal number."""
    if status >= 0:
        return f"ended with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"
