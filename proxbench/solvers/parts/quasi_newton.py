"""What SEP-QN and PQN share: the memory, the inner accuracy and the line search (4).

Where a quasi-Newton surrogate is minimised: over all of x, or in a much smaller subspace.

Let Q have orthonormal columns whose span holds every step s of the history. Then Q'HQ is the L-BFGS
matrix of the pairs (Q's, Q'y). So the surrogate on that span has the same form as the whole one,
and the same code minimises it, but a product with H reads far less.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from proxbench.options import BelowHalf, Count, Fraction, NonNegative
from proxbench.problem import L2, Penalty, Point, Problem, Separable, Sum, Trait, Vector
from proxbench.problem.arrays import EPSILON, norm
from proxbench.problem.penalties.sum import separable_and_l2
from proxbench.problem.proxes.terms import L1_WEIGHT, rows_for
from proxbench.solvers.parts.base import Solver
from proxbench.solvers.parts.lbfgs import History
from proxbench.solvers.parts.newton import Direction, backtrack, predicted

Subspace = Literal["auto"] | bool

WIDE = 1000
"""With fewer coefficients than this, a subspace saves less than it costs to keep."""

Map = Callable[[Vector], Vector]


def _same(v: Vector) -> Vector:
    return v


class Surrogate(NamedTuple):
    """What defines one surrogate, in the coordinates of its subspace."""

    penalty: Penalty
    centre: Point
    history: History
    expanded: Map = _same
    """From a step in these coordinates to one in x."""
    carried: Map | None = None
    """From a vector in the last surrogate's coordinates to these, where they can differ."""

    def predicted(self, d: Vector) -> float:
        """The change in F along d, with f linearised at the centre."""
        return float(self.centre.gradient @ d) + self.penalty.change(self.centre.x, d)


class WholeSpace:
    """Keeps the history, and makes a surrogate at each iterate."""

    def __init__(self, problem: Problem, history: History) -> None:
        self.penalty, self.history = problem.penalty, history

    def add(self, before: Point, after: Point) -> bool:
        return self.history.add(before, after)

    def surrogate(self, point: Point) -> Surrogate:
        return Surrogate(self.penalty, point, self.history)


class MovableCoordinates(WholeSpace):
    """For l1: those that are not zero, that the gradient would move, or that a kept step moved."""

    def __init__(self, problem: Problem, history: History, separable: Separable, l2: float) -> None:
        super().__init__(problem, history)
        self._separable, self._l2 = separable, l2
        self._pairs_added, self._last_moved = 0, np.zeros(problem.size, np.int64)
        self._members = np.arange(0)

    def add(self, before: Point, after: Point) -> bool:
        if is_kept := super().add(before, after):
            self._pairs_added += 1
            self._last_moved[after.x != before.x] = self._pairs_added
        return is_kept

    def surrogate(self, point: Point) -> Surrogate:
        n, last_members = point.x.size, self._members
        can_move = (point.x != 0) | (self._separable.residual(point.x, point.gradient) != 0)
        has_moved = self._last_moved > self._pairs_added - len(self.history)
        self._members = members = np.flatnonzero(can_move | has_moved)

        def scattered(values: Vector, places: np.ndarray) -> Vector:
            whole = np.zeros(n)
            whole[places] = values
            return whole

        penalty = Separable.of_table(rows_for(self._separable.table, members, n))
        return Surrogate(
            Sum(penalty, L2(self._l2)) if self._l2 else penalty,
            point._replace(x=point.x[members], gradient=point.gradient[members]),
            self.history.mapped(lambda v: v[members], members.size),
            expanded=lambda d: scattered(d, members),
            carried=lambda v: scattered(v, last_members)[members],
        )


