"""Sums of penalties, and norms of a user's own W x + b."""

from typing import Any, Literal

import numpy as np
from scipy import sparse

from proxbench.errors import InputError
from proxbench.problem.arrays import Vector, own_vector, real_array, sized
from proxbench.problem.conic import Conic, affine, norms, norms_change
from proxbench.problem.dual_norms import DualNorm
from proxbench.problem.dual_prox import DualProx
from proxbench.problem.fused import Fused
from proxbench.problem.groups import L2, Group
from proxbench.problem.operators import Matrix
from proxbench.problem.penalties import BuiltIn, checked_weight
from proxbench.problem.separable import L1


class Norm(BuiltIn):
    """weight |W x + b|, in the l1 norm or (`order=2`) the l2 norm. W is sparse or dense."""

    def __init__(self, weight: float, W: Any, b: Any = None, order: Literal[1, 2] = 1) -> None:
        if order not in (1, 2):
            raise InputError(f"the order of the norm must be 1 or 2, got {order!r}")
        rows, self._width = Matrix(W).shape  # which checks W
        W = sparse.csr_array(W if sparse.issparse(W) else real_array(W, "W"), copy=True)
        b = None if b is None else sized(own_vector(b, "b"), rows)
        starts = None if order == 1 else [0, rows]
        self._form = Conic.of(W, checked_weight(weight, "norm's"), starts, b)
        self._linear = self._form._replace(b=np.zeros(rows))
        self._dual = DualProx(self.conic)

    def check(self, n: int) -> None:
        if n != self._width:
            raise InputError(f"W has {self._width} columns, but x has {n} entries")

    def conic(self, n: int) -> Conic:
        self.check(n)
        return self._form

    def _image(self, form: Conic, x: Vector) -> Vector:
        out = np.empty_like(form.b)
        affine(form, sized(x, self._width), out)
        return out

    def value(self, x: Vector) -> float:
        return norms(self._form, self._image(self._form, x))

    def change(self, x: Vector, d: Vector) -> float:
        return norms_change(self._form, self._image(self._form, x), self._image(self._linear, d))

    def prox(self, v: Vector, step: float) -> Vector:
        return self._dual.prox(v, step)

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        return self._dual.residual(x, gradient)


class Sum(BuiltIn):
    """The sum of built-in penalties, such as `Sum(L1(0.1), Fused(0.1), Group(0.2, 10))`."""

    def __init__(self, *terms: BuiltIn) -> None:
        self.terms: list[BuiltIn] = []
        for term in terms:
            if not (isinstance(term, BuiltIn) and term.is_as_built and term.has_conic):
                raise InputError(
                    f"only L1, L2, Fused, Group and Norm add up, got {type(term).__name__}; "
                    "write such a sum as one Penalty with its own prox"
                )
            self.terms += term.terms if isinstance(term, Sum) else [term]
        l1 = sum(term.weight for term in self.terms if type(term) is L1)
        fused = sum(term.weight for term in self.terms if type(term) is Fused)
        outer = [term for term in self.terms if type(term) is L2]
        self._rest = [term for term in self.terms if type(term) not in (L1, Fused, L2)]
        # A prox composes with the next if the next keeps its subgradients: the l1 prox keeps the
        # order of neighbours, a group's keeps signs, and the l2 prox only rescales.
        self._chain: list[BuiltIn] = [Fused(fused), L1(l1), *self._rest, *outer]
        first = self._rest[0] if self._rest else None
        disjoint = len(self._rest) == 1 and type(first) is Group and not first.overlapping
        self._dual = None
        if self._rest and (fused or not disjoint):
            self._rest += outer
            self._dual = DualProx(self._conic_of_rest, l1, fused)

    def _conic_of_rest(self, n: int) -> Conic:
        return Conic.stacked([term.conic(n) for term in self._rest], n)

    def check(self, n: int) -> None:
        for term in self.terms:
            term.check(n)

    def conic(self, n: int) -> Conic:
        return Conic.stacked([term.conic(n) for term in self.terms], n)

    def dual_norm(self, n: int, level: float) -> DualNorm | None:
        """A term that leaves no direction free bounds the dual norm of the whole sum."""
        simple = [term.dual_norm(n, level) for term in self.terms if not isinstance(term, Norm)]
        if bounding := [each for each in simple if each and not each.free.size]:
            return DualNorm(lambda u: min(each.bound(u) for each in bounding), bounding[0].free)
        return super().dual_norm(n, level)

    def value(self, x: Vector) -> float:
        return sum(term.value(x) for term in self.terms)

    def change(self, x: Vector, d: Vector) -> float:
        return sum(term.change(x, d) for term in self.terms)

    def prox(self, v: Vector, step: float) -> Vector:
        if self._dual:
            return self._dual.prox(v, step)
        for term in self._chain:
            v = term.prox(v, step)
        return v

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        return self._dual.residual(x, gradient) if self._dual else super().residual(x, gradient)
