"""Calls of a function in a forked copy of this process, which the time limit can end.

A forked process shares the data and the compiled code, and can use a class that was defined in a
notebook without pickling it.
"""

import ctypes
import os
import pickle
import signal
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from time import monotonic
from typing import Any, NoReturn

from proxbench.compiling import compiler
from proxbench.driver.machine import keep_freed_memory
from proxbench.processes import describe_exit_status, kill_with_descendants

CAN_FORK = sys.platform == "linux"  # on macOS, the system's libraries do not survive a fork

PR_SET_PDEATHSIG = 1
COMPILING = "compiling"
COMPILED = "compiled"


class _ChildTraceback(Exception):
    """The text of a traceback from the child process, attached as the cause of its exception."""

    pass


class Child:
    """A forked process that calls one function on request, until the process is ended.

    The function's first argument is a callback that sets how many more seconds the call may take.
    The function must not return a string, a list or a float, since those types are used for control
    messages.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._pipe, theirs = Pipe()
        for stream in (sys.stdout, sys.stderr):
            stream.flush()  # or the child would write the same text again
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # about threads
            self._pid = os.fork()
        if self._pid == 0:
            self._pipe.close()
            _serve(theirs, function)
        theirs.close()
        self._status: int | None = None

    @property
    def has_ended(self) -> bool:
        return self._status is not None

    def call(self, seconds: float, *arguments: Any) -> Any:
        """Return the function's result, or end the process and return None after `seconds`.

        The time that numba spends compiling does not count.
        """
        deadline = monotonic() + seconds
        with suppress(OSError):  # the child has died, which `_received` will report
            self._pipe.send(arguments)
        while self._waited_for(deadline):
            if isinstance(message := self._received(), float):
                deadline = monotonic() + message
            elif message == COMPILING:
                started = monotonic()
                self._received()
                deadline += monotonic() - started
            else:
                return message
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
            raise RuntimeError(
                f"the black box's process {describe_exit_status(self.end())}"
            ) from None
        if isinstance(message, list):
            error, text = message
            raise error from _ChildTraceback(f"\n{text}")
        return message

    def end(self) -> int:
        """Kill the process and its descendants, and return its exit code."""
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


def _serve(pipe: Any, function: Callable[..., Any]) -> NoReturn:
    try:
        os.setsid()
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)  # never outlive the parent
        keep_freed_memory()
        compiler().watchers.append(_CompileReporter(pipe))
        while True:
            result = function(lambda seconds: pipe.send(float(seconds)), *pipe.recv())
            sys.stderr.flush()
            sys.stdout.flush()
            pipe.send(result)
    except BaseException as error:
        with suppress(Exception):
            pipe.send([_sendable(error), traceback.format_exc()])
    finally:
        os._exit(1)


def _sendable(error: BaseException) -> BaseException:
    """Return the error if it survives pickling, or else a `RuntimeError` with its text."""
    with suppress(Exception):
        if isinstance(error, Exception) and type(pickle.loads(pickle.dumps(error))) is type(error):
            return error
    return RuntimeError(f"{type(error).__name__}: {error}")
