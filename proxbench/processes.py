"""A process together with all that it has started: their CPU time, and their end."""

import os
import signal
import sys
import time
from contextlib import suppress

import psutil


def ended_children_seconds() -> float | None:
    """The CPU time of the children that this process has waited for. Windows does not say."""
    if sys.platform == "win32":
        return None
    import resource

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def cpu_seconds_with_descendants(pid: int) -> float | None:
    """So far, on Linux. None if one of them has just ended."""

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
    """It must lead a process group, which also holds descendants whose own parents have ended."""
    with suppress(psutil.Error):
        leader = psutil.Process(pid)
        for process in [*leader.children(recursive=True), leader]:
            with suppress(psutil.Error):
                process.kill()
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def how_it_ended(status: int) -> str:
    """From an exit status that is negative for a signal."""
    if status >= 0:
        return f"ended with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"
