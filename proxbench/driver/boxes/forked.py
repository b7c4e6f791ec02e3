"""Calls a black box in a forked copy of this process, which the time limit can end.

A fork shares the data and the compiled code, and takes a class from a notebook as it is.
"""

import ctypes
import os
import pickle
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from time import monotonic
from typing import Any, NoReturn

from proxbench.compiling import compiler
from proxbench.driver.boxes.calls import START_UP_SECONDS, TimedCall, timed, wall_limit
from proxbench.driver.clock import Clock
from proxbench.driver.rules import Rules
from proxbench.problem import Problem
from proxbench.processes import how_it_ended, kill_with_descendants
from proxbench.solvers.parts.black_box import Answer, Call

CAN_FORK = sys.platform == "linux"  # on macOS, the system's libraries do not survive a fork

REPLY_SECONDS = 1.0
"""Allowed beyond the time limit for sending x back."""

PR_SET_PDEATHSIG = 1
COMPILING, COMPILED = "compiling", "compiled"


class _ChildsTraceback(Exception):
    pass


@contextmanager
def in_a_fork(set_up: Callable[[], Call], problem: Problem, rules: Rules) -> Iterator[TimedCall]:
    ours, theirs = Pipe()
    for stream in (sys.stdout, sys.stderr):
        stream.flush()  # or the child would write the same text again
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of threads
        pid = os.fork()
    if pid == 0:
        ours.close()
        _serve(theirs, set_up, problem, rules)
    theirs.close()
    child = _Child(pid, ours, wall_limit(rules))
    try:
        yield child.call
    finally:
        child.end()


class _Child:
    def __init__(self, pid: int, pipe: Any, limit: float) -> None:
        self._pid, self._pipe, self._limit = pid, pipe, limit
        self._is_warm = False
        self._status: int | None = None

    def call(self, tol: float) -> Answer | None:
        if self._status is not None:
            return None
        if not self._is_warm:
            self._is_warm = self._reply(self._limit + START_UP_SECONDS) is not None
        if not self._is_warm:
            return None
        self._pipe.send(tol)
        return self._reply(self._limit + REPLY_SECONDS)

    def _reply(self, seconds: float) -> Answer | None:
        """The time that numba spends compiling does not count."""
        deadline = monotonic() + seconds
        while self._waited_for(deadline):
            if (message := self._received()) == COMPILING:
                started = monotonic()
                self._received()
                deadline += monotonic() - started
            else:
                return message  # type: ignore[no-any-return]
        self.end()
        return None

    def _waited_for(self, deadline: float) -> bool:
        while (left := deadline - monotonic()) > 0:
            if self._pipe.poll(min(left, 3600)):
                return True
        return False

    def _received(self) -> Any:
        try:
            message = self._pipe.recv()
        except (EOFError, OSError):
            raise RuntimeError(f"the black box's process {how_it_ended(self.end())}") from None
        if isinstance(message, list):
            error, text = message
            raise error from _ChildsTraceback(f"\n{text}")
        return message

    def end(self) -> int:
        if self._status is None:
            kill_with_descendants(self._pid)
            self._status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
            self._pipe.close()
        return self._status


# What follows runs in the child.


class _CompileReporter:
    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe

    def compiler_started(self) -> None:
        self._pipe.send(COMPILING)

    def compiler_stopped(self) -> None:
        self._pipe.send(COMPILED)


def _serve(pipe: Any, set_up: Callable[[], Call], problem: Problem, rules: Rules) -> NoReturn:
    try:
        os.setsid()
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)  # never outlive the parent
        compiler().watchers.append(_CompileReporter(pipe))
        call, tol = set_up(), 1.0  # the first call warms up
        while True:
            answer = timed(call, tol, Clock(problem, rules.clock))
            sys.stderr.flush()
            sys.stdout.flush()
            pipe.send(answer)
            tol = pipe.recv()
    except BaseException as error:
        with suppress(Exception):
            pipe.send([_sendable(error), traceback.format_exc()])
    finally:
        os._exit(1)


def _sendable(error: BaseException) -> BaseException:
    with suppress(Exception):
        if isinstance(error, Exception) and type(pickle.loads(pickle.dumps(error))) is type(error):
            return error
    return RuntimeError(f"{type(error).__name__}: {error}")
