"""The observed order of convergence of a run."""

import numpy as np

from proxbench.problem import Vector

FLOOR = 1e-14
"""A residual below this share of the first is rounding error."""


def observed_order(residuals: Vector) -> float | None:
    """The slope of log r_(k+1) against log r_k, by least squares, at the end of the run.

    The end is the last four decades, and at least the last three steps, of the iterates that lower
    the residual. It takes two such steps to say anything.
    """
    r = residuals[np.isfinite(residuals) & (residuals > FLOOR * residuals[0])]
    r = r[r == np.minimum.accumulate(r)]
    logs = np.log10(np.unique(r)[::-1])
    if logs.size < 3:
        return None
    logs = logs[-max(4, int(np.sum(logs <= logs[-1] + 4))) :]
    before, after = logs[:-1] - logs[:-1].mean(), logs[1:]
    return float(before @ after / (before @ before)) if before.any() else None
