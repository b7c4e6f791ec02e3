"""Several trials' curves as one: their median, with a band."""

import numpy as np
from numpy.typing import NDArray

from proxbench.report.plots.chart import Values

QUARTILES_FROM = 5
"""With fewer trials than this, the band is their whole range."""

MOST_POINTS = 500


def thinned(size: int, most: int) -> NDArray[np.int64]:
    """At most that many places: dense at the start for a log axis, and even for a linear one."""
    spreads = [space(1, size, most // 2) for space in (np.geomspace, np.linspace)]
    return np.unique(np.concatenate(spreads).round().astype(np.int64)) - 1


def median_and_band(
    curves: list[tuple[Values, Values]], in_logs: bool
) -> tuple[Values, Values, tuple[Values, Values, Values]]:
    """A trial that has ended stays at its last value. The median stops once half have ended."""
    everywhere = np.unique(np.concatenate([x for x, _ in curves]))
    ends, has_quartiles = sorted(x[-1] for x, _ in curves), len(curves) >= QUARTILES_FROM
    end, band_end = ends[len(ends) // 2], ends[3 * len(ends) // 4 if has_quartiles else -1]
    places = thinned(everywhere.size, MOST_POINTS)
    grid = np.union1d(np.minimum(everywhere[places], band_end), [end])
    values = np.array([np.interp(grid, x, np.log(y) if in_logs else y) for x, y in curves])
    shares = [25, 50, 75] if has_quartiles else [0, 50, 100]
    low, median, high = np.percentile(values, shares, axis=0)
    if in_logs:
        low, median, high = np.exp([low, median, high])
    return grid[grid <= end], median[grid <= end], (grid, low, high)
