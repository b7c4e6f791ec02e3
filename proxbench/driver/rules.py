"""The settings of a run that are the same for every solver."""

from typing import Annotated, Literal

from pydantic import Field

from proxbench.driver.clock import ClockKind
from proxbench.options import Count, Options, Positive
from proxbench.tolerance import Stop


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
