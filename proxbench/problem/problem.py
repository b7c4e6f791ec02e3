"""A problem: F(x) = loss(A x) + penalty(x)."""

from collections.abc import Callable
from copy import copy
from enum import Enum
from math import isfinite
from typing import Any, cast

import numpy as np

from proxbench.errors import InputError
from proxbench.problem.arrays import Vector, norm
from proxbench.problem.description import Description
from proxbench.problem.duality.gap import DualityGap, NoDualPointError
from proxbench.problem.losses import Logistic, Squared
from proxbench.problem.losses.base import Loss, Point
from proxbench.problem.losses.compiled import CompiledLoss
from proxbench.problem.operators.augmented import Tasks, with_ones
from proxbench.problem.operators.base import Operator
from proxbench.problem.operators.matrix import Matrix, as_operator, frozen_view
from proxbench.problem.penalties.base import Penalty
from proxbench.problem.penalties.built_in import (
    Family,
    checked_columns,
    family_of,
    has_conic,
    has_own_jacobian,
    is_wholly_built_in,
    weight_keys_of,
)
from proxbench.problem.penalties.intercept import sparing_last
from proxbench.problem.penalties.l1 import L1
from proxbench.problem.penalties.separable import Separable
from proxbench.problem.proxes.terms import L1_WEIGHT


class Trait(Enum):
    """What a solver may need of a problem, beyond a gradient and a prox."""

    COLUMNS = "a stored matrix, and one task"
    COMPILED_LOSS = "a built-in loss"
    CONVEX = "a convex loss"
    LIPSCHITZ = "a loss with a finite max_curvature, to set its step size"
    L1 = "the l1 penalty alone"
    SEPARABLE = "a penalty of l1, ridge, factors and bounds alone"
    JACOBIAN = (
        "a prox with a generalised Jacobian, such as that of l1, ridge, bounds, l2 or disjoint "
        "groups alone"
    )
    NORMS = "a penalty that is a sum of norms"
    LOGISTIC = "the logistic loss"
    SQUARED = "the squared loss"
    PENALISED = "an l1 weight above zero"


def _has_l1_weight(penalty: Penalty) -> bool:
    return not isinstance(penalty, Separable) or bool(penalty.table[:, L1_WEIGHT].any())


_TESTS: dict[Trait, Callable[[Operator, Loss, Penalty], bool]] = {
    Trait.COLUMNS: lambda A, _, __: isinstance(A, Matrix),
    Trait.COMPILED_LOSS: lambda _, loss, __: (
        isinstance(loss, CompiledLoss) and loss.follows_formula
    ),
    Trait.CONVEX: lambda _, loss, __: loss.convex,
    Trait.LIPSCHITZ: lambda _, loss, __: isfinite(loss.max_curvature),
    Trait.LOGISTIC: lambda _, loss, __: type(loss) is Logistic,
    Trait.SQUARED: lambda _, loss, __: type(loss) is Squared,
    Trait.L1: lambda _, __, g: weight_keys_of(g) == ["l1"],
    Trait.SEPARABLE: lambda _, __, g: family_of(g) is Family.SEPARABLE,
    Trait.JACOBIAN: lambda _, __, g: has_own_jacobian(g),
    Trait.NORMS: lambda _, __, g: has_conic(g),
    Trait.PENALISED: lambda _, __, g: _has_l1_weight(g),
}


