"""The rules that every verdict follows. docs/reproduction/method.md states them in words."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from proxbench.experiment.measure import observed_order

from .tables import Frame

COMPARABLE = 0.5
FEWER = 1.0
BETTER = 1.2
MUCH_BETTER = 2.0
"""What a claim's words ask of a speed-up, which is the rival's cost over that of its own method."""

SUPERLINEAR_ORDER = 1.2
SUPERLINEAR_SPEED_UP = 1.5
SUBLINEAR_SHARE = 0.5

LINEAR_EXPONENT = 1.2
"""A time is linear in a size if it grows as no higher a power than this."""

NOT_TESTED = "not tested"


class Claim(NamedTuple):
    sentence: str
    """The paper's, whole. Where it makes several claims, the one meant is in bold."""
    repeats: str
    survives_tuning: str = NOT_TESTED


def claims_table(claims: Iterable[Claim]) -> Frame:
    frame = pd.DataFrame([(f'"{each.sentence}"', *each[1:]) for each in claims])
    frame.columns = ["the paper says", "under its own protocol", "with equal tuning"]
    return frame.set_index("the paper says")


def figure(value: float) -> str:
    """Two significant digits, and three just below a bound, which rounding would seem to meet."""
    bounds = COMPARABLE, FEWER, BETTER, MUCH_BETTER
    digits = 3 if value < float(f"{value:.2g}") in bounds else 2
    return f"{value:,.0f}" if value >= 9.95 else f"{value:#.{digits}g}"


def extent(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(map(figure, ordered[:1] + ordered[-1:])))


def verdict(cases: Iterable[bool], evidence: str) -> str:
    passed = list(cases)
    if not passed:
        raise ValueError(f"a verdict needs at least one case ({evidence})")
    if all(passed):
        return f"**holds**: {evidence}"
    if any(passed):
        return f"**holds in {sum(passed)} of {len(passed)}**: {evidence}"
    return f"**fails**: {evidence}"


def by_speedup(speedups: Iterable[float], least: float, measure: str = "time") -> str:
    speedups = list(speedups)
    return verdict(
        (speedup >= least for speedup in speedups), f"a speed-up of {extent(speedups)} in {measure}"
    )


def speedups(
    runs: Frame, method: Any, rival: Any, cases: list[str], measure: str = "seconds"
) -> Any:
    """For each case, the rival's mean cost over the method's. Both are masks of the runs.

    A side of several solvers costs what their median does. A run that stopped short of the
    tolerance costs infinitely much, and a method that did has no speed-up, whatever its rival did.
    A case that only one side ran is left out.
    """

    def cost(side: Any) -> Any:
        some = runs[side]
        costs = some[measure].astype(float).where(some.status == "converged", np.inf)
        by_solver = costs.groupby([some[key] for key in (*cases, "label")], sort=False).mean()
        return by_solver.groupby(cases, sort=False).median()

    ours = cost(method)
    theirs = cost(rival).reindex(ours.index)
    return (theirs / ours).where(ours != np.inf, 0.0)[theirs.notna()].dropna()


class Rate(NamedTuple):
    """How a sequence falls. Its decades are cut into quarters."""

    order: float
    speed_up: float
    """The steps of the third quarter over those of the last, so that no early plateau counts."""
    last_share: float
    """The last quarter's share of all the steps. It is a quarter for a steady linear rate."""

    @classmethod
    def of(cls, values: Any) -> "Rate":
        """`values` has the start, and then one for each step."""
        logs, steps = np.unique(np.log10(np.minimum.accumulate(values)), return_index=True)
        levels = np.linspace((logs[0] + logs[-1]) / 2, logs[0], 3)
        first, middle, last = np.interp(levels, logs, steps)
        order = observed_order(values.astype(float)) or np.nan
        return cls(order, (middle - first) / (last - middle), (last - middle) / last)

    @property
    def name(self) -> str:
        if self.order >= SUPERLINEAR_ORDER or self.speed_up >= SUPERLINEAR_SPEED_UP:
            return "superlinear"
        return "sublinear" if self.last_share > SUBLINEAR_SHARE else "linear"

    def __str__(self) -> str:
        return f"{self.name} ({self.order:.2f}, {self.speed_up:.2f})"


def outer_iterates(trace: Any, name: str) -> Any:
    is_outer = trace["trial"] == 0
    if np.any(np.diff(trace["outer"][is_outer]) != 1):
        raise ValueError("a rate needs every step, which an export keeps if the table has 'order'")
    return trace[name][is_outer]


def residual_rate(runs: Frame) -> Rate:
    """The mean over trials. The last step is left out, since a solver may cut it short."""
    trials = [Rate.of(outer_iterates(read(), "residual")[:-1]) for read in runs.trace]
    return Rate(*np.mean(trials, axis=0))


def rate_with_measures(runs: Frame) -> str:
    return str(residual_rate(runs))


def on_rates(cases: Iterable[bool], evidence: str) -> str:
    """A rate is a limit, which a finite run can show or not, but cannot refute."""
    return verdict(cases, evidence).replace("**holds", "**seen").replace("**fails", "**not seen")
