"""A referee for a black box that shows its iterates. It is told of each, and asks for none."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from proxbench.driver.settings import RunSettings
from proxbench.driver.steps.course import Course, Packed
from proxbench.driver.steps.referee import Referee
from proxbench.driver.steps.trace import Iterate, TraceRow
from proxbench.driver.steps.verdict import Timed
from proxbench.driver.timing import Clock, Timing
from proxbench.problem.solutions import as_x
from proxbench.solvers import Step


class Watched(NamedTuple):
    """One call of such a box."""

    timings: dict[float, Timing[Timed]]
    """By tolerance."""
    on_trust: tuple[str, ...]
    """The counts that the box gave itself."""
    measured: tuple[str, ...] = ()
    """Those that its clock has taken."""
    is_cold: bool = False
    warning: str | None = None

    @property
    def seconds(self) -> float:
        return max(timing.seconds for timing in self.timings.values())


class Spectator(Referee):
    def __init__(
        self,
        course: Course,
        rules: RunSettings,
        tolerances: Sequence[float],
        report: Callable[[float], None] | None,
    ) -> None:
        super().__init__(course, rules, tolerances, report)
        self._on_trust: tuple[str, ...] = ()
        self._begin_leg(course.start)
        self._judge_start()

    @property
    def is_over(self) -> bool:
        return not self._unmet

    def see(self, x: Any, totals: Mapping[str, int], clock: Clock) -> None:
        """The next iterate, with any running totals of `outer`, `inner` and `ops`."""
        self._clock, self._event, self._on_trust = clock, self._event + 1, tuple(totals)
        self._has_inner_loop = "outer" in totals
        self._outer = totals.get("outer", 0)
        self._inner = totals.get("inner", self._inner + 1)
        clock.ops = totals.get("ops", clock.ops)
        self._judge_step(Step(as_x(x, clock.problem, self._course.solver.name)))
        self._check_limits()

    def watched(self) -> Watched:
        """Once the call has ended. A tolerance that no iterate has met is left as stalled."""
        if not self.is_over:
            self._end_all("stalled")
        return Watched(self._timings, self._on_trust)

    def _row(self, event: int, iterate: Iterate, trial: bool = False) -> TraceRow:
        if self._rules.distance and iterate.x is None:  # no second call is made for the distances
            iterate.x = Packed.of(self._x)
        return super()._row(event, iterate, trial)
