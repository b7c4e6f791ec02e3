"""Knows when numba is compiling a kernel or loading one, whoever's kernel it is."""

from functools import cache
from time import monotonic
from typing import Any, Protocol


class Watcher(Protocol):
    def compiler_started(self) -> None: ...

    def compiler_stopped(self) -> None: ...


class Compiler:
    def __init__(self) -> None:
        self.watchers: list[Watcher] = []
        self.seconds = 0.0
        """That it has been at work so far."""
        self._depth, self._since = 0, 0.0  # kernels compile the kernels that they call

    def start(self) -> None:
        self._depth += 1
        if self._depth == 1:
            for watcher in self.watchers:
                watcher.compiler_started()
            self._since = monotonic()

    def stop(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += monotonic() - self._since
            for watcher in self.watchers:
                watcher.compiler_stopped()


@cache
def compiler() -> Compiler:
    """The process's one. The first call imports numba."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            watched.start()

        def on_end(self, _: Any) -> None:
            watched.stop()

    watched = Compiler()
    event.register("numba:compiler_lock", Listener())
    return watched
