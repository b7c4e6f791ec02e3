"""Ends a process together with all that it has started."""

import os
import signal
import sys
from contextlib import suppress

import psutil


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
