"""The options, line search and subspaces that SEP-QN and PQN share.

Both methods minimise a surrogate at each iterate: the objective with its smooth part replaced by a
quadratic model, whose matrix H comes from L-BFGS. The line search is rule (4) of Zhao and Zhang.

A surrogate can often be minimised in a small subspace. Let Q have orthonormal columns whose span
contains every stored step s. Then Q'HQ is the L-BFGS matrix of the pairs (Q's, Q'y). The surrogate
restricted to that span therefore has the same form as the full one, and the same code minimises it,
but a product with H is much cheaper.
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

MIN_SIZE_FOR_SUBSPACE = 1000
"""The smallest number of coefficients for which `subspace: auto` uses a subspace.

With fewer coefficients, maintaining the subspace costs more than it saves.
"""

Map = Callable[[Vector], Vector]


def _identity(v: Vector) -> Vector:
    return v


class Surrogate(NamedTuple):
    """The quasi-Newton model of the objective at one iterate, in the coordinates of a subspace."""

    penalty: Penalty
    centre: Point
    history: History
    expanded: Map = _identity
    """The map from a step in the subspace's coordinates to a step in the full space."""
    carried: Map | None = None
    """The map from the previous surrogate's coordinates to this surrogate's.

    The value is None if the coordinates never change.
    """

    def predicted(self, d: Vector) -> float:
        """Return the change in the objective along d, with the loss linearised at the centre."""
        return float(self.centre.gradient @ d) + self.penalty.change(self.centre.x, d)


class WholeSpace:
    """The L-BFGS history of a run, from which a full-space surrogate is built at each iterate."""

    def __init__(self, problem: Problem, history: History) -> None:
        self.penalty, self.history = problem.penalty, history

    def add(self, before: Point, after: Point) -> bool:
        """Add the curvature pair from two iterates, and return whether the pair was stored."""
        return self.history.add(before, after)

    def surrogate(self, point: Point) -> Surrogate:
        return Surrogate(self.penalty, point, self.history)


class MovableCoordinates(WholeSpace):
    """The subspace for an l1 penalty, which is spanned by the coordinates that can change.

    A coordinate is included if it is non-zero, if a proximal gradient step would move it, or if a
    step in the L-BFGS history moved it.
    """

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
    """The subspace for an l2-norm penalty: the span of x, the gradient and the L-BFGS pairs.

    The l2 norm is invariant under rotation, so the minimiser of the full surrogate lies in this
    span. Each new gradient adds one vector to the orthonormal basis.
    """

    def __init__(self, problem: Problem, history: History, capacity: int) -> None:
        super().__init__(problem, history.mapped(_identity, capacity))
        self._basis, self._used = np.empty((capacity, problem.size)), 0
        self._rotation = np.eye(capacity)  # the change of basis since the last surrogate
        self._last: tuple[Point, Point] | None = None  # the last point, and its reduced form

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
        """Return a point in the coordinates of the basis, which is extended as necessary.

        After the first point, x is already in the span, because every step is.
        """
        if not self._last or self._last[0] is not point:
            x = self._coordinates(point.x) if self._last else self._extend_basis(point.x)
            self._last = point, point._replace(x=x, gradient=self._extend_basis(point.gradient))
        return self._last[1]

    def _coordinates(self, v: Vector) -> Vector:
        coordinates = np.zeros(len(self._basis))
        coordinates[: self._used] = self._basis[: self._used] @ v
        return coordinates

    def _extend_basis(self, v: Vector) -> Vector:
        """Extend the basis so that its span contains v, and return the coordinates of v."""
        used, coordinates, rest = self._used, np.zeros(len(self._basis)), v
        for _ in range(2):  # Gram-Schmidt is accurate only if it is done twice
            inside = self._coordinates(rest)
            coordinates, rest = coordinates + inside, rest - inside[:used] @ self._basis[:used]
        if (length := norm(rest)) > 4 * EPSILON * norm(v):
            self._basis[used], coordinates[used], self._used = rest / length, length, used + 1
        return coordinates

    def _shrink_basis(self, point: Point) -> Point:
        """Drop the directions that only discarded pairs needed, and re-express the point."""
        needed = np.vstack([point.x, point.gradient, *self.history.arrays()])[:, : self._used]
        kept = np.linalg.qr(needed.T)[0].T
        rotation = np.zeros_like(self._rotation)
        rotation[: len(kept), : self._used] = kept
        self._basis[: len(kept)], self._used = kept @ self._basis[: self._used], len(kept)
        self._rotation = rotation @ self._rotation
        self.history = self.history.mapped(lambda v: rotation @ v, len(rotation))
        return point._replace(x=rotation @ point.x, gradient=rotation @ point.gradient)


def space_for(problem: Problem, memory: int, min_curvature: float, wanted: Subspace) -> WholeSpace:
    """Return the subspace that suits the penalty, or the whole space if none is wanted or suits."""
    history = History(problem.size, memory, min_curvature)
    is_wanted = problem.size >= MIN_SIZE_FOR_SUBSPACE if wanted == "auto" else wanted
    if is_wanted and (terms := separable_and_l2(problem.penalty)):
        separable, l2 = terms
        if separable.table[:, L1_WEIGHT].any():
            return MovableCoordinates(problem, history, separable, l2)
        capacity = 5 * memory // 2 + 6  # two basis vectors for each pair, and room to grow
        if l2 and capacity < problem.size / 2:
            return SpanOfHistory(problem, history, capacity)
    return WholeSpace(problem, history)


class QuasiNewton(Solver):
    """The base class of the proximal L-BFGS methods, SEP-QN and PQN."""

    has_inner_loop = True

    memory: Count = 50
    """The number of curvature pairs that L-BFGS stores."""

    min_curvature: NonNegative = 0.0
    """The value that y's must exceed for L-BFGS to store a step s and its gradient change y.
    SEP-QN's authors use 1e-9.
    """

    eta: Fraction = 0.1
    """The relative accuracy to which each quadratic subproblem is solved. The subproblem's residual
    must fall to this fraction of its value at the current iterate.
    """

    max_inner: Count = 200
    """The maximum number of inner iterations for one subproblem. SEP-QN goes beyond this limit
    until it has a descent direction.
    """

    alpha: BelowHalf = 1e-4
    """The fraction of the predicted decrease that the line search requires of a step. The rule is
    (4) in the SEP-QN paper.
    """

    shrink: Fraction = 0.5
    """The factor by which the line search shortens a rejected step."""

    max_backtracks: Count = 100
    """The maximum number of step lengths that one line search tries. If all fail, the L-BFGS pairs
    are discarded. If there were no pairs, the run ends as stalled.
    """

    subspace: Subspace = "auto"
    """Whether to solve each subproblem in a small subspace, if the penalty is an l1 or l2 norm. The
    value auto does so for 1,000 or more coefficients. This is proxbench's addition to the
    published method.
    """

    def space(self, problem: Problem) -> WholeSpace:
        return space_for(problem, self.memory, self.min_curvature, self.subspace)

    def needs(self) -> set[Trait]:
        return {Trait.CONVEX, Trait.CONVEX_PENALTY}

    def search(self, problem: Problem, point: Point, d: Vector) -> tuple[float, Point] | None:
        """Backtrack along d, and return the step length and the next iterate.

        The result is None if d is not a descent direction, or if no step length is accepted.
        """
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
    """Return the proximal gradient step from a point, with a step size of 1."""
    return -problem.penalty.residual(point.x, point.gradient)
