"""What a black box is told of how hard to work: a tolerance, or a number of iterations.

Either is an *effort*, and each effort that may be tried has a whole number, its *level*. A higher
level asks for more work.
"""

from math import ceil, floor, log10
from typing import NamedTuple

from proxbench.solvers.parts.black_box import LOOSEST, TIGHTEST

PER_DECADE = 8

SHORT_OF_THE_AIM = 0.7
"""A jump goes this share of the way, since a call that falls short is cheap and joins the curve."""


class Progress(NamedTuple):
    """How the error has fallen over the failing calls. All but `levels` are in decades."""

    levels: int
    """Between the last two."""
    fallen: float
    """Between those two."""
    to_go: float


class Tolerances:
    """The level k stands for the tolerance 10^(-k/8)."""

    lowest, highest = -PER_DECADE * LOOSEST, -PER_DECADE * TIGHTEST

    def effort(self, level: int) -> float:
        return float(10.0 ** (-level / PER_DECADE))

    def level_reached(self, tolerance: float) -> int:
        """The highest whose tolerance is above this one."""
        if tolerance <= 0:
            return self.highest
        return min(floor(-PER_DECADE * log10(tolerance) - 1e-6), self.highest)

    def first(self, tol: float) -> int:
        """Cheap, and yet tight enough for a box to take a step, and show it if it can."""
        return max(self.lowest, min(self.level_reached(tol), 2 * PER_DECADE))

    def cautious_after(self, level: int) -> int:
        return PER_DECADE * (level // PER_DECADE + 1)

    def jump(self, progress: Progress) -> int:
        """The error is taken to fall as the tolerance does. While it lags, the jumps double."""
        aimed = ceil(SHORT_OF_THE_AIM * PER_DECADE * min(progress.to_go, -TIGHTEST / 2))
        lags = PER_DECADE * progress.fallen < 0.3 * progress.levels
        return max(aimed, 2 * progress.levels * lags, 1)

    def ample(self, tol: float) -> list[float]:
        """For a box that shows its iterates, the efforts that should take it past `tol`."""
        efforts = [tol / 100]
        while efforts[-1] > self.effort(self.highest):
            efforts.append(efforts[-1] / 100)
        return efforts


class Iterations:
    """The level is the number of iterations."""

    lowest = 1

    def __init__(self, most: int) -> None:
        self.highest = most

    def effort(self, level: int) -> float:
        return level

    def first(self, tol: float) -> int:
        return self.lowest

    def cautious_after(self, level: int) -> int:
        return 2 * level

    def jump(self, progress: Progress) -> int:
        """The error is taken to go on falling at its last rate, for at most four times as long."""
        most = 4 * max(progress.levels, 1)
        if not progress.fallen > 0:
            return most
        return max(1, ceil(min(most, progress.levels * progress.to_go / progress.fallen)))

    def ample(self, tol: float) -> list[float]:
        powers = [10**power for power in range(2, 16) if 10**power < self.highest]
        return [*powers, self.highest]


Efforts = Tolerances | Iterations