class Problem:
    """Minimise loss(A x) + penalty(x).

    `operator` is an `Operator`, a scipy `LinearOperator` or sparse matrix, or anything that numpy
    reads as a matrix.

    With several `tasks`, x is features by tasks, stored row by row. A built-in loss with a matrix
    of targets sets their number itself. An `intercept` is the last entry of x, or with tasks its
    last row, and is not penalised. The attributes `operator` and `penalty` then take all of x.
    """

    def __init__(
        self,
        operator: Any,
        loss: Loss,
        penalty: Penalty | None = None,
        *,
        intercept: bool = False,
        tasks: int | None = None,
    ) -> None:
        operator, penalty = as_operator(operator), L1(0.0) if penalty is None else penalty
        if not (isinstance(loss, Loss) and isinstance(penalty, Penalty)):
            raise InputError("a Problem takes a matrix, a Loss and a Penalty, in that order")
        self.loss, self.intercept = loss, bool(intercept)
        self.tasks = checked_columns(tasks or (loss.tasks if isinstance(loss, CompiledLoss) else 1))
        rows, features = operator.shape
        if isinstance(loss, CompiledLoss) and loss.targets.size != rows * self.tasks:
            labels = loss.targets.size // self.tasks
            raise InputError(f"the matrix has {rows} rows, but there are {labels} labels")
        penalty.check(features * self.tasks)
        self._matrix = None
        self.given_penalty: Penalty = penalty
        """The penalty on the coefficients alone, as it was given."""
        if intercept:
            operator, penalty = with_ones(operator), sparing_last(self.tasks, penalty)
        self.operator: Operator = Tasks(operator, self.tasks) if self.tasks > 1 else operator
        self.penalty: Penalty = penalty
        self.size = self.operator.shape[1]
        self.evaluations = 0
        """Points at which the loss has been evaluated so far, with or without its derivatives."""

    def with_penalty(self, penalty: Penalty) -> "Problem":
        """The same loss and operator, with no copy of the data."""
        penalty.check(self.description.width * self.tasks)
        other = copy(self)
        other.given_penalty = penalty
        other.penalty = sparing_last(self.tasks, penalty) if self.intercept else penalty
        return other

    @property
    def description(self) -> Description:
        return Description(self.operator, self.loss, self.given_penalty, self.intercept, self.tasks)

    @property
    def has_matrix(self) -> bool:
        return self.description.stored is not None

    @property
    def has_named_penalty(self) -> bool:
        """Whether `penalty_weights` tells all of the penalty."""
        return self.description.has_named_penalty

    @property
    def matrix(self) -> Any:
        """A, read-only: a numpy array or a scipy CSC array. It has no column for an intercept.

        Products with it are not counted, so a solver that reads it shows no `ops`.
        """
        if not (stored := self.description.stored):
            raise InputError("this problem's A is an operator, with no stored matrix")
        self.operator.uncounted += 1
        if self._matrix is None:
            self._matrix = stored.read_only(self.description.width)
        return self._matrix

    @property
    def targets(self) -> Vector:
        """b, read-only: +1 and -1 for the logistic loss. With tasks, it is samples by tasks."""
        if (targets := getattr(self.loss, "targets", None)) is None:
            raise InputError("this problem's loss has no attribute `targets`")
        shape = (-1, self.tasks) if self.tasks > 1 else (-1,)
        return cast(Vector, frozen_view(np.reshape(targets, shape)))

    @property
    def weights(self) -> Vector | None:
        """A built-in loss's sample weights, read-only and scaled to a mean of 1, if it has any."""
        weights = self.description.weights
        return None if weights is None else cast(Vector, frozen_view(weights))

    @property
    def penalty_weights(self) -> dict[str, Any]:
        """The penalty's numbers, under the keys that a config gives them, such as `l1`."""
        return self.description.penalty_numbers

    def coefficients(self, x: Vector) -> Vector:
        """x without its intercept."""
        return x[: -self.tasks] if self.intercept else x

    def has(self, *traits: Trait) -> bool:
        return all(_TESTS[trait](self.operator, self.loss, self.penalty) for trait in traits)

    @property
    def traits(self) -> set[Trait]:
        return set(filter(self.has, Trait))

    def at(self, x: Vector, z: Vector | None = None) -> Point:
        """Differentiate f at x. Passing z = A x saves a product."""
        self.evaluations += 1
        z = self.operator.matvec(x) if z is None else z
        slope, curvature = self.loss.derivatives(z)
        return Point(x, z, slope, curvature, self.operator.rmatvec(slope))

    def stepped(self, x: Vector, alpha: float, d: Vector) -> Vector:
        """x + alpha d, kept within any constraint that rounding would have it leave."""
        return self.penalty.nearest_feasible(x + alpha * d)

    def gradient(self, x: Vector) -> Vector:
        """The gradient of f."""
        return self.at(x).gradient

    def objective(self, x: Vector | Point) -> float:
        """F(x)."""
        if isinstance(x, Point):
            return self.loss.value(x.z) + self.penalty.value(x.x)
        self.evaluations += 1
        return self.loss.value(self.operator.matvec(x)) + self.penalty.value(x)

    def residual(self, x: Vector | Point) -> float:
        """r(x) = |x - prox_g(x - grad f(x))|."""
        point = x if isinstance(x, Point) else self.at(x)
        return norm(self.penalty.residual(point.x, point.gradient))

    def duality_gap(self, x: Vector | Point) -> float | None:
        """An upper bound on F(x) - min F. None unless the problem is convex and built in."""
        if not (gap := gap_if_any(self)):
            return None
        point = x if isinstance(x, Point) else self.at(x)
        return gap(point, self.objective(point))

    def change(self, point: Point, d: Vector, dz: Vector) -> float:
        """F(x + d) - F(x), given dz = A d. It stays accurate below the rounding error of F.

        It counts no evaluation, since `at` counts the point that a line search accepts. The search
        counts those that it rejects.
        """
        return self.loss.change(point.z, point.slope, dz) + self.penalty.change(point.x, d)

    def lipschitz(self) -> float:
        """A Lipschitz constant of the gradient of f. It is positive even when A is zero."""
        if not isfinite(self.loss.max_curvature):
            raise InputError("the loss has no finite max_curvature, and so no Lipschitz constant")
        return self.loss.max_curvature * self.operator.norm_squared() or 1.0


def gap_of(problem: Problem) -> DualityGap:
    """Raises a `NoDualPointError` if the problem has none."""
    penalty = problem.penalty
    built_in = penalty if is_wholly_built_in(penalty) else None
    return DualityGap(problem.operator, problem.loss, built_in)


def gap_if_any(problem: Problem) -> DualityGap | None:
    try:
        return gap_of(problem)
    except NoDualPointError:
        return None
