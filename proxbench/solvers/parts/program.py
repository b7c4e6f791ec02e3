"""Sees when a program last reads its input and last writes its output, through Linux's inotify.

A black box that is a program. It reads a problem from one .mat file, and writes x to another.
"""

import ctypes
import os
import select
import struct
import subprocess
import sys
import threading
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from math import inf, prod
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from time import perf_counter
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr
from scipy.sparse import issparse

from proxbench.options import NonNegative
from proxbench.problem import Problem, Vector
from proxbench.processes import (
    cpu_seconds_with_descendants,
    ended_children_seconds,
    how_it_ended,
    kill_with_descendants,
)
from proxbench.solvers.parts.black_box import Answer, BlackBox, takes_iterations
from proxbench.solvers.parts.mat_files import Written, read_output, save

IN_ACCESS = 0x1
IN_MODIFY = 0x2
IN_OPEN = 0x20
IN_MOVED_TO = 0x80
EVENT = struct.Struct("iIII")  # the watch, the kind, a cookie, and the length of the file's name


class FileEvents:
    """Watches, inside a `with` block, two files of one folder."""

    def __init__(self, read: Path, written: Path) -> None:
        self._read, self._written = read, written
        self._last_read: float | None = None
        self._seconds: float | None = None
        self._inotify = -1
        self.cpu_clock: Callable[[], float | None] = lambda: None
        """The program's CPU time so far. It is read at each event, which delays the next."""
        self.cpu_at_read: float | None = None
        self.cpu_at_write: float | None = None
        self._wake = os.pipe()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    @property
    def seconds_between(self) -> float | None:
        """None if the system cannot tell."""
        return self._seconds

    def __enter__(self) -> Self:
        if sys.platform == "linux":
            libc, kinds = ctypes.CDLL(None), IN_ACCESS | IN_MODIFY | IN_OPEN | IN_MOVED_TO
            self._inotify = libc.inotify_init1(os.O_CLOEXEC)
            if libc.inotify_add_watch(self._inotify, os.fsencode(self._read.parent), kinds) >= 0:
                self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._thread.is_alive():
            os.write(self._wake[1], b".")
            self._thread.join()
        for descriptor in (*self._wake, self._inotify):
            if descriptor >= 0:
                os.close(descriptor)

    def _watch(self) -> None:
        while self._inotify in select.select([self._inotify, self._wake[0]], [], [])[0]:
            now, events, place = perf_counter(), os.read(self._inotify, 2**16), 0
            cpu = self.cpu_clock()
            while place < len(events):
                _, kind, _, length = EVENT.unpack_from(events, place)
                place += EVENT.size + length
                name = os.fsdecode(events[place - length : place].rstrip(b"\0"))
                if name == self._read.name and kind & (IN_ACCESS | IN_OPEN):
                    self._last_read, self.cpu_at_read = now, cpu
                elif name == self._written.name and kind & (IN_MODIFY | IN_MOVED_TO):
                    self._seconds = self._last_read and now - self._last_read
                    self.cpu_at_write = cpu


LARGEST_VARIABLE = 2**32 - 1000
"""Version 5 of the format gives a variable's bytes, its heading among them, in 32 bits."""

MOST_CALLS = 5
MESSAGE_BYTES = 4000
MESSAGE_LINES = 6

THREAD_VARIABLES = [
    *(f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "JULIA", "NUMBA")),
    "VECLIB_MAXIMUM_THREADS",
]

_BY_FILES = "runs from its last read of the input to its last write of the output"
_WHOLE = "is that of the whole program, with its start-up"


class ProgramError(RuntimeError):
    """The program failed. The message ends with the program's own."""


