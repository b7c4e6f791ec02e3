"""Penalties that are sums over coordinates: lasso, ridge and elastic net, with optional bounds."""

from math import inf
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from proxbench.errors import InputError
from proxbench.jit import kernel
from proxbench.problem.arrays import EPSILON, Vector, copied_vector, sized
from proxbench.problem.duality import dual_norms
from proxbench.problem.duality.conic import Conic
from proxbench.problem.duality.dual_norms import DualNorm
from proxbench.problem.penalties.base import Jacobian
from proxbench.problem.penalties.built_in import BuiltIn, Family, checked_weight
from proxbench.problem.proxes import terms
from proxbench.problem.proxes.terms import (
    L1_WEIGHT,
    LOWER,
    RIDGE_WEIGHT,
    UPPER,
    TermTable,
    keep_within_bounds,
    prox_of_table,
    term_change,
    term_of,
    term_prox,
    term_residual,
)


class Separable(BuiltIn):
    """The elastic net penalty, with optional factors and bounds for each coordinate.

    The penalty is sum_j factors[j] (l1 |x_j| + ridge x_j^2 / 2) if lower <= x <= upper, and is
    infinite otherwise.

    Args:
        l1: The non-negative weight of the l1 norm.
        ridge: The non-negative weight of half the squared l2 norm.
        factors: A non-negative multiplier of both weights for each coordinate. The default is 1.
        lower: The lower bound, as one number or as a vector with an entry for each coordinate.
        upper: The upper bound, in the same form as `lower`.

    Raises:
        InputError: If a weight or factor is negative, a lower bound exceeds its upper bound, or the
            vectors differ in length.

    Example:
        >>> non_negative_elastic_net = Separable(l1=0.1, ridge=0.01, lower=0)
    """

    weight_keys: ClassVar = {"l1": True, "ridge": False}
    family = Family.SEPARABLE
    has_jacobian = True

    def __init__(
        self,
        l1: float = 0.0,
        ridge: float = 0.0,
        *,
        factors: Any = None,
        lower: Any = -inf,
        upper: Any = inf,
    ) -> None:
        factors = np.ones(1) if factors is None else copied_vector(factors, "the factors")
        if factors.min(initial=0.0) < 0:
            raise InputError(f"the factors must be at least 0, got {factors.min():g}")
        weights = checked_weight(l1, "l1") * factors, checked_weight(ridge, "ridge") * factors
        try:
            bounds = [np.atleast_1d(np.asarray(bound, np.float64)) for bound in (lower, upper)]
            self._table = np.stack(np.broadcast_arrays(*weights, *bounds), axis=1).reshape(-1, 4)
        except (TypeError, ValueError):
            raise InputError(
                "the bounds must be numbers, or vectors of one length that matches the factors"
            ) from None
        low, high = self._table[:, LOWER], self._table[:, UPPER]
        if not np.all((low <= high) & (low < inf) & (high > -inf)):
            raise InputError(
                "each lower bound must be at most its upper bound, and neither may be nan"
            )
        self._is_aligned = False  # whether the table is known to fit x
        given = {
            "l1": float(l1),
            "ridge": float(ridge) or None,
            "factors": factors if factors.size > 1 or factors[0] != 1 else None,
            "lower": lower if np.isfinite(low).any() else None,
            "upper": upper if np.isfinite(high).any() else None,
        }
        self.given: dict[str, Any] = {k: value for k, value in given.items() if value is not None}
        """The constructor's arguments that differ from their defaults, and always `l1`."""

    @property
    def table(self) -> TermTable:
        """The penalty as an array whose columns are the l1 weight, ridge weight and two bounds.

        The last row belongs to the last coordinate of x, and so on backwards. The first row also
        applies to all earlier coordinates, so a uniform penalty has a single row.
        """
        return self._table

    @classmethod
    def of_table(cls, table: TermTable) -> Self:
        """Build a separable penalty from a table of weights and bounds, without validating it.

        On a small regularisation path, validation would take longer than solving at one weight.

        Args:
            table: An array in the form of the `table` property.

        Returns:
            A penalty that uses the array without copying it.
        """
        penalty = cls.__new__(cls)
        penalty._table, penalty._is_aligned, penalty.given = table, True, {"l1": 0.0}
        return penalty

    @staticmethod
    def summed(penalties: list["Separable"]) -> "Separable":
        """Combine separable penalties by adding their weights and intersecting their bounds.

        Args:
            penalties: The penalties to add. An empty list gives the zero penalty.

        Returns:
            The sum, as one separable penalty.

        Raises:
            InputError: If the factors or bounds differ in length, or the bounds do not intersect.
        """
        if len(penalties) < 2:
            return penalties[0] if penalties else Separable()
        try:
            tables = np.stack(np.broadcast_arrays(*(each.table for each in penalties)))
        except ValueError:
            raise InputError("the factors or bounds of a sum's terms differ in length") from None
        l1, ridge, lower, upper = np.moveaxis(tables, 2, 0)
        total = Separable(lower=lower.max(axis=0), upper=upper.min(axis=0))
        total._table[:, L1_WEIGHT], total._table[:, RIDGE_WEIGHT] = l1.sum(0), ridge.sum(0)
        return total

    def with_weight(self, key: str, weight: float) -> "Separable":
        return Separable(**self.given | {key: weight})

    def numbers(self, n: int) -> dict[str, Any]:
        return self.given

    @property
    def is_uniform(self) -> bool:
        """Whether one set of weights and bounds applies to every coordinate."""
        return len(self.table) == 1

    @property
    def is_bounded(self) -> bool:
        """Whether any coordinate has a finite lower or upper bound."""
        return bool(np.isfinite(self.table[:, LOWER:]).any())

    @property
    def has_conic(self) -> bool:
        """Whether the penalty is a weighted l1 norm, with no ridge term and no bounds."""
        return not (self.is_bounded or self.table[:, RIDGE_WEIGHT].any())

    @property
    def is_seminorm(self) -> bool:
        return self.has_conic

    def check(self, n: int) -> None:
        if not (self.is_uniform or self._is_aligned) and len(self.table) != n:
            raise InputError(f"there are {len(self.table)} factors or bounds, but {n} coefficients")

    def conic(self, n: int) -> Conic:
        return Conic.of(sparse.eye_array(n), terms.in_full(self.table, n)[:, L1_WEIGHT])

    def dual_norm(self, n: int, level: float) -> DualNorm | None:
        # A ridge or a box constraint enlarges a coordinate's dual interval, up to the radius at
        # which the conjugate of its term is still at most level / n.
        l1, ridge, lower, upper = terms.in_full(self.table, n).T
        with np.errstate(divide="ignore"):
            in_box = level / (n * np.maximum(np.abs(lower), np.abs(upper)))
        radii = l1 + np.maximum(np.sqrt(2 * ridge * level / n), in_box)
        inverse = np.divide(1.0, radii, out=np.zeros(n), where=radii > 0)
        found = dual_norms.with_free_coordinates(
            lambda u: float(np.abs(inverse * u).max()), np.flatnonzero(radii == 0), n
        )
        if self.has_conic or not found:
            return found
        one_sided = np.isfinite(lower[radii == 0]).any() or np.isfinite(upper[radii == 0]).any()
        return found._replace(slack=level, is_constant_on_free=not one_sided)

    def value(self, x: Vector) -> float:
        return _value(self.table, sized(x, len(x)))

    def prox(self, v: Vector, step: float) -> Vector:
        return prox_of_table(self.table, sized(v, len(v)), step)

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        return _residual(self.table, sized(x, len(x)), sized(gradient, len(x)))

    def change(self, x: Vector, d: Vector) -> float:
        return _change(self.table, sized(x, len(x)), sized(d, len(x)))

    def jacobian(self, v: Vector, step: float) -> Jacobian:
        diagonal = _prox_derivatives(self.table, sized(v, len(v)), step)
        return Jacobian(lambda w: diagonal * w, float(diagonal.mean()))

    def jacobian_root(self, v: Vector, step: float) -> Any:
        diagonal = _prox_derivatives(self.table, sized(v, len(v)), step)
        kept = np.flatnonzero(diagonal != 0)
        arrays = np.sqrt(diagonal[kept]), kept, np.arange(kept.size + 1)
        return sparse.csc_array(arrays, (v.size, kept.size))

    def nearest_feasible(self, x: Vector) -> Vector:
        x = np.array(x, dtype=np.float64)
        keep_within_bounds(self.table, x)
        return x


