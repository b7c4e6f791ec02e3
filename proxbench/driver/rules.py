"""The settings of a run that are the same for every solver."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from proxbench.driver.timing import ClockKind
from proxbench.errors import unknown
from proxbench.measures import MeasureFunction
from proxbench.options import Count, Options, Positive
from proxbench.tolerance import BUILT_IN_STOPS, Stop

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
    measures: dict[str, MeasureFunction] = Field(default_factory=dict)
    """Further columns of the trace. `stop` may name one."""

    @model_validator(mode="after")
    def _check_stop(self) -> Self:
        if self.stop not in (names := [*BUILT_IN_STOPS, *self.measures]):
            raise ValueError(f"stop: {unknown('measure', self.stop, names)}")
        return self

    @property
    def max_wait(self) -> float:
        return WAIT_FACTOR * self.max_seconds + WAIT_MARGIN
