"""The clock that times every solver, and the rule for how often a run is timed.

A solver's wall time can exceed its CPU time for two reasons. Another program may have had the core,
which spoils the timing. Or the solver may have waited for its own threads or child processes, which
is part of its time. A stretch in which the solver ran on one thread and never waited can only have
lost time in the first way.

On a crowded machine no timing is clean, not even a short one that falls between two pauses: its
neighbours share the caches, and often the core's own hardware, and can nearly double it.
"""

import gc
from math import sqrt
from time import monotonic, perf_counter, process_time, thread_time
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from proxbench.compiling import compiler
from proxbench.driver import machine
from proxbench.driver.settings import ClockKind, Repeats
from proxbench.problem import Problem

DISTURBED_SHARE = 0.1
"""A timing is disturbed if other programs had the core for over this share of it."""

NOTICEABLE_WAIT = 0.01
"""Child processes are looked for after a stretch in which the solver waited for this share."""


class Clock:
    """Adds up the seconds, products and evaluations spent inside `with clock:` blocks.

    Compiling a kernel or loading it from the cache is left out, whoever's kernel it is. Garbage
    collection waits for the end of the block, since its cost depends on what else is imported.
    """

    def __init__(self, problem: Problem, kind: ClockKind = "wall") -> None:
        self.wall_seconds = 0.0
        self.ops = self.evaluations = 0
        self.compiled = False
        self.problem = problem
        """Whose products and evaluations are counted."""
        self._kind = kind
        self._compiler = compiler()

        self._own_cpu = self._children_cpu = 0.0
        self._children_cpu_before = machine.children_seconds()

        # Parts of the wall time.
        self._preempted = 0.0  # the solver was ready to run, and another program had the core
        self._idle = 0.0  # it was waiting for something of its own
        self._with_waits = 0.0  # the whole of the stretches in which it did so

        # Readings from the start of the present block.
        self._collecting = False
        self._ops_before = self._evaluations_before = 0
        self._blocked_before: int | None = None
        self._wall_before = self._cpu_before = self._thread_cpu_before = 0.0

        self._made_at = self._now()

    @property
    def cpu_seconds(self) -> float:
        """Of all the process's threads, and of the child processes that the solver waited for."""
        return self._own_cpu + self._children_cpu

    @property
    def seconds(self) -> float:
        return self.cpu_seconds if self._kind == "cpu" else self.wall_seconds

    @property
    def waited(self) -> float:
        """The seconds since the clock was made, in its blocks and between them, less compiling.

        The CPU clock leaves out here too the time that other programs have had.
        """
        return self._now() - self._made_at

    def _now(self) -> float:
        now = process_time() + self._idle if self._kind == "cpu" else monotonic()
        return now - self._compiler.seconds

    def was_disturbed(self, crowded: bool) -> bool:
        """`crowded` says whether the machine had too few free cores when the timing ended."""
        if self._kind == "cpu":
            return False
        return crowded or self._preempted > DISTURBED_SHARE * self.wall_seconds

    def __enter__(self) -> None:
        self._collecting = gc.isenabled()
        gc.disable()
        self._compiler.watchers.append(self)
        self._ops_before = self.problem.operator.ops
        self._evaluations_before = self.problem.evaluations
        self._start()

    def __exit__(self, *_: object) -> None:
        self._stop()
        self.ops += self.problem.operator.ops - self._ops_before
        self.evaluations += self.problem.evaluations - self._evaluations_before
        self._compiler.watchers.remove(self)
        if self._collecting:
            gc.enable()

    def set_to(self, seconds: float) -> None:
        """For a program that has timed itself."""
        self.wall_seconds = self._own_cpu = seconds

    def compiler_started(self) -> None:
        self._stop()
        self.compiled = True

    def compiler_stopped(self) -> None:
        self._start()

    def _start(self) -> None:
        # The wall clock is read innermost, so that the other readings cost it nothing.
        self._blocked_before = machine.times_blocked()
        self._thread_cpu_before = thread_time()
        self._cpu_before = process_time()
        self._wall_before = perf_counter()

    def _stop(self) -> None:
        wall = perf_counter() - self._wall_before
        cpu = process_time() - self._cpu_before
        thread_cpu = thread_time() - self._thread_cpu_before
        waited = self._blocked_before is None or machine.times_blocked() != self._blocked_before
        self.wall_seconds += wall
        self._own_cpu += cpu
        if not waited and cpu - thread_cpu <= DISTURBED_SHARE * wall:
            self._preempted += max(0.0, wall - thread_cpu)
        elif waited and wall - thread_cpu > NOTICEABLE_WAIT * wall:
            self._idle += max(0.0, wall - cpu)
            self._with_waits += wall
            # The cap keeps out the work of children that were not the solver's.
            used = machine.children_seconds() - self._children_cpu_before
            self._children_cpu = max(0.0, min(used, self._with_waits * machine.usable_cores()))


