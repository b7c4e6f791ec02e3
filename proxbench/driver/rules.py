"""The settings of a run that are the same for every solver."""

from typing import Annotated

from pydantic import Field

from proxbench.options import Count, Options, Positive


class Rules(Options):
    tol: Positive
    max_seconds: Positive
    max_iterations: Count
    repeats: Count
    threads: Count
    seed: Annotated[int, Field(ge=0)]
