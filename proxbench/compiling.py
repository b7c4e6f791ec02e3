"""Knows when numba is compiling a kernel or loading one, and tells the user of a long wait."""

from functools import cache
from time import monotonic
from typing import Any, Protocol

from proxbench.console import say

QUIET_SECONDS = 1.0
SECONDS_BETWEEN_LINES = 5.0
"""Nothing is said of less compiling than that, and then a line follows after each of these."""

NOTICE = (
    "Compiling proxbench's kernels for this machine. Each is compiled once, and kept for all later "
    "runs. No timing includes it."
)


class Watcher(Protocol):
    def compiler_started(self) -> None: ...

    def compiler_stopped(self) -> None: ...


class Compiler:
    def __init__(self) -> None:
        self.watchers: list[Watcher] = []
        """A running clock is the last. So it is the first to stop, and the last to start again."""
        self.seconds = 0.0
        """That it has been at work so far."""
        self._depth, self._since = 0, 0.0  # kernels compile the kernels that they call

        self.compiled = 0
        """How many of proxbench's own kernels it has compiled, having found none to load."""
        self._compiled_before, self._own_seconds, self._next_line_at = 0, 0.0, QUIET_SECONDS

    def start(self) -> None:
        self._depth += 1
        if self._depth == 1:
            for watcher in reversed(self.watchers):
                watcher.compiler_started()
            self._since, self._compiled_before = monotonic(), self.compiled

    def stop(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += (spent := monotonic() - self._since)
            if self.compiled > self._compiled_before:
                self._own_seconds += spent
            for watcher in self.watchers:
                watcher.compiler_stopped()

    def begin_own_kernel(self) -> None:
        """Within a `start` and its `stop`, so that no clock is running while a line is written."""
        seconds = self._own_seconds + monotonic() - self._since
        if seconds >= self._next_line_at:
            is_first = self._next_line_at == QUIET_SECONDS
            say(NOTICE if is_first else f"Compiling: {self.compiled} kernels in {seconds:.0f} s")
            self._next_line_at = seconds + SECONDS_BETWEEN_LINES
        self.compiled += 1


@cache
def compiler() -> Compiler:
    """The process's one. The first call imports numba."""
    from numba.core import event

    class LockListener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            monitor.start()

        def on_end(self, _: Any) -> None:
            monitor.stop()

    class CompileListener(event.Listener):  # type: ignore[misc]
        def on_start(self, compilation: Any) -> None:
            if str(compilation.data["dispatcher"].py_func.__module__).startswith("proxbench."):
                monitor.begin_own_kernel()

        def on_end(self, _: Any) -> None:
            pass

    monitor = Compiler()
    event.register("numba:compiler_lock", LockListener())
    event.register("numba:compile", CompileListener())
    return monitor
