"""The stopwatch that times every solver."""

import gc
from time import perf_counter
from typing import Any

from numba.core import event

from proxbench.problem import Problem


class Clock(event.Listener):  # type: ignore[misc]
    """Adds up the seconds, products and evaluations spent inside `with clock:` blocks.

    Compiling a kernel or loading it from the cache is left out, whoever's kernel it is. Garbage
    collection waits for the end of the block, since its cost depends on what else is imported.
    """

    def __init__(self, problem: Problem) -> None:
        self.seconds = 0.0
        self.ops = self.evaluations = 0
        self.compiled = False
        self._problem = problem
        self._depth = 0  # kernels compile the kernels that they call

    def __enter__(self) -> None:
        self._collecting = gc.isenabled()
        gc.disable()
        event.register("numba:compiler_lock", self)
        self._ops, self._evaluations = self._problem.operator.ops, self._problem.evaluations
        self._started = perf_counter()

    def __exit__(self, *_: object) -> None:
        self.seconds += perf_counter() - self._started
        self.ops += self._problem.operator.ops - self._ops
        self.evaluations += self._problem.evaluations - self._evaluations
        event.unregister("numba:compiler_lock", self)
        if self._collecting:
            gc.enable()

    def on_start(self, _: Any) -> None:
        if self._depth == 0:
            self.seconds += perf_counter() - self._started
        self._depth += 1
        self.compiled = True

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        self._started = perf_counter()
