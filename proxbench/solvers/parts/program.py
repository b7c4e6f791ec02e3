"""Black boxes that run as external programs.

A program reads the problem from one .mat file, and writes its solution to another. If the program
does not report its own time, it is timed from its last read of the input to its last write of the
output. Linux's inotify reports those events. On other systems, the whole process is timed.
"""

import ctypes
import os
import re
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
    describe_exit_status,
    ended_children_seconds,
    kill_with_descendants,
)
from proxbench.solvers.parts.black_box import Answer, BlackBox, takes_iterations
from proxbench.solvers.parts.mat_files import ProgramOutput, read_output, save

IN_ACCESS = 0x1
IN_MODIFY = 0x2
IN_OPEN = 0x20
IN_MOVED_TO = 0x80
EVENT = struct.Struct("iIII")  # inotify_event: watch, mask, cookie, length of the file name


class FileEvents:
    """A context manager that times the last read of one file and the last write of another.

    The two files must be in the same folder. The events come from inotify, so nothing is recorded
    on systems other than Linux.
    """

    def __init__(self, read: Path, written: Path) -> None:
        self._read, self._written = read, written
        self._last_read: float | None = None
        self._seconds: float | None = None
        self._inotify = -1
        self.cpu_clock: Callable[[], float | None] = lambda: None
        """A function that returns the program's CPU time so far.

        It is called at each file event, which delays the handling of the next event.
        """
        self.cpu_at_read: float | None = None
        self.cpu_at_write: float | None = None
        self._wake = os.pipe()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    @property
    def seconds_between(self) -> float | None:
        """The time from the last read to the last write, or None if that is not known."""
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
"""The size limit for one variable of a .mat file, in bytes.

Version 5 of the format stores a variable's size, including its header, in 32 bits.
"""

MAX_ATTEMPTS = 5
"""The maximum number of times that a program is run to obtain a non-zero time."""
MESSAGE_BYTES = 4000
"""The number of bytes at the end of a program's printed output that are read for an error."""
_ERROR_LINE = re.compile(r"(?:parse |fatal )?error(?::| in | using |$)", re.IGNORECASE)

MESSAGE_LINES = 6
"""The number of lines of a failed program's output that the error message quotes."""

THREAD_VARIABLES = [
    *(f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "JULIA", "NUMBA")),
    "VECLIB_MAXIMUM_THREADS",
]

_TIMED_BY_FILES = "runs from its last read of the input to its last write of the output"
_TIMED_WHOLE = "is that of the whole program, with its start-up"


class ProgramError(RuntimeError):
    """An error that reports a failed program, followed by the last lines that it printed."""