@kernel
def _value(table: TermTable, x: Vector) -> float:
    total = 0.0
    for j in range(x.size):
        term = term_of(table, j, x.size)
        if x[j] < term.lower or x[j] > term.upper:
            return inf
        total += term_change(term, 0.0, x[j])
    return total


@kernel
def _residual(table: TermTable, x: Vector, gradient: Vector) -> Vector:
    out = np.empty(x.size)
    for j in range(x.size):
        out[j] = term_residual(term_of(table, j, x.size), x[j], gradient[j])
    return out


@kernel
def _change(table: TermTable, x: Vector, d: Vector) -> float:
    total = 0.0
    for j in range(x.size):
        term, rounding = term_of(table, j, x.size), 8 * EPSILON * (abs(x[j]) + abs(d[j]))
        if x[j] + d[j] < term.lower - rounding or x[j] + d[j] > term.upper + rounding:
            return inf
        total += term_change(term, x[j], d[j])
    return total


@kernel
def _prox_derivatives(table: TermTable, v: Vector, step: float) -> Vector:
    """Return the diagonal of the generalised Jacobian of a separable penalty's prox at v."""
    out = np.zeros(v.size)
    for j in range(v.size):
        term = term_of(table, j, v.size)
        y = term_prox(term, v[j], step)
        if (y != 0.0 or term.l1 == 0.0) and term.lower < y < term.upper:
            out[j] = 1.0 / (1.0 + step * term.ridge)
    return out
