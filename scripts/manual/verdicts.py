"""The rules that turn measurements into verdicts on a paper's claims.

docs/reproduction/method.md explains the rules. A speed-up is a rival's cost divided by the cost of
the method that the claim favours.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from proxbench.experiment.measure import observed_order

from .tables import Frame

COMPARABLE = 0.5
"""The smallest speed-up that supports a claim of "competitive", "similar" or "comparable"."""
FEWER = 1.0
"""The smallest speed-up that supports a claim that a method needs the fewest iterations."""
BETTER = 1.2
"""The smallest speed-up that supports a claim of "outperforms", "better" or "fastest"."""
MUCH_BETTER = 2.0
"""The smallest speed-up that supports a claim of "much" or "substantially" better."""

SUPERLINEAR_ORDER = 1.2
"""The smallest observed order of convergence that counts as superlinear."""
SUPERLINEAR_SPEED_UP = 1.5
"""The factor by which convergence must accelerate to count as superlinear at any observed order.

The factor is `Rate.speed_up`, which compares the last two quarters of the residual's decrease.
"""
SUBLINEAR_SHARE = 0.5
"""The threshold for a sublinear rate, as a share of a run's steps.

A rate that is not superlinear is sublinear if more than this share of the steps is spent on the
last quarter of the residual's decrease, on a logarithmic scale.
"""

LINEAR_EXPONENT = 1.2
"""The largest exponent p for which a time that grows as size^p counts as linear in the size."""

NOT_TESTED = "not tested"


class Claim(NamedTuple):
    """A claim from a paper, with our verdicts on it."""

    sentence: str
    """The paper's whole sentence. If it makes several claims, the one being judged is in bold."""
    under_protocol: str
    """The verdict under the paper's own protocol."""
    with_tuning: str = NOT_TESTED
    """The verdict when all solvers are tuned equally."""


def claims_table(claims: Iterable[Claim]) -> Frame:
    frame = pd.DataFrame([(f'"{each.sentence}"', *each[1:]) for each in claims])
    frame.columns = ["the paper says", "under its own protocol", "with equal tuning"]
    return frame.set_index("the paper says")


def format_ratio(value: float) -> str:
    """Format a ratio with two significant digits, or as a whole number if it is 10 or more.

    Three digits are used if rounding would make the ratio appear to reach a verdict's threshold.
    """
    bounds = COMPARABLE, FEWER, BETTER, MUCH_BETTER
    digits = 3 if value < float(f"{value:.2g}") in bounds else 2
    return f"{value:,.0f}" if value >= 9.95 else f"{value:#.{digits}g}"


def format_range(values: Iterable[float]) -> str:
    """Format the range of some ratios as "smallest to largest", or as one number if they agree."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(map(format_ratio, ordered[:1] + ordered[-1:])))


def verdict(cases: Iterable[bool], evidence: str) -> str:
    """Return a verdict that says whether a claim holds in all, some or none of its cases.

    `cases` has one truth value for each case, and `evidence` is appended to the verdict.
    """
    passed = list(cases)
    if not passed:
        raise ValueError(f"a verdict needs at least one case ({evidence})")
    if all(passed):
        return f"**holds**: {evidence}"
    if any(passed):
        return f"**holds in {sum(passed)} of {len(passed)}**: {evidence}"
    return f"**fails**: {evidence}"


def speedup_verdict(speedups: Iterable[float], least: float, measure: str = "time") -> str:
    """Return the verdict on a claim that each of the speed-ups is at least `least`."""
    speedups = list(speedups)
    return verdict(
        (speedup >= least for speedup in speedups),
        f"a speed-up of {format_range(speedups)} in {measure}",
    )


def speedups(
    runs: Frame, method: Any, rival: Any, cases: list[str], measure: str = "seconds"
) -> Any:
    """Return the speed-up of a method over a rival in each case, as a pandas Series.

    `method` and `rival` are Boolean masks of the runs, and `cases` names the columns that identify
    a case. The speed-up is the rival's cost divided by the method's. A solver's cost is the mean of
    `measure` over its trials, and the cost of several solvers is their median.

    A run that did not converge has infinite cost. If the method's cost is infinite, the speed-up is
    zero whatever the rival's cost. Cases that only one side ran are omitted.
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
    """The observed rate of convergence of a sequence that tends to zero.

    Two of the measures divide the sequence's total decrease, on a logarithmic scale, into four
    equal quarters, and count the steps spent in each.
    """

    order: float
    """The observed order of convergence: 1 for a linear rate and 2 for a quadratic rate."""
    speed_up: float
    """The number of steps in the third quarter of the decrease, divided by that in the fourth.

    The first half of the decrease is ignored, so that an early plateau has no effect.
    """
    last_share: float
    """The share of all steps spent in the last quarter of the decrease: 0.25 at a linear rate."""

    @classmethod
    def of(cls, values: Any) -> "Rate":
        """Measure the rate of a sequence, given its initial value and its value after each step."""
        logs, steps = np.unique(np.log10(np.minimum.accumulate(values)), return_index=True)
        boundaries = np.linspace((logs[0] + logs[-1]) / 2, logs[0], 3)
        first, middle, last = np.interp(boundaries, logs, steps)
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
    """Return the column `name` of a trace at the outer iterates, all of which must be present."""
    is_outer = trace["trial"] == 0
    if np.any(np.diff(trace["outer"][is_outer]) != 1):
        raise ValueError(
            "measuring a rate needs every outer iterate, and an export keeps them all only if "
            "the config's table has the column 'order'"
        )
    return trace[name][is_outer]


def residual_rate(runs: Frame) -> Rate:
    """Return the rate of convergence of the residual, averaged over the given runs.

    The last step of each run is ignored, because a solver may stop part-way through it.
    """
    trials = [Rate.of(outer_iterates(read(), "residual")[:-1]) for read in runs.trace]
    return Rate(*np.mean(trials, axis=0))


def format_rate(runs: Frame) -> str:
    """Format the rate of convergence of the runs' residuals, as in "linear (1.00, 1.00)"."""
    return str(residual_rate(runs))


def rate_verdict(cases: Iterable[bool], evidence: str) -> str:
    """Return a verdict on a claimed rate of convergence, worded as "seen" or "not seen".

    A rate is an asymptotic property, so a finite run can exhibit it but cannot refute it.
    """
    return verdict(cases, evidence).replace("**holds", "**seen").replace("**fails", "**not seen")
