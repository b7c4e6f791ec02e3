"""What a judged pass finds of a run, and the times that each pass adds to it."""

from dataclasses import dataclass
from typing import NamedTuple, cast

from proxbench.driver import machine
from proxbench.driver.result import Status
from proxbench.driver.steps.course import Packed
from proxbench.driver.steps.trace import Iterate, TraceRow
from proxbench.driver.timing import Clock, Timing
from proxbench.problem import Point


class Ending(NamedTuple):
    """How one leg ended."""

    status: Status
    event: int
    iterate: Iterate
    """Its x is kept, and its measures are from that x alone."""
    x_event: int | None
    """The event that showed x. None if x is the leg's start."""

    @property
    def x(self) -> Packed:
        return cast(Packed, self.iterate.x)


@dataclass(frozen=True)
class Verdict:
    """All that a judged pass has found of a run to one tolerance, but for its time."""

    endings: list[Ending]
    rows: list[TraceRow]
    outer: int
    inner: int
    ops: int
    evaluations: int
    tallies: dict[str, int]
    setups: list[tuple[str, int]]
    """Each piece of set-up, and the event that ended it."""
    last_point: Point
    cut_short: str | None
    wait_left: float
    """The seconds by which the pass kept within its bound on the wait."""

    @property
    def last_event(self) -> int:
        return self.endings[-1].event

    @property
    def status(self) -> Status:
        failures = [ending.status for ending in self.endings if ending.status != "converged"]
        return failures[-1] if failures else "converged"


class Timed(NamedTuple):
    """A verdict, with the times of one pass."""

    verdict: Verdict
    seconds_at: dict[int, float]
    """The clock's reading at each event that a result may ask about."""
    cpu_seconds: float
    crowded: bool


def timing_now(
    clock: Clock, verdict: Verdict, seconds_at: dict[int, float], threads: int
) -> Timing[Timed]:
    """Of a run that has just ended."""
    crowded = machine.is_crowded(threads)
    return Timing(
        Timed(verdict, seconds_at, clock.cpu_seconds, crowded),
        clock.seconds,
        clock.wall_seconds,
        clock.was_disturbed(crowded),
        clock.compiled,
        verdict.status == "time_limit",
    )