class Program(BlackBox):
    """A black box that runs as an external program, and exchanges data through .mat files."""

    start_up: NonNegative = 10.0
    """The number of seconds that the program may run beyond the time limit, to start up and to read
    and write its files.
    """

    _on_cpu_clock: bool = PrivateAttr(default=False)

    @abstractmethod
    def arguments(self, input_file: Path, output_file: Path) -> list[str]: ...

    def on_cpu_clock(self) -> Self:
        """Return a copy of the solver that reports CPU time as `seconds` where possible."""
        program = self.model_copy()
        program._on_cpu_clock = True
        return program

    def working_folder(self) -> Path | None:
        """Return the folder in which the program runs, or None for the current folder."""
        return None

    def objection(self, problem: Problem) -> str | None:
        if not problem.has_matrix:
            return "is a program, and needs a stored matrix"
        if not (described := problem.description.variables()):
            return "is a program, and supports only built-in losses and penalties"
        if shared := sorted(described.keys() & self._own_options().keys()):
            return f"has an option '{shared[0]}', but this problem has a parameter of that name"
        if takes_iterations(self) and "iterations" in self._own_options():
            return "is driven by iterations, and so cannot have an option of that name"
        return super().objection(problem) or self.why_too_large(problem)

    def why_too_large(self, problem: Problem, as_dense: bool = False) -> str | None:
        """Return the reason that the problem's matrix does not fit in a .mat file, or None."""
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
        """Return the variables of the input file, except the tolerance or the iteration count."""
        variables = {"A": problem.matrix, "b": problem.targets, "weights": problem.weights}
        variables |= {"x0": x.reshape(-1, problem.tasks), "seed": self._seed}
        variables["clock_kind"] = "cpu" if self._on_cpu_clock else "wall"
        variables |= (problem.description.variables() or {}) | self._own_options()
        return {name: value for name, value in variables.items() if value is not None}

    def _own_options(self) -> dict[str, Any]:
        """Return the options that a subclass adds, which are passed on to the program."""
        return {name: value for name, value in self if name not in Program.model_fields}

    def solve(self, problem: Problem, x: Vector, tol: float) -> Any:
        answer = self.launch(problem, x, tol, inf)
        return answer and np.ravel(answer.x.toarray() if issparse(answer.x) else answer.x)

    def launch(
        self, problem: Problem, x: Vector, parameter: float, seconds: float
    ) -> Answer | None:
        """Write a new input file, run the program on it, and return the result.

        `parameter` is the program's tolerance or number of iterations. The result is None if the
        program has not finished within `seconds`.
        """
        variables = self.variables(problem, x)
        variables["iterations" if takes_iterations(self) else "tol"] = parameter
        # A time of zero means that both file events arrived together, so the run is repeated.
        for _ in range(MAX_ATTEMPTS):
            with TemporaryDirectory(prefix="proxbench-", ignore_cleanup_errors=True) as folder:
                with (input_file := Path(folder, "input.mat")).open("wb") as stream:
                    save(stream, variables)
                answer = self._run(input_file, Path(folder, "output.mat"), seconds)
            if not (answer and answer.note and answer.seconds == 0):
                return answer
        return answer and answer._replace(
            seconds=answer.wall_seconds, cpu_seconds=None, note=_TIMED_WHOLE
        )

    def _run(self, input_file: Path, output_file: Path, seconds: float) -> Answer | None:
        """Run the program once and time it. Return None if it takes longer than `seconds`."""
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
            written = self._checked_output(output_file, process.returncode, printed.read())
        if output := self._with_reported_time(written, wall_seconds):
            return output
        output = _answer_from(written, wall_seconds, wall_seconds)._replace(note=_TIMED_WHOLE)
        if self._on_cpu_clock and cpu_before is not None:
            whole = (ended_children_seconds() or 0.0) - cpu_before
            first, last = events.cpu_at_read, events.cpu_at_write or whole
            cpu = whole if first is None else max(0.0, last - first)
            note = _TIMED_WHOLE if first is None else _TIMED_BY_FILES
            return output._replace(seconds=cpu, cpu_seconds=cpu, note=note)
        if (between := events.seconds_between) is not None:
            return output._replace(seconds=between, note=_TIMED_BY_FILES)
        return output

    def _with_reported_time(self, written: ProgramOutput, wall_seconds: float) -> Answer | None:
        """Return the result with the time that the program itself reported.

        The result is None if the program reported no time on the run's clock, wall or CPU.
        """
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

    def _checked_output(
        self, output_file: Path, status: int | None, printed: bytes
    ) -> ProgramOutput:
        """Read the output file, or raise `ProgramError` if the program failed."""
        try:
            if status:
                raise ValueError(describe_exit_status(status))
            return read_output(output_file)
        except ValueError as error:
            lines = [line.strip() for line in printed.decode(errors="replace").splitlines()]
            message = " | ".join(_telling_lines([line for line in lines if line]))
            # Escape control characters, which a terminal would interpret.
            message = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in message)
            raise ProgramError(f"{self.name} {error}{': ' if message else ''}{message}") from None


def _telling_lines(lines: list[str]) -> list[str]:
    """Return the last lines of a failed program's output, and any earlier statement of its error.

    Octave, MATLAB and R state the error first, and then print a call stack of any length.
    """
    earlier, last = lines[:-MESSAGE_LINES], lines[-MESSAGE_LINES:]
    first = next((k for k, line in enumerate(earlier) if _ERROR_LINE.match(line)), None)
    if first is None:
        return last
    statement = earlier[first : first + 2]  # MATLAB and R may give the cause on a second line
    return [*statement, "...", *last] if first + 2 < len(earlier) else [*statement, *last]


def _answer_from(written: ProgramOutput, seconds: float, wall_seconds: float) -> Answer:
    answer = Answer(written.x, seconds, wall_seconds, warning=written.warning)
    return answer._replace(counts=written.counts, iterates=written.iterates)


def _ends_within(process: "subprocess.Popen[bytes]", seconds: float) -> bool:
    """Wait for a process, and return whether it ended within the given time.

    The process and all its descendants are killed before this function returns or raises.
    """
    # Wait in a thread, because Popen.wait with a timeout polls, which would distort the time.
    waiter = threading.Thread(target=process.wait, daemon=True)
    waiter.start()
    try:
        waiter.join(min(seconds, threading.TIMEOUT_MAX))
        return not waiter.is_alive()
    finally:
        kill_with_descendants(process.pid)
        waiter.join()
