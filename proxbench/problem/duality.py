"""The duality gap: an upper bound on F(x) - min F that no scaling of the data can fool.

For F(x) = loss(A x) + g(x), any theta gives the lower bound -loss*(theta) - g*(-A'theta), where *
marks the convex conjugate. At the optimum the best theta is the loss's slope. Elsewhere the slope
is made feasible in two steps:

1. g* is finite only where A'theta is orthogonal to the directions that g leaves free. A Newton step
   along those directions brings that about.
2. g* is finite only within the dual ball of g, so theta is shrunk until -A'theta lies in it.
"""

from typing import TYPE_CHECKING, Self

import numpy as np

from proxbench.problem.arrays import EPSILON, Vector, norm
from proxbench.problem.dual_norms import MAX_DENSE_WORK, DualNorm
from proxbench.problem.formulas import fenchel_gap
from proxbench.problem.losses import CompiledLoss
from proxbench.problem.overrides import is_built_in
from proxbench.problem.penalties import SumOfNorms

if TYPE_CHECKING:
    from proxbench.problem.problem import Point, Problem

CHEAP_FREE_DIRECTIONS = 8


class NoDualPointError(Exception):
    """Says why a problem has no duality gap."""


class DualityGap:
    """Call it with a point. Making one may factorise a small matrix, so keep it for a whole run."""

    def __init__(self, problem: "Problem") -> None:
        loss, penalty, (rows, n) = problem.loss, problem.penalty, problem.operator.shape
        if not loss.convex:
            raise NoDualPointError("the loss is not convex")
        if not (isinstance(loss, CompiledLoss) and loss.follows_formula):
            raise NoDualPointError("the loss is not a built-in one")
        if not (isinstance(penalty, SumOfNorms) and is_built_in(type(penalty), "value", "prox")):
            raise NoDualPointError("the penalty is not a built-in one")
        dual_norm = penalty.dual_norm(n)
        if dual_norm is None or rows * dual_norm.free.shape[1] ** 2 > MAX_DENSE_WORK:
            raise NoDualPointError("at this size, it takes an l1 or an l2 weight above zero")
        self._problem, self._formula = problem, loss.formula
        self._dual_norm: DualNorm = dual_norm
        self._free_image = _orthonormal(
            [problem.operator.matvec(v) for v in dual_norm.free.T], rows
        )
        self._penalty_at_zero = penalty.value(np.zeros(n))

    @classmethod
    def if_any(cls, problem: "Problem") -> Self | None:
        try:
            return cls(problem)
        except NoDualPointError:
            return None

    @property
    def is_cheap(self) -> bool:
        """Whether a call costs about as much as a gradient."""
        return len(self._free_image.T) <= CHEAP_FREE_DIRECTIONS

    def __call__(self, point: "Point", objective: float) -> float:
        """The gap at the point, whose F is `objective`."""
        theta, u = point.slope, -point.gradient
        if not np.isfinite(objective + norm(u)):
            return np.inf
        if self._free_image.size:
            if (balanced := self._balanced(point)) is None:
                return objective
            theta, u = balanced, -self._problem.operator.rmatvec(balanced)
        shrink, conjugate = self._into_ball(point.x, u)
        of_penalty = self._problem.penalty.value(point.x) + conjugate - shrink * float(u @ point.x)
        gap = fenchel_gap(self._formula, point.z, shrink * theta) + of_penalty
        # theta = 0 is feasible too, and shows that F >= 0. Nothing is known below F's rounding.
        return max(gap, EPSILON * objective) if gap < objective else objective

    def _balanced(self, point: "Point") -> Vector | None:
        """Step 1: the slope, moved to be orthogonal to the image of the free directions."""
        Q, theta = self._free_image, point.slope
        DQ = point.curvature[:, None] * Q
        inverse = np.linalg.pinv(Q.T @ DQ, hermitian=True)
        for _ in range(2):  # the second pass removes the first one's rounding error
            theta = theta - DQ @ (inverse @ (Q.T @ theta))
        return theta if norm(Q.T @ theta) <= 1e-13 * norm(point.slope) else None

    def _into_ball(self, x: Vector, u: Vector) -> tuple[float, float]:
        """Step 2: a factor s that brings u into the dual ball, and a bound on g*(s u).

        A prox splits u into a subgradient of g, which lies in the ball, and an excess. So the dual
        norm of u is at most 1 plus that of the excess.
        """
        penalty = self._problem.penalty
        if not self._penalty_at_zero:  # a seminorm, whose conjugate is zero on the whole ball
            return 1 / (1 + self._dual_norm.bound(penalty.prox(u, 1.0))), 0.0
        step = norm(x) / norm(u) if x.any() and u.any() else 1.0
        y = penalty.prox(x + step * u, step)
        excess = (y - x) / step
        shrink = 1 / (1 + self._dual_norm.bound(excess))
        # g* is convex. It is known at the subgradient, and is at most g(0) anywhere in the ball.
        at_subgradient = float((u - excess) @ y) - penalty.value(y)
        return shrink, shrink * at_subgradient + (1 - shrink) * self._penalty_at_zero


def _orthonormal(vectors: list[Vector], size: int) -> Vector:
    """A basis of their span, as columns. Each vector counts alike, however short it is."""
    units = [vector / length for vector in vectors if (length := norm(vector))]
    if not units:
        return np.empty((size, 0))
    basis, values, _ = np.linalg.svd(np.column_stack(units), full_matrices=False)
    return basis[:, values > 1e-13 * values[0]]