class Program(BlackBox):
    start_up: NonNegative = 10.0
    """The seconds that it may take beyond the time limit, for starting and for its files."""

    _on_cpu_clock: bool = PrivateAttr(default=False)

    @abstractmethod
    def arguments(self, input_file: Path, output_file: Path) -> list[str]: ...

    def on_cpu_clock(self) -> Self:
        """The copy whose `seconds` are CPU time, wherever that can be had."""
        program = self.model_copy()
        program._on_cpu_clock = True
        return program

    def working_folder(self) -> Path | None:
        return None

    def objection(self, problem: Problem) -> str | None:
        if not problem.has_matrix:
            return "is a program, and needs a stored matrix"
        if not (told := problem.description.variables()):
            return "is a program, and can be told only of a built-in loss and penalty"
        if shared := sorted(told.keys() & self._own_options().keys()):
            return f"has an option '{shared[0]}', but this problem has a number of that name"
        if takes_iterations(self) and "iterations" in self._own_options():
            return "is driven by iterations, and so cannot have an option of that name"
        return super().objection(problem) or self.why_too_large(problem)

    def why_too_large(self, problem: Problem, as_dense: bool = False) -> str | None:
        matrix = problem.matrix
        is_sparse = issparse(matrix) and not as_dense
        size = 12 * matrix.nnz + 4 * matrix.shape[1] if is_sparse else 8 * prod(matrix.shape)
        if size < LARGEST_VARIABLE:
            return None
        return (
            f"gets its matrix in a .mat file, which holds at most {LARGEST_VARIABLE / 1e9:.2f} GB "
            f"in one variable, and this matrix takes {size / 1e9:.2f} GB"
        )

    def variables(self, problem: Problem, x: Vector) -> dict[str, Any]:
        """Return what the input file holds, apart from the tolerance or the iterations."""
        variables = {"A": problem.matrix, "b": problem.targets, "weights": problem.weights}
        variables |= {"x0": x.reshape(-1, problem.tasks), "seed": self._seed}
        variables["clock_kind"] = "cpu" if self._on_cpu_clock else "wall"
        variables |= (problem.description.variables() or {}) | self._own_options()
        return {name: value for name, value in variables.items() if value is not None}

    def _own_options(self) -> dict[str, Any]:
        return {name: value for name, value in self if name not in Program.model_fields}

    def solve(self, problem: Problem, x: Vector, tol: float) -> Any:
        answer = self.launch(problem, x, tol, inf)
        return answer and np.ravel(answer.x.toarray() if issparse(answer.x) else answer.x)

    def launch(
        self, problem: Problem, x: Vector, parameter: float, seconds: float
    ) -> Answer | None:
        """Run the program on a new input file, with this tolerance or number of iterations.

        Returns None if it has not ended within that many seconds.
        """
        variables = self.variables(problem, x)
        variables["iterations" if takes_iterations(self) else "tol"] = parameter
        for _ in range(MOST_CALLS):  # a time of zero is two file events seen at once
            with TemporaryDirectory(prefix="proxbench-", ignore_cleanup_errors=True) as folder:
                with (input_file := Path(folder, "input.mat")).open("wb") as stream:
                    save(stream, variables)
                answer = self._run(input_file, Path(folder, "output.mat"), seconds)
            if not (answer and answer.note and answer.seconds == 0):
                return answer
        return answer and answer._replace(
            seconds=answer.wall_seconds, cpu_seconds=None, note=_WHOLE
        )

    def _run(self, input_file: Path, output_file: Path, seconds: float) -> Answer | None:
        with TemporaryFile() as printed, FileEvents(input_file, output_file) as events:
            started, cpu_before = perf_counter(), ended_children_seconds()
            process = subprocess.Popen(
                self.arguments(input_file, output_file),
                stdin=subprocess.DEVNULL,
                stdout=printed,
                stderr=printed,
                cwd=self.working_folder(),
                env=os.environ | self._thread_variables(),
                start_new_session=True,
            )
            if self._on_cpu_clock:
                events.cpu_clock = partial(cpu_seconds_with_descendants, process.pid)
            if not _ends_within(process, seconds):
                return None
            wall_seconds = perf_counter() - started
            printed.seek(max(0, printed.seek(0, os.SEEK_END) - MESSAGE_BYTES))
            written = self._answer(output_file, process.returncode, printed.read())
        if output := self._as_timed_by_itself(written, wall_seconds):
            return output
        output = _answer_from(written, wall_seconds, wall_seconds)._replace(note=_WHOLE)
        if self._on_cpu_clock and cpu_before is not None:
            whole = (ended_children_seconds() or 0.0) - cpu_before
            first, last = events.cpu_at_read, events.cpu_at_write or whole
            cpu = whole if first is None else max(0.0, last - first)
            note = _WHOLE if first is None else _BY_FILES
            return output._replace(seconds=cpu, cpu_seconds=cpu, note=note)
        if (between := events.seconds_between) is not None:
            return output._replace(seconds=between, note=_BY_FILES)
        return output

    def _as_timed_by_itself(self, written: Written, wall_seconds: float) -> Answer | None:
        """None if it has not written the time on the run's clock."""
        seconds = written.cpu_seconds if self._on_cpu_clock else written.seconds
        if written.iterates:
            seconds = float(written.iterates.times.max(initial=0.0))
        if seconds is None:
            return None
        return _answer_from(written, seconds, wall_seconds)._replace(
            cpu_seconds=written.cpu_seconds
        )

    def _thread_variables(self) -> dict[str, str]:
        return dict.fromkeys(THREAD_VARIABLES, str(self._threads))

    def _answer(self, output_file: Path, status: int | None, printed: bytes) -> Written:
        try:
            if status:
                raise ValueError(how_it_ended(status))
            return read_output(output_file)
        except ValueError as fault:
            lines = [line.strip() for line in printed.decode(errors="replace").splitlines()]
            message = " | ".join([line for line in lines if line][-MESSAGE_LINES:])
            # A terminal would obey its escape codes.
            message = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in message)
            raise ProgramError(f"{self.name} {fault}{': ' if message else ''}{message}") from None


def _answer_from(written: Written, seconds: float, wall_seconds: float) -> Answer:
    answer = Answer(written.x, seconds, wall_seconds, warning=written.warning)
    return answer._replace(counts=written.counts, iterates=written.iterates)


def _ends_within(process: "subprocess.Popen[bytes]", seconds: float) -> bool:
    """However it ends, nothing that it has started is left running."""
    waiter = threading.Thread(target=process.wait, daemon=True)  # a timeout of Popen's would poll
    waiter.start()
    try:
        waiter.join(min(seconds, threading.TIMEOUT_MAX))
        return not waiter.is_alive()
    finally:
        kill_with_descendants(process.pid)
        waiter.join()
