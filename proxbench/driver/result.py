"""The `Outcome` of one pass of a solver, and the public `Result` that is built from it."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from math import isfinite, isnan
from typing import Any, ClassVar, Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from proxbench.driver.isolation import Work, shows_state
from proxbench.driver.measuring import Iterate, complete
from proxbench.driver.run import Run
from proxbench.driver.stopping import StoppingTest
from proxbench.driver.timing import Timing, Timings
from proxbench.problem import Point, Vector
from proxbench.problem.arrays import norm
from proxbench.problem.path import WeightPath

Status = Literal["converged", "time_limit", "iteration_limit", "ops_limit", "stalled", "diverged"]

ENDS_A_PATH: tuple[Status, ...] = ("time_limit", "ops_limit", "diverged")

COUNT_COLUMNS = ("outer", "inner", "ops", "evaluations", "gradients", "proxes")
TRACE_COLUMNS = ("seconds", *COUNT_COLUMNS, "objective", "residual", "trial", "duality_gap")

MAX_DATA_SETS_HELD = 3
"""The most data sets that results with unread traces may keep in memory.

Results on older data sets are measured at once, so that a long list of results does not fill the
memory.
"""

DATA_CHANGED = (
    "the problem's data have been changed in place since it was solved, so the result's trace and "
    "duality gap can no longer be completed. Read them before you change the data"
)


@dataclass(frozen=True)
class Result:
    """The result of `solve`: the final x, the status, and its counts and times.

    `objective` and `residual` are recomputed from `x`, independently of the solver. `duality_gap`
    and much of `trace` are computed when they are first read, so read them before you change the
    problem's data in place.
    """

    status: Status
    """The reason that the run ended.

    It is "converged" if the stopping test was met, and "time_limit", "iteration_limit" or
    "ops_limit" if a limit was reached. It is "stalled" if the solver ended or stopped making
    progress, and "diverged" if the objective or the residual was not finite.
    """
    x: Vector = field(repr=False)
    """The final iterate."""
    objective: float
    """The value of the objective at `x`."""
    residual: float
    """The residual at `x`, as `Problem.residual` defines it."""
    outer: int | None
    """The number of outer iterations, or None for a method with no inner loop."""
    inner: int
    """The total number of inner iterations, or of all iterations if there is no inner loop."""
    ops: int | None
    """The number of products with A or its transpose, or None if they could not be counted."""
    seconds: float
    """The solver's time, which is the median of `timings` (the lower one, for an even number)."""
    timings: tuple[float, ...]
    """The seconds of each timing. Disturbed timings are left out, unless all were disturbed."""
    setup: dict[str, float]
    """The part of `seconds` that was spent on each named piece of set-up."""
    trace: dict[str, Vector] = field(repr=False)
    """The history of the run, as a dict of arrays with entries for the start and the iterates.

    The keys are `seconds`, `outer`, `inner`, `ops`, `evaluations`, `gradients`, `proxes`,
    `objective`, `residual`, `trial` and `duality_gap`, with `distance` and any measures that were
    requested. `trial` is 1 at inner iterates, of which a long run keeps only a sample. Unknown
    values are nan.
    """
    evaluations: int
    """The number of points at which the solver evaluated the loss."""
    tallies: dict[str, int]
    """The number of times that the solver reported each named event, such as a fallback step."""
    cpu_seconds: float | None = None
    """The CPU time of the median timing, including the solver's threads and child processes."""
    disturbed: bool = False
    """Whether other programs disturbed every timing, so that `seconds` is too long."""
    crowded: bool = False
    """Whether the machine had too few free cores. Even CPU time can be longer then."""
    duality_gap: float | None = None
    """An upper bound on `objective` minus the optimal value.

    It is None unless the loss and the penalty are convex and built in.
    """
    warning: str | None = None
    """An explanation of why the status or the time may be misleading, or None."""
    own_tol: float | None = None
    """The value of a black box's own tolerance at which it was timed, or None."""
    timing_note: str | None = None
    """A note on how an external program was timed, if it did not report its own time."""
    own_settings: dict[str, Any] = field(default_factory=dict)
    """The settings of a black box that were chosen by untimed calls before the run."""
    cut_short: str | None = None
    """The reason that the status is `time_limit` although `seconds` is below the limit, or None."""
    on_trust: tuple[str, ...] = ()
    """The names of the counts that a black box reported itself, which proxbench cannot verify."""
    gradients: int | None = None
    """The number of gradients of the loss, or None if they could not be counted."""
    proxes: int | None = None
    """The number of evaluations of the penalty's prox, or None if they could not be counted."""

    def __getattribute__(self, name: str) -> Any:
        value = object.__getattribute__(self, name)
        if name == "__dict__":  # as for vars(result)
            value |= {key: getattr(self, key) for key in value}
        return value.value() if isinstance(value, _Lazy) else value

    def __getstate__(self) -> dict[str, Any]:
        """Return the fields with every deferred measure computed, so that no data are pickled."""
        return vars(self)


