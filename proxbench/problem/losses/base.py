"""The base class of smooth losses, and the record of a loss's derivatives at a point."""

from abc import ABC, abstractmethod
from math import inf
from typing import NamedTuple

from proxbench.problem.arrays import Vector


class Loss(ABC):
    """The base class of smooth losses: functions of z = A x that are sums over the entries of z.

    A subclass must implement `value` and `derivatives`. It should also set `max_curvature`, which
    solvers with a fixed step size need, and must set `convex = False` if it is not convex.

    Example:
        >>> class LogCosh(Loss):
        ...     max_curvature = 1.0
        ...
        ...     def __init__(self, targets):
        ...         self.targets = targets
        ...
        ...     def value(self, z):
        ...         return float(np.log(np.cosh(z - self.targets)).sum())
        ...
        ...     def derivatives(self, z):
        ...         slope = np.tanh(z - self.targets)
        ...         return slope, 1 - slope**2
    """

    convex: bool = True
    """Whether the loss is convex."""

    max_curvature: float = inf
    """A bound on the absolute value of the loss's second derivatives, or inf if there is none."""

    @abstractmethod
    def value(self, z: Vector) -> float:
        """Evaluate the loss.

        Args:
            z: The product A x.

        Returns:
            The total loss over all entries of z, as one number.
        """

    @abstractmethod
    def derivatives(self, z: Vector) -> tuple[Vector, Vector]:
        """Compute the first and second derivatives of the loss with respect to each entry of z.

        Args:
            z: The product A x.

        Returns:
            Two vectors of the same length as z: the gradient and the diagonal of the Hessian.
        """

    def change(self, z: Vector, slope: Vector, dz: Vector) -> float:
        """Compute the change in the loss along a step, accurately even for a tiny step.

        Near the optimum, a difference of two values is dominated by rounding error, and a line
        search that used it would backtrack indefinitely. In that case the default implementation
        integrates the first derivative by the trapezoidal rule.

        Args:
            z: The product A x at the current point.
            slope: The first derivatives of the loss at z.
            dz: The step in z.

        Returns:
            value(z + dz) - value(z).
        """
        before = self.value(z)
        difference = self.value(z + dz) - before
        if abs(difference) < 1e-10 * abs(before):
            return float((slope + self.derivatives(z + dz)[0]) @ dz) / 2
        return difference


class Point(NamedTuple):
    """A point x together with the derivatives there of the smooth part f(x) = loss(A x).

    `Problem.at` creates it. The Hessian of f is A' diag(curvature) A.
    """

    x: Vector
    """The vector of variables, including any intercept."""
    z: Vector
    """The product A x."""
    slope: Vector
    """The first derivative of the loss with respect to each entry of z = A x."""
    curvature: Vector
    """The second derivative of the loss with respect to each entry of z = A x."""
    gradient: Vector
    """The gradient of loss(A x) with respect to x, which is A' slope."""
