"""The base classes of the smooth part of an objective, and its derivatives at a point."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from proxbench.problem.arrays import Vector, norm


class Smooth(ABC):
    """The base class of smooth functions of z = A x, which need not be sums over the entries of z.

    A subclass must implement `value` and `gradient`. Newton methods also need `hessian_product`,
    and methods with a fixed step size need `max_curvature`. A function that is not convex must set
    `convex = False`. For a sum over the entries of z, subclass `Loss`, which more solvers support.

    Example:
        >>> class Distance(Smooth):
        ...     def __init__(self, targets):
        ...         self.targets = targets
        ...
        ...     def value(self, z):
        ...         return np.linalg.norm(z - self.targets)
        ...
        ...     def gradient(self, z):
        ...         return (z - self.targets) / self.value(z)
    """

    convex: bool = True
    """Whether the function is convex."""

    max_curvature: float = inf
    """A bound on the absolute values of the Hessian's eigenvalues, or inf if there is none."""

    size: int | None = None
    """The length of x, which is required in a problem that has no matrix."""

    @abstractmethod
    def value(self, z: Vector) -> float:
        """Evaluate the function.

        Args:
            z: The product A x, or x itself if the problem has no matrix.

        Returns:
            The value as one number. Outside the function's domain, it is inf.
        """

    @abstractmethod
    def gradient(self, z: Vector) -> Vector:
        """Compute the gradient with respect to z.

        Args:
            z: A point in the function's domain.

        Returns:
            A vector of the same length as z.
        """

    def hessian_product(self, z: Vector, v: Vector) -> Vector:
        """Multiply a vector by the Hessian with respect to z. This method is optional.

        Args:
            z: A point in the function's domain.
            v: The vector to multiply.

        Returns:
            The product, as a vector of the same length as z.

        Raises:
            NotImplementedError: If the subclass does not implement the product.
        """
        raise NotImplementedError(f"{type(self).__name__} has no method hessian_product")

    def derivatives(self, z: Vector) -> tuple[Vector, Any]:
        """Return the gradient and the Hessian with respect to z, as a `Point` holds them.

        Args:
            z: A point in the function's domain.

        Returns:
            The gradient, and an object `H` for which `H * v` is `hessian_product(z, v)`.
        """
        hessian = Hessian(lambda v: self.hessian_product(z, v), z.size, self.convex)
        return np.array(self.gradient(z), np.float64), hessian

    def change(self, z: Vector, slope: Vector, dz: Vector) -> float:
        """Compute the change in the function along a step, accurately even for a tiny step.

        Near the optimum, a difference of two values is dominated by rounding error, and a line
        search that used it would backtrack indefinitely. In that case the default implementation
        integrates the gradient by the trapezoidal rule.

        Args:
            z: The product A x at the current point.
            slope: The gradient at z.
            dz: The step in z.

        Returns:
            value(z + dz) - value(z).
        """
        before = self.value(z)
        difference = self.value(z + dz) - before
        if abs(difference) < 1e-10 * abs(before):
            return float((slope + self.derivatives(z + dz)[0]) @ dz) / 2
        return difference


class Loss(Smooth):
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

    @abstractmethod
    def derivatives(self, z: Vector) -> tuple[Vector, Vector]:
        """Compute the first and second derivatives of the loss with respect to each entry of z.

        Args:
            z: The product A x.

        Returns:
            Two vectors of the same length as z: the gradient and the diagonal of the Hessian.
        """

    def gradient(self, z: Vector) -> Vector:
        return self.derivatives(z)[0]

    def hessian_product(self, z: Vector, v: Vector) -> Vector:
        return self.derivatives(z)[1] * v


EIGENVALUE_TOLERANCE = 1e-4
"""The accuracy of a Hessian's extreme eigenvalues, relative to its norm."""


@dataclass(frozen=True)
class Hessian:
    """The Hessian of a `Smooth` function at one point, which is known only through its products.

    The Hessian of a `Loss` is stored as the vector of its diagonal. This class supports the
    operations on such a vector that have a meaning for any symmetric matrix, so that a Newton
    method needs only one code path. `H * v` is the product with a vector, `H + c` adds c times the
    identity, and `H.min()` and `H.max()` bound the eigenvalues.
    """

    times: Callable[[Vector], Vector]
    size: int
    is_convex: bool
    shift: float = 0.0

    __array_ufunc__ = None  # numpy's elementwise functions must raise an error

    def __mul__(self, v: Vector) -> Vector:
        return self.times(v) + self.shift * v

    def __rmul__(self, scale: float) -> "Hessian":
        return Hessian(lambda v: scale * (self * v), self.size, self.is_convex and scale >= 0)

    def __add__(self, shift: float) -> "Hessian":
        return replace(self, shift=self.shift + float(shift))

    def min(self) -> float:
        if self.is_convex:
            return self.shift
        # The largest eigenvalue of a shifted matrix is easier to find than one that is near zero.
        mirrored = _spectral_norm(lambda v: 2 * self._norm * v - self.times(v), self.size)
        return 2 * self._norm - mirrored + self.shift

    def max(self) -> float:
        return self._norm + self.shift

    @cached_property
    def _norm(self) -> float:
        return _spectral_norm(self.times, self.size)


def _spectral_norm(times: Callable[[Vector], Vector], size: int) -> float:
    """Return a close upper bound on the norm of a symmetric matrix, by Lanczos iteration."""
    probe = np.random.default_rng(0).standard_normal(size)
    estimate = norm(times(probe)) / norm(probe)
    if size == 1 or not 0 < estimate < inf:
        return estimate
    matrix = sparse.linalg.LinearOperator((size, size), times, dtype=np.float64)
    (largest,) = sparse.linalg.eigsh(
        matrix, k=1, v0=probe, tol=EIGENVALUE_TOLERANCE, return_eigenvectors=False
    )
    return abs(float(largest)) * (1 + EIGENVALUE_TOLERANCE)


class Point(NamedTuple):
    """A point x together with the derivatives there of the smooth part f(x) = loss(A x).

    `Problem.at` creates it. The product of the Hessian of f with a vector d is
    A' (curvature * A d).
    """

    x: Vector
    """The vector of variables, including any intercept."""
    z: Vector
    """The product A x."""
    slope: Vector
    """The first derivative of the loss with respect to each entry of z = A x."""
    curvature: Any
    """The Hessian of the loss with respect to z = A x.

    For a `Loss`, it is the vector of second derivatives. For any other `Smooth` function, it is an
    object for which `curvature * v` is the product with a vector, `curvature + c` adds c times the
    identity, and `curvature.min()` and `curvature.max()` bound the eigenvalues.
    """
    gradient: Vector
    """The gradient of loss(A x) with respect to x, which is A' slope."""
