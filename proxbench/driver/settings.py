"""The settings of a run that are the same for every solver."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field

from proxbench.measures import MeasureFunction, Stop
from proxbench.options import Count, Options, Positive

ClockKind = Literal["wall", "cpu"]
Repeats = int | Literal["auto"]

WAIT_FACTOR = 3
"""The number of time limits that one pass may take in total, including its stopping tests."""
WAIT_MARGIN = 0.5
"""The seconds that one pass may take in addition to `WAIT_FACTOR` time limits."""


class Limits(Options):
    """The limits that end a run which has not converged."""

    seconds: Positive = 600.0
    iterations: Count = 100_000
    ops: Count | None = None

    @property
    def wait(self) -> float:
        """The total seconds that one pass may take, including the untimed stopping tests."""
        return WAIT_FACTOR * self.seconds + WAIT_MARGIN


class RunSettings(Options):
    """The settings that stop and time a run. Their names and defaults are a config's."""

    tol: Positive = 1e-6
    seed: Annotated[int, Field(ge=0)] = 0
    repeats: Count | Literal["auto"] = "auto"
    stop: Stop = "residual"
    clock: ClockKind = "wall"
    threads: Count = 1
    limits: Limits = Limits()
    distance: bool = False
    measures: dict[str, MeasureFunction] = Field(default_factory=dict, exclude=True)
    """The functions that add columns to the trace, by name. `stop` may name one of them."""

    def with_limits(self, **limits: Any) -> Self:
        """Return a copy in which these limits are replaced."""
        return self.model_copy(update={"limits": self.limits.model_copy(update=limits)})

    def for_counts(self) -> Self:
        """Return the settings for a run whose time is not needed: one pass, on the CPU clock."""
        return self.model_copy(update={"repeats": 1, "clock": "cpu", "distance": False})
