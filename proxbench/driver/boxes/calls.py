"""One timed call of a black box."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from proxbench.driver.clock import Clock
from proxbench.driver.rules import Rules
from proxbench.problem import Problem
from proxbench.solvers.parts.black_box import Answer, Call
from proxbench.solvers.programs.program import Program

START_UP_SECONDS = 10.0
"""Allowed beyond the time limit for what is off the clock, such as imports and set-up."""

CPU_CLOCK_PATIENCE = 5
"""On the CPU clock, a call may last this many times the limit, since the machine may be busy."""


TimedCall = Callable[[float], Answer | None]
"""Takes the black box's own tolerance. Gives None if the time limit ended the call."""


def wall_limit(rules: Rules) -> float:
    return rules.max_seconds * (CPU_CLOCK_PATIENCE if rules.clock == "cpu" else 1)


def timed(call: Call, tol: float, clock: Clock) -> Answer:
    with clock:
        x = call(tol)
    preempted = clock.was_disturbed(False)
    return Answer(
        x, clock.seconds, clock.wall_seconds, clock.cpu_seconds, preempted, clock.compiled
    )


@contextmanager
def in_this_process(
    set_up: Callable[[], Call], problem: Problem, rules: Rules
) -> Iterator[TimedCall]:
    """For a system that cannot fork safely. Nothing can then end a call that blocks."""
    call = set_up()
    call(1.0)  # warms up
    yield lambda tol: timed(call, tol, Clock(problem, rules.clock))


@contextmanager
def as_a_program(program: Program, variables: dict[str, Any], rules: Rules) -> Iterator[TimedCall]:
    program = program.on_cpu_clock() if rules.clock == "cpu" else program
    with program.with_input(variables) as run:
        yield lambda tol: run(tol, wall_limit(rules) + program.start_up)
