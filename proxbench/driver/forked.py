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
from typing import Any, NoReturn, cast

from proxbench.compiling import compiler
from proxbench.driver.boxes.calls import (
    START_UP_SECONDS,
    Reply,
    Spectators,
    TimedCall,
    wall_seconds,
)
from proxbench.driver.settings import RunSettings
from proxbench.driver.steps.spectator import Spectator
from proxbench.processes import how_it_ended, kill_with_descendants

CAN_FORK = sys.platform == "linux"  # on macOS, the system's libraries do not survive a fork

REPLY_SECONDS = 1.0
"""Allowed beyond the time limit for sending x back."""

PR_SET_PDEATHSIG = 1
COMPILING, COMPILED, JUDGING = "compiling", "compiled", "judging"


class _ChildsTraceback(Exception):
    pass


SetUp = Callable[[Spectators | None], TimedCall]


@contextmanager
def in_a_fork(
    set_up: SetUp, rules: RunSettings, spectators: Spectators | None
) -> Iterator[TimedCall]:
    """A child that the time limit has ended is replaced at the next call."""
    children: list[_Child] = []

    def call(effort: float) -> Reply:
        if not children or children[-1].has_ended:
            children.append(_Child(set_up, rules, spectators))
        return children[-1].call(effort)

    try:
        yield call
    finally:
        for child in children:
            child.end()


class _Child:
    def __init__(self, set_up: SetUp, rules: RunSettings, spectators: Spectators | None) -> None:
        self._pipe, theirs = Pipe()
        for stream in (sys.stdout, sys.stderr):
            stream.flush()  # or the child would write the same text again
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of threads
            self._pid = os.fork()
        if self._pid == 0:
            self._pipe.close()
            _serve(theirs, set_up, spectators)
        theirs.close()
        self._rules, self._margin = rules, START_UP_SECONDS
        self._status: int | None = None

    @property
    def has_ended(self) -> bool:
        return self._status is not None

    def call(self, effort: float) -> Reply:
        """The time that numba spends compiling does not count towards the limit."""
        rules = self._rules
        deadline = monotonic() + wall_seconds(rules.limits.seconds, rules) + self._margin
        self._margin = REPLY_SECONDS
        with suppress(OSError):  # its set-up has failed, and its reply will say why
            self._pipe.send(effort)
        while self._waited_for(deadline):
            if (message := self._received()) == COMPILING:
                started = monotonic()
                self._received()
                deadline += monotonic() - started
            elif message == JUDGING:
                deadline += wall_seconds(rules.limits.wait - rules.limits.seconds, rules)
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


def _serve(pipe: Any, set_up: SetUp, spectators: Spectators | None) -> NoReturn:
    def announced() -> Spectator:
        pipe.send(JUDGING)
        return cast(Spectators, spectators)()

    try:
        os.setsid()
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)  # never outlive the parent
        compiler().watchers.append(_CompileReporter(pipe))
        effort = pipe.recv()
        call = set_up(spectators and announced)
        while True:
            reply = call(effort)
            sys.stderr.flush()
            sys.stdout.flush()
            pipe.send(reply)
            effort = pipe.recv()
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
