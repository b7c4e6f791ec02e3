"""What a run returns."""

from dataclasses import dataclass, field
from typing import Any, Literal

from proxbench.driver.later import Later
from proxbench.problem import Vector

Status = Literal["converged", "time_limit", "iteration_limit", "ops_limit", "stalled", "diverged"]

ENDS_A_PATH: tuple[Status, ...] = ("time_limit", "ops_limit", "diverged")

TRACE_COLUMNS = (
    "seconds",
    "outer",
    "inner",
    "ops",
    "evaluations",
    "objective",
    "residual",
    "trial",
    "duality_gap",
)


@dataclass(frozen=True)
class Result:
    """How a run ended. `objective` and `residual` are recomputed from `x` alone.

    Much of `trace`, and `duality_gap`, are measured when they are first read.
    """

    status: Status
    x: Vector = field(repr=False)
    objective: float
    residual: float
    outer: int | None
    """None for a method with no inner loop, whose iterations are counted in `inner`."""
    inner: int
    ops: int | None
    """Products with A or A'. None if the solver reached the matrix without the counted products."""
    seconds: float
    """The median of `timings`; of an even number, the lower of the middle two."""
    timings: tuple[float, ...]
    """Disturbed ones are left out, unless there is no other."""
    setup: dict[str, float]
    """The part of `seconds` that went on each named piece of set-up."""
    trace: dict[str, Vector] = field(repr=False)
    """`TRACE_COLUMNS` for the start and every iterate. `trial` is 1 at inner iterates."""
    evaluations: int
    """Points at which the solver evaluated the loss."""
    tallies: dict[str, int]
    """How often each thing that the solver counts happened, such as a fallback."""
    cpu_seconds: float | None = None
    """The CPU time of the median timing, with the solver's threads and child processes."""
    disturbed: bool = False
    """Whether other programs disturbed every timing, so that `seconds` is too long."""
    crowded: bool = False
    """Whether the machine had too few free cores. Even CPU time can be longer then."""
    duality_gap: float | None = None
    """An upper bound on `objective` less the optimum. None unless convex and built in."""
    warning: str | None = None
    """Why `converged` should not be believed, if the data's scale defeats the residual test."""
    own_tol: float | None = None
    """The tolerance at which a black box was timed."""
    timing_note: str | None = None
    """How a program's time was taken, if it did not time itself."""
    own_settings: dict[str, Any] = field(default_factory=dict)
    """Those of a black box's settings that were chosen off the clock."""
    cut_short: str | None = None
    """Why the status is `time_limit`, if `seconds` is below that limit."""
    on_trust: tuple[str, ...] = ()
    """The counts that rest on a black box's own word."""

    def __getattribute__(self, name: str) -> Any:
        value = object.__getattribute__(self, name)
        if name == "__dict__":  # as for vars(result)
            value |= {key: getattr(self, key) for key in value}
        return value.value() if isinstance(value, Later) else value

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the measures, and not the data to take them from."""
        return vars(self)


@dataclass(frozen=True, kw_only=True)
class PathResult(Result):
    """Times and counts are totals, `residual` and `duality_gap` are the worst, and `x` and
    `objective` are those of the last weight. A limit or a divergence ends a path early."""

    lambdas: Vector = field(repr=False)
    """The weights that were reached."""
    solutions: Any = field(repr=False)
    """A scipy CSR array, with a row for each weight."""
    residuals: Vector = field(repr=False)
    elapsed: Vector = field(repr=False)
    """The seconds up to each weight. nan where a peer's own path routine does not tell."""