class SpanOfHistory(WholeSpace):
    """For the l2 norm, which no rotation changes: the span of x, the gradient and the pairs.

    The whole surrogate's minimiser lies there. Each new gradient adds one vector to the basis.
    """

    def __init__(self, problem: Problem, history: History, capacity: int) -> None:
        super().__init__(problem, history.mapped(_same, capacity))
        self._basis, self._used = np.empty((capacity, problem.size)), 0
        self._rotation = np.eye(capacity)  # of the basis, since the last surrogate
        self._last: tuple[Point, Point] | None = None  # a point, and that in coordinates

    def add(self, before: Point, after: Point) -> bool:
        reduced = self._reduced(before)
        if self._used + 2 > len(self._basis):
            reduced = self._shrink_basis(reduced)
        return self.history.add(reduced, self._reduced(after))

    def surrogate(self, point: Point) -> Surrogate:
        rotation, self._rotation = self._rotation, np.eye(len(self._basis))
        return Surrogate(
            self.penalty,
            self._reduced(point),
            self.history,
            expanded=lambda d: d[: self._used] @ self._basis[: self._used],
            carried=lambda v: rotation @ v,
        )

    def _reduced(self, point: Point) -> Point:
        """After the first point, x is in the span already, since each step was."""
        if not self._last or self._last[0] is not point:
            x = self._coordinates(point.x) if self._last else self._taken_in(point.x)
            self._last = point, point._replace(x=x, gradient=self._taken_in(point.gradient))
        return self._last[1]

    def _coordinates(self, v: Vector) -> Vector:
        coordinates = np.zeros(len(self._basis))
        coordinates[: self._used] = self._basis[: self._used] @ v
        return coordinates

    def _taken_in(self, v: Vector) -> Vector:
        """The coordinates of v, once its part outside the span has joined the basis."""
        used, coordinates, rest = self._used, np.zeros(len(self._basis)), v
        for _ in range(2):  # Gram-Schmidt is accurate only if it is done twice
            inside = self._coordinates(rest)
            coordinates, rest = coordinates + inside, rest - inside[:used] @ self._basis[:used]
        if (length := norm(rest)) > 4 * EPSILON * norm(v):
            self._basis[used], coordinates[used], self._used = rest / length, length, used + 1
        return coordinates

    def _shrink_basis(self, point: Point) -> Point:
        """Drop what only forgotten pairs needed. Returns the point in the new coordinates."""
        needed = np.vstack([point.x, point.gradient, *self.history.arrays()])[:, : self._used]
        kept = np.linalg.qr(needed.T)[0].T
        rotation = np.zeros_like(self._rotation)
        rotation[: len(kept), : self._used] = kept
        self._basis[: len(kept)], self._used = kept @ self._basis[: self._used], len(kept)
        self._rotation = rotation @ self._rotation
        self.history = self.history.mapped(lambda v: rotation @ v, len(rotation))
        return point._replace(x=rotation @ point.x, gradient=rotation @ point.gradient)


def space_for(problem: Problem, memory: int, min_curvature: float, wanted: Subspace) -> WholeSpace:
    """The subspace that suits the penalty, if one is wanted and there is one."""
    history = History(problem.size, memory, min_curvature)
    is_wanted = problem.size >= WIDE if wanted == "auto" else wanted
    if is_wanted and (terms := separable_and_l2(problem.penalty)):
        separable, l2 = terms
        if separable.table[:, L1_WEIGHT].any():
            return MovableCoordinates(problem, history, separable, l2)
        capacity = 5 * memory // 2 + 6  # two for each pair, and room to grow
        if l2 and capacity < problem.size / 2:
            return SpanOfHistory(problem, history, capacity)
    return WholeSpace(problem, history)


class QuasiNewton(Solver):
    has_inner_loop = True

    memory: Count = 50
    """How many pairs L-BFGS keeps."""

    min_curvature: NonNegative = 0.0
    """A pair is skipped unless y's is above this. SEP-QN's authors have 1e-9."""

    eta: Fraction = 0.1
    """The surrogate's residual must fall to this share of r."""

    max_inner: Count = 200
    """The most inner iterations on one surrogate, once they give a direction of descent."""

    alpha: BelowHalf = 1e-4
    """(4): the share of the predicted decrease that a step must achieve."""

    shrink: Fraction = 0.5
    """A rejected step is multiplied by this."""

    max_backtracks: Count = 100
    """Rejections in a row before the pairs are dropped, or with none the run has stalled."""

    subspace: Subspace = "auto"
    """Solve each surrogate in a small subspace, for l1 or l2. auto: on wide data. An addition."""

    def space(self, problem: Problem) -> WholeSpace:
        return space_for(problem, self.memory, self.min_curvature, self.subspace)

    def needs(self) -> set[Trait]:
        return {Trait.CONVEX}

    def search(self, problem: Problem, point: Point, d: Vector) -> tuple[float, Point] | None:
        """The step length t and the next iterate, or None if no step passes."""
        if not (gamma := predicted(problem, point, d)) < 0:
            return None
        direction = Direction(d, problem.operator.matvec(d), gamma, gamma)

        def wanted(t: float) -> float:
            return self.alpha * t * gamma

        t = backtrack(problem, point, direction, wanted, self.shrink, self.max_backtracks)
        if t is None:
            return None
        return t, problem.at(problem.stepped(point.x, t, d), point.z + t * direction.dz)


def gradient_step(problem: Problem, point: Point) -> Vector:
    return -problem.penalty.residual(point.x, point.gradient)