@dataclass(frozen=True, kw_only=True)
class PathResult(Result):
    """The result of `solve_path`: a `Result` with the solution at each weight of the path.

    Times and counts are totals over the path. `residual` and `duality_gap` are the largest over all
    weights, and `x` and `objective` belong to the last weight. The path ends early if it reaches
    the limit on time or on products, or if the solver diverges.
    """

    lambdas: Vector = field(repr=False)
    """The weights that were reached, in decreasing order."""
    solutions: Any = field(repr=False)
    """The solutions, as a scipy CSR array with a row for each weight."""
    residuals: Vector = field(repr=False)
    """The residual of the solution at each weight."""
    elapsed: Vector = field(repr=False)
    """The cumulative seconds up to each weight.

    If a library solves the whole path in one call, all entries but the last are nan.
    """


class Row(NamedTuple):
    """One row of a trace. Its time differs between timings, so it is looked up by `event`."""

    event: int
    outer: int
    inner: int
    ops: int
    evaluations: int
    gradients: int
    proxes: int
    is_inner: bool
    iterate: Iterate

    @property
    def counts(self) -> tuple[int, ...]:
        return self.outer, self.inner, self.ops, self.evaluations, self.gradients, self.proxes


class Ending(NamedTuple):
    """The status and the solution with which the solver ended on one problem."""

    status: Status
    event: int
    iterate: Iterate
    """The solution, measured from x alone."""
    x_event: int | None = None
    """The number of the event that gave the solution, or None if the solution is the start."""


@dataclass(frozen=True)
class Outcome:
    """The solutions, trace, counts and times that one pass gives for a run to one tolerance."""

    endings: list[Ending]
    rows: list[Row]
    outer: int | None
    inner: int
    timing: Timing
    tallies: dict[str, int] = field(default_factory=dict)
    setups: list[tuple[str, int]] = field(default_factory=list)
    """The name of each piece of set-up, and the event that ended it."""
    last_point: Point | None = None
    """The derivatives at the last solution, if they are known."""
    cut_short: str | None = None

    # The judge leaves the following to the code for each kind of solver.
    unknown: Collection[str] = ()
    """The names of the counts that could not be measured."""
    distances: Vector | None = None
    """The distance of each iterate of the trace from the solution, if the iterates were not stored.
    """
    timings: tuple[float, ...] = ()
    """The seconds of every pass that counts towards the median, including this one."""
    warning: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    """The fields of a `Result` that only a black box has, such as `own_tol`."""

    @property
    def status(self) -> Status:
        """The status of the last problem that did not converge, if there is one."""
        failures = [ending.status for ending in self.endings if ending.status != "converged"]
        return failures[-1] if failures else "converged"

    @property
    def work(self) -> Work:
        iterations, error = (self.outer or 0) + self.inner, self.endings[-1].iterate.error
        return Work(self.timing.reading, iterations, error, self.timing.at_time_limit)

    @property
    def solutions(self) -> list[Iterate]:
        """The iterate at which each problem ended."""
        ends = (ending.iterate for ending in self.endings)
        return [solution for end in ends for solution in end.parts or [end]]


Outcomes = dict[float, Outcome]
"""The outcome of one pass at each tolerance."""


def reported_outcome(run: Run, timings: Timings[Outcome]) -> Outcome:
    """Return the pass with the median time, or the first pass if the repeats did less work."""
    first, median = timings.passes[0], timings.median
    if shows_state(run.solver, first.work, median.work):
        return replace(first, timings=(first.timing.reading.seconds,))
    return replace(median, timings=timings.seconds)