T = TypeVar("T")


RETIME_BELOW = 5.0
"""A timing shorter than this many seconds is taken again if a kernel first ran during it."""

MAX_RETAKES, RETAKE_SECONDS = 5, 10.0
"""Disturbed timings are taken again until there are more, or they have taken longer, than this."""

AUTO_FEWEST, AUTO_MOST, AUTO_SECONDS = 5, 20, 2.0
"""`auto` takes from the fewest to the most timings, but no more once they add up to that long."""

STEADY = 0.01
"""The median is steady once its standard error is this share of it."""


class Timing(NamedTuple, Generic[T]):
    of: T
    """What the caller needs of this timing, should it be the median."""
    seconds: float
    wall_seconds: float
    disturbed: bool
    compiled: bool
    """Whether a kernel first ran during it."""
    at_time_limit: bool


class Timings(Generic[T]):
    """Those of one run. Add more until they `are_enough`."""

    def __init__(self, repeats: Repeats) -> None:
        self._repeats, self._is_first = repeats, True
        self._clean: list[Timing[T]] = []
        self._disturbed: list[Timing[T]] = []

    def add(self, timing: Timing[T]) -> None:
        # The clock leaves compilation out, but not the cold caches of a first call.
        is_cold = self._is_first and timing.compiled and timing.wall_seconds < RETIME_BELOW
        self._is_first = False
        if not is_cold:
            (self._disturbed if timing.disturbed else self._clean).append(timing)

    @property
    def are_enough(self) -> bool:
        clean, disturbed = self._clean, self._disturbed
        may_retake = len(disturbed) <= MAX_RETAKES and _total(disturbed) <= RETAKE_SECONDS
        return _enough(clean if may_retake else clean + disturbed, self._repeats)

    @property
    def seconds(self) -> tuple[float, ...]:
        """Of those that count: the clean ones, if there are any."""
        return tuple(timing.seconds for timing in self._clean or self._disturbed)

    @property
    def median(self) -> Timing[T]:
        ordered = sorted(self._clean or self._disturbed, key=lambda timing: timing.seconds)
        return ordered[(len(ordered) - 1) // 2]


def _total(timings: list[Timing[T]]) -> float:
    return sum(timing.wall_seconds for timing in timings)


def _enough(timings: list[Timing[T]], repeats: Repeats) -> bool:
    if timings and timings[0].at_time_limit:
        return True
    if repeats != "auto":
        return len(timings) >= repeats
    if len(timings) >= AUTO_MOST or _total(timings) >= AUTO_SECONDS:
        return True
    return len(timings) >= AUTO_FEWEST and _is_steady([each.seconds for each in timings])


def _is_steady(seconds: list[float]) -> bool:
    """For normal noise, a median's standard error is about the interquartile range over sqrt(n)."""
    low, median, high = np.percentile(seconds, [25, 50, 75])
    return bool((high - low) / sqrt(len(seconds)) <= STEADY * median)
