"""One timed call of a black box."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast

from proxbench.driver.settings import RunSettings
from proxbench.driver.steps.spectator import Spectator, Watched
from proxbench.driver.timing import Clock
from proxbench.problem import Problem, Vector
from proxbench.solvers.parts.black_box import Answer, BlackBox, takes_iterations
from proxbench.solvers.programs.program import Program

START_UP_SECONDS = 10.0
"""Allowed beyond the time limit for what is off the clock, such as imports and set-up."""

CPU_CLOCK_PATIENCE = 5
"""On the CPU clock, a call may last this many times the limit, since the machine may be busy."""


Reply = Answer | Watched | None
"""What a call gives: its x, or its iterates once judged. None if the time limit ended it."""

TimedCall = Callable[[float], Reply]
"""Takes the effort: the black box's own tolerance, or a number of iterations."""

Spectators = Callable[[], Spectator]
"""Makes one for each call that shows iterates."""


def wall_seconds(seconds: float, rules: RunSettings) -> float:
    """How long a call may last that has so many seconds on the run's clock."""
    return seconds * (CPU_CLOCK_PATIENCE if rules.clock == "cpu" else 1)


def warmed_up(call: TimedCall, box: BlackBox) -> bool:
    """Makes a Python box's first call, which is cold, a cheap one. False at the time limit."""
    return isinstance(box, Program) or call(1 if takes_iterations(box) else 1.0) is not None


class _RunIsOver(BaseException):
    """Ends a call from inside its library's callback. `except Exception` does not catch it."""


class PythonCalls:
    """Times a Python black box in this process. Nothing here can end a call that blocks."""

    def __init__(
        self,
        box: BlackBox,
        problem: Problem,
        start: Vector,
        rules: RunSettings,
        spectators: Spectators | None,
    ) -> None:
        self._box, self._problem, self._rules = box.model_copy(), problem, rules
        self._spectators, self._is_cold = spectators, True
        self._uncounted_before = problem.operator.uncounted
        self._call = self._box.set_up(problem, start.copy())
        self._box._observer = self._observe if spectators else None

    def __call__(self, effort: float) -> Answer | Watched:
        self._spectator: Spectator | None = None
        self._clock = clock = Clock(self._problem, self._rules.clock)
        is_cold, self._is_cold = self._is_cold, False
        try:
            with clock:
                x = self._call(effort)
        except (_RunIsOver, Exception):  # a library may turn the one into the other
            if not (self._spectator and self._spectator.is_over):
                raise
        if self._spectator:
            has_own_copy = self._problem.operator.uncounted > self._uncounted_before
            measured = ("evaluations", *["ops"] * (clock.ops > 0 and not has_own_copy))
            return self._spectator.watched()._replace(measured=measured, is_cold=is_cold)
        times = clock.seconds, clock.wall_seconds, clock.cpu_seconds
        state = clock.was_disturbed(False), clock.compiled
        return Answer(x, *times, *state, is_cold=is_cold, reached=self._box._reached)

    def _observe(self, x: Any, totals: dict[str, int]) -> None:
        self._clock.__exit__()
        try:
            self._spectator = self._spectator or cast(Spectators, self._spectators)()
            if not self._spectator.is_over:
                self._spectator.see(x, totals, self._clock)
        finally:
            self._clock.__enter__()
        if self._spectator.is_over:
            raise _RunIsOver


@contextmanager
def as_a_program(
    program: Program,
    problem: Problem,
    start: Vector,
    rules: RunSettings,
    spectators: Spectators | None,
) -> Iterator[TimedCall]:
    program = program.on_cpu_clock() if rules.clock == "cpu" else program
    seconds = wall_seconds(rules.limits.seconds, rules) + program.start_up

    def call(effort: float) -> Reply:
        answer = run(effort, seconds)
        if not (answer and answer.iterates and spectators):
            return answer
        spectator, clock = spectators(), Clock(problem, rules.clock)
        for x, time, totals in answer.iterates.each(problem.size, problem.tasks, program.name):
            if spectator.is_over:
                break
            clock.set_to(time)
            spectator.see(x, totals, clock)
        # Its start-up counts towards the wait that ends the repeats.
        watched, whole = spectator.watched(), answer.wall_seconds
        timings = {tol: each._replace(wall_seconds=whole) for tol, each in watched.timings.items()}
        return watched._replace(timings=timings, warning=answer.warning)

    with program.with_input(program.variables(problem, start)) as run:
        yield call
