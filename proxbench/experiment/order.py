"""The observed rate of convergence of a run: its order, and its acceleration."""

import numpy as np

from proxbench.problem import Vector

FLOOR = 1e-14
"""A residual below this share of the first is rounding error."""

TRANSIENT, FEWEST_DECADES, FEWEST_STEPS = 0.2, 4, 3
"""The acceleration leaves out this share of a run's decades, and needs a run of that many."""


def _above_rounding(residuals: Vector) -> Vector:
    kept: Vector = residuals[np.isfinite(residuals) & (residuals > FLOOR * residuals[0])]
    return kept


def observed_order(residuals: Vector) -> float | None:
    """The slope of log r_(k+1) against log r_k, by least squares, at the end of the run.

    The end is the last four decades, and at least the last three steps, of the iterates that lower
    the residual. It takes two such steps to say anything.
    """
    r = _above_rounding(residuals)
    r = r[r == np.minimum.accumulate(r)]
    logs = np.log10(np.unique(r)[::-1])
    if logs.size < 3:
        return None
    logs = logs[-max(4, int(np.sum(logs <= logs[-1] + 4))) :]
    before, after = logs[:-1] - logs[:-1].mean(), logs[1:]
    return float(before @ after / (before @ before)) if before.any() else None


def observed_acceleration(residuals: Vector) -> float | None:
    """The steps that the earlier half of the run's decades took, over those of the later half.

    It is 1 for a linear rate, below 1 for a sublinear one, and above 1 where r_(k+1) / r_k tends to
    zero. The order cannot see such a rate unless it is a power: for ratios of 1 / k it tends to 1.
    """
    r = _above_rounding(residuals)
    # Each new low, and its step. The steps that set no new low still count.
    logs, steps = np.unique(np.log10(np.minimum.accumulate(r)), return_index=True)
    if logs.size <= FEWEST_STEPS or (decades := logs[-1] - logs[0]) < FEWEST_DECADES:
        return None
    levels = np.linspace(logs[-1] - TRANSIENT * decades, logs[0], 3)
    first, middle, last = np.interp(levels, logs, steps)
    return float((middle - first) / (last - middle))