def build_result(run: Run, outcome: Outcome, warning: str | None) -> Result:
    """Return the `Result` of a run, or the `PathResult` of a path."""
    solutions, timing = outcome.solutions, outcome.timing
    reading, seconds_at = timing.reading, timing.seconds_at
    residuals = np.array([solution.measured.residual for solution in solutions])
    setup: dict[str, float] = defaultdict(float)
    for name, event in outcome.setups:
        setup[name] += seconds_at[event] - seconds_at[event - 1]
    fields: dict[str, Any] = {
        "status": outcome.status,
        "x": solutions[-1].dense(),
        "objective": solutions[-1].measured.objective,
        "residual": float(residuals.max()),
        "outer": None if "outer" in outcome.unknown else outcome.outer,
        "inner": outcome.inner,
        "ops": None if "ops" in outcome.unknown else reading.ops,
        "evaluations": 0 if "evaluations" in outcome.unknown else reading.evaluations,
        "gradients": None if "gradients" in outcome.unknown else reading.gradients,
        "proxes": None if "proxes" in outcome.unknown else reading.proxes,
        "seconds": reading.seconds,
        "timings": outcome.timings,
        "setup": dict(setup),
        "tallies": outcome.tallies,
        "cpu_seconds": reading.cpu_seconds,
        "disturbed": timing.disturbed,
        "crowded": timing.crowded,
        "cut_short": outcome.cut_short,
        "warning": warning,
        "trace": _Lazy(_trace, run, outcome),
        "duality_gap": _Lazy(_worst_gap, run, outcome),
        **outcome.details,
    }
    if not isinstance(run.target, WeightPath):
        return Result(**fields)
    elapsed = np.full(len(solutions), np.nan)  # a call for a whole path has only its total time
    elapsed[-len(outcome.endings) :] = [seconds_at[ending.event] for ending in outcome.endings]
    return PathResult(
        **fields,
        lambdas=run.target.lambdas[: len(solutions)],
        solutions=_as_rows(solutions),
        residuals=residuals,
        elapsed=elapsed,
    )


def _as_rows(solutions: list[Iterate]) -> Any:
    """Return the solutions as the rows of a CSR array."""
    indices, values, sizes = zip(*(each.x for each in solutions), strict=True)
    starts = np.cumsum([0, *map(len, indices)])
    index_type = np.int32 if max(starts[-1], sizes[0]) < 2**31 else np.int64
    structure = np.concatenate(indices).astype(index_type), starts.astype(index_type)
    return sparse.csr_array((np.concatenate(values), *structure), (len(solutions), sizes[0]))


def _trace(run: Run, outcome: Outcome) -> dict[str, Vector]:
    def numbers(row: Row) -> tuple[float, ...]:
        objective, residual, gap, others, _ = row.iterate.measured
        seconds = outcome.timing.seconds_at[row.event]
        return seconds, *row.counts, objective, residual, row.is_inner, gap, *others.values()

    rows = outcome.rows
    _complete(run, outcome, [row.iterate for row in rows])
    names = *TRACE_COLUMNS, *rows[0].iterate.measured.others
    trace = dict(zip(names, np.array(list(map(numbers, rows)), float).T, strict=True))
    for name in set(outcome.unknown) - run.settings.measures.keys():
        trace[name][:] = np.nan
    if outcome.distances is not None:
        trace["distance"] = outcome.distances
    elif run.settings.distance:
        x = outcome.solutions[-1].dense()
        trace["distance"] = np.array([norm(row.iterate.dense() - x) for row in rows])
    return trace


def _worst_gap(run: Run, outcome: Outcome) -> float | None:
    """Return the largest duality gap of the outcome's solutions, or None if there is no gap."""
    _complete(run, outcome, outcome.solutions)
    gap = float(np.max([solution.measured.duality_gap for solution in outcome.solutions]))
    return None if isnan(gap) else gap


def _complete(run: Run, outcome: Outcome, iterates: list[Iterate]) -> None:
    """Take the deferred measures, unless the matrix is no longer the one that was solved."""
    if not any(iterate.is_deferred for iterate in iterates):
        return
    last = outcome.solutions[-1]
    problem, then = run.problem(last.index), last.measured
    with np.errstate(all="ignore"):
        now = StoppingTest(problem, "residual").measure(last.dense(), with_gap=False)[:2]
        rounding = 1e-10 * abs(then.objective) if isfinite(then.objective) else 0.0
        if np.allclose(now, then[:2], rtol=1e-6, atol=rounding, equal_nan=True):
            complete(run, iterates)
        else:
            warnings.warn(DATA_CHANGED, RuntimeWarning, stacklevel=2)


class _Lazy:
    """A field of a `Result` that is computed from an outcome when it is first read."""

    unread: ClassVar[WeakKeyDictionary["_Lazy", int]] = WeakKeyDictionary()
    """The fields that are still to be computed, oldest first, each with the id of its data."""

    def __init__(self, compute: Callable[[Run, Outcome], Any], run: Run, outcome: Outcome) -> None:
        self._compute: Callable[[], Any] | None = lambda: compute(run, outcome)
        self.unread[self] = id(run.original.operator)
        held = list(dict.fromkeys(reversed(list(self.unread.values()))))[:MAX_DATA_SETS_HELD]
        for other in [other for other, data in self.unread.items() if data not in held]:
            other.value()

    def value(self) -> Any:
        if compute := self._compute:
            self._value, self._compute = compute(), None
            self.unread.pop(self, None)
        return self._value
