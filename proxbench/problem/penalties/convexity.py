"""Finds out whether a user's penalty is convex, as the stopping test assumes."""

from math import isfinite

import numpy as np

from proxbench.problem.arrays import Vector
from proxbench.problem.penalties.base import Penalty

SIZES = 10.0 ** np.arange(-6, 7)
DRAWS = 3


def is_nonconvex(penalty: Penalty, n: int) -> bool:
    """Whether it says so, or lies above its chords between random points of its domain."""
    if not penalty.convex:
        return True
    rng, origin = np.random.default_rng(0), penalty.prox(np.zeros(n), 1.0)
    for size in SIZES:
        # A prox lands in the domain, and with a short step it stays near the point drawn.
        points = [penalty.prox(rng.normal(0, size, n), 1e-6 * size) for _ in range(DRAWS + 1)]
        for end in (origin, points.pop()):
            if all(_above_chord(penalty, point, end) for point in points):
                return True
    return False


def _above_chord(penalty: Penalty, x: Vector, y: Vector) -> bool:
    chord = (penalty.value(x) + penalty.value(y)) / 2
    return isfinite(chord) and penalty.value((x + y) / 2) > chord + 1e-9 * abs(chord)
