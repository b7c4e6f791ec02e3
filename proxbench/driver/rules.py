"""The settings of a run that are the same for every solver."""

from typing import Annotated, Literal

from pydantic import Field

from proxbench.driver.clock import ClockKind
from proxbench.options import Count, Options, Positive
from proxbench.tolerance import Stop

WAIT_FACTOR, WAIT_MARGIN = 3, 0.5
"""With its judging, a pass may take this many time limits, plus this many seconds."""


class Rules(Options):
    tol: Positive
    stop: Stop
    max_seconds: Positive
    max_iterations: Count
    max_ops: Count | None = None
    repeats: Count | Literal["auto"]
    clock: ClockKind
    threads: Count
    seed: Annotated[int, Field(ge=0)]
    distance: bool = False
    measure_at_once: bool = False
    """Set where the residuals and the last gap will surely be read."""

    @property
    def max_wait(self) -> float:
        return WAIT_FACTOR * self.max_seconds + WAIT_MARGIN
