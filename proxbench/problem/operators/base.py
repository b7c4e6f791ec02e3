"""The base class of linear operators, which counts the products with A and its transpose A'."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import wraps
from inspect import isfunction
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.errors import InputError
from proxbench.problem.arrays import Vector, norm, sized

Product = Callable[["Operator", Vector], Vector]


def _track_direct_calls(product: Product) -> Product:
    """Wrap `apply` or `apply_transposed` to record calls that bypass `matvec` and `rmatvec`.

    Such calls are missing from `ops`, so they are added to `uncounted`.
    """

    @wraps(product)
    def tracked(self: "Operator", *arguments: Any, **named: Any) -> Vector:
        if not self._counting:
            self.uncounted += 1
        return product(self, *arguments, **named)

    return tracked


class Operator(ABC):
    """The base class of the linear operator A in loss(A x).

    A subclass calls this constructor and implements `apply` and `apply_transposed`. Solvers call
    `matvec` and `rmatvec`, which check the vector's length and count the products in `ops`.

    Args:
        shape: The number of rows and the number of columns of A.

    Raises:
        InputError: If the shape is not a pair of positive numbers.

    Example:
        >>> class CumulativeSum(Operator):
        ...     def apply(self, x):
        ...         return np.cumsum(x)
        ...
        ...     def apply_transposed(self, v):
        ...         return np.cumsum(v[::-1])[::-1]
        >>> A = CumulativeSum((100, 100))
    """

    orthonormal_rows: bool = False
    """Whether the rows of A are orthonormal, so that A A' = I."""

    uncounted: int = 0
    """The number of times that the operator was accessed in a way that `ops` does not count."""

    _counting: int = 0  # the number of `matvec` and `rmatvec` calls in progress

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in ("apply", "apply_transposed"):
            if isfunction(product := vars(cls).get(name)):
                setattr(cls, name, _track_direct_calls(product))

    def __init__(self, shape: tuple[int, int]) -> None:
        if len(shape) != 2 or min(shape) < 1:
            raise InputError(f"the matrix must have rows and columns, got shape {shape}")
        self.shape = shape
        self.ops = 0
        """The number of products with A or its transpose so far."""

    @abstractmethod
    def apply(self, x: Vector) -> Vector:
        """Multiply a vector by A. Subclasses implement this method, and solvers call `matvec`.

        Args:
            x: A vector with an entry for each column of A.

        Returns:
            A x, as a new array.
        """

    @abstractmethod
    def apply_transposed(self, v: Vector) -> Vector:
        """Multiply a vector by A'. Subclasses implement this method, and solvers call `rmatvec`.

        Args:
            v: A vector with an entry for each row of A.

        Returns:
            A' v, as a new array, where A' is the transpose of A.
        """

    def matvec(self, x: Vector) -> Vector:
        """Multiply a vector by A, and add 1 to the count `ops`.

        Args:
            x: A vector with an entry for each column of A.

        Returns:
            A x, as a new array.

        Raises:
            InputError: If x has the wrong length.
        """
        return self._counted(self.apply, sized(x, self.shape[1]))

    def rmatvec(self, v: Vector) -> Vector:
        """Multiply a vector by the transpose A', and add 1 to the count `ops`.

        Args:
            v: A vector with an entry for each row of A.

        Returns:
            A' v, as a new array.

        Raises:
            InputError: If v has the wrong length.
        """
        return self._counted(self.apply_transposed, sized(v, self.shape[0]))

    def _counted(self, product: Callable[[Vector], Vector], vector: Vector) -> Vector:
        self.ops += 1
        self._counting += 1
        try:
            return product(vector)
        finally:
            self._counting -= 1

    def transposed_norm(self, v: Vector) -> float:
        """Compute the norm of A' v. A subclass may override this method to avoid the product.

        Args:
            v: A vector with an entry for each row of A.

        Returns:
            The Euclidean norm of A' v, where A' is the transpose of A.
        """
        return norm(self.rmatvec(v))

    def norm_squared(self) -> float:
        """Compute the squared spectral norm of A, by default with Lanczos iteration.

        The result is not cached, so that its cost is included in every run that needs it.

        Returns:
            The largest eigenvalue of A'A.
        """
        size = min(self.shape)
        products: list[Callable[[Vector], Vector]] = [self.matvec, self.rmatvec]
        first, second = products[::-1] if size == self.shape[0] else products
        probe = np.random.default_rng(0).standard_normal(size)
        scale = norm(first(probe)) / norm(probe)  # rescaling avoids overflow in the iteration
        if size == 1 or not 0 < scale < np.inf:
            return scale * scale
        gram = sparse.linalg.LinearOperator(
            (size, size), lambda v: second(first(v.ravel()) / scale) / scale, dtype=np.float64
        )
        (largest,) = sparse.linalg.eigsh(gram, k=1, v0=probe, tol=1e-6, return_eigenvectors=False)
        return float(largest) * scale * scale
