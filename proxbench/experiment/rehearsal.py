"""On a first run, other cores compile the kernels of the runs that are still to come.

Helper processes rehearse those runs for a few steps each, from the last backwards, and so leave
their kernels in the cache. They are stopped whenever this process is not itself compiling. No clock
runs while it is, so they never overlap a timing.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from tempfile import TemporaryFile

from proxbench.compiling import compiler
from proxbench.config.plan import Limits
from proxbench.driver import machine
from proxbench.experiment.measure import Batch, Job, Workbench
from proxbench.jit import kernel_folder
from proxbench.solvers import SOLVERS

MOST_HELPERS = 3

BRIEFLY = {"limits": Limits(seconds=0.2, iterations=30), "threads": 1}

MOST_BYTES = 2**31
"""A helper loads data of its own, and passes over any that need more memory than this."""


@contextmanager
def compiling_ahead(batches: list[Batch]) -> Iterator[None]:
    jobs = [batch[0] for batch in batches[1:] if _runs_only_our_code(batch[0])]
    if not jobs or sys.platform == "win32":  # which has no signal to stop a process
        yield
        return
    compiler().watchers.append(helpers := _Helpers(jobs[::-1]))
    try:
        yield
    finally:
        compiler().watchers.remove(helpers)
        helpers.end()


def _runs_only_our_code(job: Job) -> bool:
    """A user's code might not bear being run twice at once."""
    solver, has_plugins = job.run.solver, job.run.problem.plugins or job.run.start.origin
    return type(solver) in SOLVERS.values() and not (solver.library or has_plugins)


class _Helpers:
    """They start once a kernel has been missing from the cache."""

    def __init__(self, jobs: list[Job]) -> None:
        self._jobs, self._compiled_before, self._pid = jobs, compiler().compiled, os.getpid()
        self._processes: list[subprocess.Popen[bytes]] = []

    def compiler_started(self) -> None:
        if os.getpid() != self._pid:  # a black box's fork
            return
        if self._jobs and compiler().compiled > self._compiled_before:
            jobs, self._jobs = self._jobs, []
            count = min(machine.usable_cores() - 1, MOST_HELPERS, len(jobs))
            with suppress(OSError):
                for place in range(count):
                    self._processes.append(_started(jobs[place::count]))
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


def _started(jobs: list[Job]) -> "subprocess.Popen[bytes]":
    """In a group of its own, which the system ends if it is stopped when this process dies."""
    variables = {
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "NUMBA_CACHE_DIR": str(kernel_folder().parent),
        "OPENBLAS_NUM_THREADS": "1",
    }
    with TemporaryFile() as stream:
        pickle.dump(jobs, stream)
        stream.seek(0)
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=stream,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | variables,
            process_group=0,
        )


def _rehearse(jobs: list[Job]) -> None:
    """In a helper. A fault is left for the real run to meet."""
    import resource

    with suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    bench, client = Workbench(), os.getppid()
    for job in jobs:
        if os.getppid() != client:
            return
        conditions = job.run.conditions.for_counts().model_copy(update=BRIEFLY)
        with suppress(Exception):
            bench.measure([job._replace(run=replace(job.run, conditions=conditions))])


if __name__ == "__main__":
    _rehearse(pickle.load(sys.stdin.buffer))
