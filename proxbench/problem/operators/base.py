"""What every operator offers: products with A and A', which it counts."""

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
    """Wraps `apply` or `apply_transposed`, to notice a solver that calls it past the count."""

    @wraps(product)
    def tracked(self: "Operator", *arguments: Any, **named: Any) -> Vector:
        if not self._counting:
            self.uncounted += 1
        return product(self, *arguments, **named)

    return tracked


class Operator(ABC):
    """The A of loss(A x). A subclass supplies `apply` and `apply_transposed`."""

    orthonormal_rows: bool = False
    """Whether A A' = I."""

    uncounted: int = 0
    """How often the operator was reached in a way that `ops` does not count."""

    _counting: int = 0  # how many counted products are under way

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
        """Products with A or A' so far."""

    @abstractmethod
    def apply(self, x: Vector) -> Vector:
        """A x, as a new array."""

    @abstractmethod
    def apply_transposed(self, v: Vector) -> Vector:
        """A' v, as a new array."""

    def matvec(self, x: Vector) -> Vector:
        """A x, counted."""
        return self._counted(self.apply, sized(x, self.shape[1]))

    def rmatvec(self, v: Vector) -> Vector:
        """A' v, counted."""
        return self._counted(self.apply_transposed, sized(v, self.shape[0]))

    def _counted(self, product: Callable[[Vector], Vector], vector: Vector) -> Vector:
        self.ops += 1
        self._counting += 1
        try:
            return product(vector)
        finally:
            self._counting -= 1

    def transposed_norm(self, v: Vector) -> float:
        """|A' v|."""
        return norm(self.rmatvec(v))

    def norm_squared(self) -> float:
        """|A|^2 by Lanczos iteration. It is never remembered: each run that needs it pays."""
        size = min(self.shape)
        products: list[Callable[[Vector], Vector]] = [self.matvec, self.rmatvec]
        first, second = products[::-1] if size == self.shape[0] else products
        probe = np.random.default_rng(0).standard_normal(size)
        scale = norm(first(probe)) / norm(probe)  # keeps the iteration clear of overflow
        if size == 1 or not 0 < scale < np.inf:
            return scale * scale
        gram = sparse.linalg.LinearOperator(
            (size, size), lambda v: second(first(v.ravel()) / scale) / scale, dtype=np.float64
        )
        (largest,) = sparse.linalg.eigsh(gram, k=1, v0=probe, tol=1e-6, return_eigenvectors=False)
        return float(largest) * scale * scale
