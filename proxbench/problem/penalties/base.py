"""The base class of penalties, which solvers access through the proximal map (prox)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from inspect import isfunction
from math import inf
from typing import Any, NamedTuple

from proxbench.problem.arrays import EPSILON, Vector


class Jacobian(NamedTuple):
    """An element of the generalised Jacobian of a prox, as returned by `Penalty.jacobian`.

    It represents a symmetric matrix with eigenvalues between 0 and 1.
    """

    times: Callable[[Vector], Vector]
    """A function that multiplies a vector by the Jacobian and returns a new array."""

    mean: float
    """The mean of the Jacobian's diagonal entries."""


@dataclass(slots=True)
class ProxCounts:
    """The running totals of this process's prox evaluations, which the driver's clock reads."""

    total: int = 0
    uncounted: int = 0
    """The number of times that a solver began work whose proxes are missing from `total`."""
    is_inside: bool = False


PROXES = ProxCounts()


def _counted(method: Callable[..., Vector]) -> Callable[..., Vector]:
    """Wrap `prox` or `residual`, so that a call counts once however many terms it involves."""

    @wraps(method)
    def counted(*arguments: Any, **named: Any) -> Vector:
        if PROXES.is_inside:
            return method(*arguments, **named)
        PROXES.total, PROXES.is_inside = PROXES.total + 1, True
        try:
            return method(*arguments, **named)
        finally:
            PROXES.is_inside = False

    return counted


class Penalty(ABC):
    """The base class of penalties: the possibly nonsmooth term g(x) of the objective.

    A subclass must implement `value` and `prox`. To support the semismooth Newton methods, it also
    implements `jacobian` and sets `has_jacobian = True`. A penalty that is not convex must set
    `convex = False`.

    Example:
        >>> class NonNegative(Penalty):
        ...     def value(self, x):
        ...         return 0.0 if x.min() >= 0 else np.inf
        ...
        ...     def prox(self, v, step):
        ...         return np.maximum(v, 0.0)
    """

    convex: bool = True
    """Whether the penalty is convex. If not, the residual uses another step size."""

    max_step: float = inf
    """The largest step of a nonconvex penalty's `prox` that the residual may use."""

    has_jacobian: bool = False
    """Whether the penalty implements `jacobian`, which the semismooth Newton methods need."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in ("prox", "residual"):
            if isfunction(method := vars(cls).get(name)):
                setattr(cls, name, _counted(method))

    @abstractmethod
    def value(self, x: Vector) -> float:
        """Evaluate the penalty.

        Args:
            x: The vector of coefficients.

        Returns:
            The penalty at x, which is inf if x violates a constraint.
        """

    @abstractmethod
    def prox(self, v: Vector, step: float) -> Vector:
        """Apply the proximal map of the penalty g.

        Args:
            v: The input vector, which must not be modified.
            step: The positive step size that multiplies g.

        Returns:
            The x that minimises step g(x) + |x - v|^2 / 2, as a new array. If there are several
                global minimisers, any one will do.
        """

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        """Compute the proximal gradient residual, which is zero exactly at stationary points.

        Args:
            x: The current point.
            gradient: The gradient of the smooth part of the objective at x.

        Returns:
            The vector x - prox(x - gradient), with a step size of 1.
        """
        # If x is large, x - gradient loses digits of the gradient. The last term restores them.
        v = x - gradient
        return x - self.prox(v, 1.0) + (gradient - (x - v))

    def change(self, x: Vector, d: Vector) -> float:
        """Compute the change in the penalty g along a step, for a line search.

        The default implementation subtracts a bound on its own rounding error, so that rounding
        cannot make a descent test fail.

        Args:
            x: The current point.
            d: The step.

        Returns:
            g(x + d) - g(x).
        """
        before = self.value(x)
        return self.value(x + d) - before - 8 * EPSILON * abs(before)

    def jacobian(self, v: Vector, step: float) -> Jacobian:
        """Compute an element of the generalised Jacobian of the prox.

        Args:
            v: The input of `prox` at which to differentiate.
            step: The step size of `prox`.

        Returns:
            The Jacobian of `prox(v, step)` with respect to v.

        Raises:
            NotImplementedError: If the penalty does not implement a Jacobian.
        """
        raise NotImplementedError(f"{type(self).__name__} has no generalised Jacobian")

    def nearest_feasible(self, x: Vector) -> Vector:
        """Project a point onto the set where the penalty is finite.

        This is applied to starting points, and to steps, which can violate a constraint through
        rounding.

        Args:
            x: The point to project.

        Returns:
            x if the penalty is finite there, and otherwise the nearest point at which it is.
        """
        return x if self.value(x) < inf else self.prox(x, EPSILON**2)

    def check(self, n: int) -> None:  # noqa: B027
        """Check that the penalty fits the size of a problem. By default every size is accepted.

        Args:
            n: The number of entries of x.

        Raises:
            InputError: If the penalty cannot be applied to a vector of that length.
        """
