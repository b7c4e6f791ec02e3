"""Guesses the solution at a path's next weight, from those at its last few."""

from collections import deque
from math import log, prod

import numpy as np

from proxbench.jit import kernel
from proxbench.problem import Vector
from proxbench.problem.terms import Table, term_of, within
from proxbench.solvers.working_set.quadratic import Indices
from proxbench.solvers.working_set.subset import Subset

POINTS = 3
"""The solutions that the polynomial passes through."""


class Predictor:
    """A polynomial in the logarithm of the weight. A x follows the same one, and takes no pass."""

    def __init__(self) -> None:
        self._solutions: deque[tuple[float, Indices, Vector, Vector]] = deque(maxlen=POINTS)

    def add(self, weight: float, members: Indices, y: Vector, z: Vector) -> None:
        """y is the solution on those columns, and z is A x."""
        self._solutions.append((log(weight), members, y, z.copy()))

    def step(
        self, weight: float, subset: Subset, table: Table, y: Vector
    ) -> tuple[Vector, Vector] | None:
        """d on the set and A d, from the last solution y. Zeros stay, and no sign changes."""
        places = [place for place, *_ in self._solutions]
        if len(set(places)) < max(2, len(places)):
            return None
        d, dz = -y, -self._solutions[-1][3]
        for place, members, values, z in self._solutions:
            factor = prod((log(weight) - p) / (place - p) for p in places if p != place)
            dz += factor * z
            if (left := _add_on(subset.members, factor, members, values, d)).size:
                dz -= subset.other(members[left]).times(factor * values[left])
        if (cut := _cut_back(table, y, d)).any():
            dz += subset.times(cut)
        return d, dz


@kernel
def _add_on(
    target: Indices, factor: float, members: Indices, values: Vector, out: Vector
) -> Indices:
    """out += factor values, on the target's columns. Returns the non-zeros that it lacks."""
    left, count, place = np.empty(members.size, np.int64), 0, 0
    for c, j in enumerate(members):
        while place < target.size and target[place] < j:
            place += 1
        if place < target.size and target[place] == j:
            out[place] += factor * values[c]
        elif values[c] != 0.0:
            left[count], count = c, count + 1
    return left[:count]


@kernel
def _cut_back(table: Table, y: Vector, d: Vector) -> Vector:
    """Stop d at zeros and bounds, in place. Returns what that added to it."""
    cut = np.zeros(d.size)
    for c in range(d.size):
        term, end = term_of(table, c, d.size), y[c] + d[c]
        stop = 0.0 if term.l1 > 0.0 and y[c] * end <= 0.0 else within(end, term.lower, term.upper)
        if stop != end:
            cut[c], d[c] = stop - end, stop - y[c]
    return cut
