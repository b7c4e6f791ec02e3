"""On a first run, other cores compile the kernels that this process will need later.

Helper processes carry out tasks that leave those kernels in the cache. They are stopped whenever
this process is not itself compiling. No clock runs while it is, so they never overlap a timing.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from tempfile import TemporaryFile

from proxbench.compiling import compiler
from proxbench.driver import machine
from proxbench.kernel_cache import kernel_folder

Task = Callable[[], object]
"""It is pickled."""

MOST_HELPERS = 3

MOST_BYTES = 2**31
"""A helper passes over any task that needs more memory than this."""


@contextmanager
def compiling_ahead(tasks: list[Task]) -> Iterator[None]:
    if not tasks or sys.platform == "win32":  # which has no signal to stop a process
        yield
        return
    compiler().watchers.append(helpers := _Helpers(tasks))
    try:
        yield
    finally:
        compiler().watchers.remove(helpers)
        helpers.end()


class _Helpers:
    """They start once a kernel has been missing from the cache."""

    def __init__(self, tasks: list[Task]) -> None:
        self._tasks, self._compiled_before, self._pid = tasks, compiler().compiled, os.getpid()
        self._processes: list[subprocess.Popen[bytes]] = []

    def compiler_started(self) -> None:
        if os.getpid() != self._pid:  # a black box's fork
            return
        if self._tasks and compiler().compiled > self._compiled_before:
            tasks, self._tasks = self._tasks, []
            count = min(machine.usable_cores() - 1, MOST_HELPERS, len(tasks))
            with suppress(OSError):
                for place in range(count):
                    self._processes.append(_started(tasks[place::count]))
                    machine.BYSTANDERS.add(self._processes[-1].pid)
        self._signal(signal.SIGCONT)

    def compiler_stopped(self) -> None:
        if os.getpid() == self._pid:
            self._signal(signal.SIGSTOP)

    def _signal(self, number: int) -> None:
        for process in self._processes:
            with suppress(OSError):
                os.kill(process.pid, number)

    def end(self) -> None:
        for process in self._processes:
            process.kill()
            process.wait()
            machine.BYSTANDERS.discard(process.pid)


def _started(tasks: list[Task]) -> "subprocess.Popen[bytes]":
    """In a group of its own, which the system ends if it is stopped when this process dies."""
    variables = {
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "NUMBA_CACHE_DIR": str(kernel_folder().parent),
        "OPENBLAS_NUM_THREADS": "1",
    }
    with TemporaryFile() as stream:
        pickle.dump(tasks, stream)
        stream.seek(0)
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=stream,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | variables,
            process_group=0,
        )


def _carry_out(tasks: list[Task]) -> None:
    """In a helper. A fault is left for the real run to meet."""
    import resource

    with suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    client = os.getppid()
    for task in tasks:
        if os.getppid() != client:
            return
        with suppress(Exception):
            task()


if __name__ == "__main__":
    _carry_out(pickle.load(sys.stdin.buffer))
