"""The group penalty and the l2 norm."""

from collections.abc import Sequence
from functools import partial
from math import sqrt
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from proxbench.errors import InputError
from proxbench.jit import helper, kernel, reduction
from proxbench.problem.arrays import Vector, sized
from proxbench.problem.columns import row_of
from proxbench.problem.conic import Conic
from proxbench.problem.dual_norms import DualNorm, of_zero, with_free_coordinates
from proxbench.problem.dual_prox import DualProx
from proxbench.problem.penalties import BuiltIn, Jacobian, checked_weight


class _Layout(NamedTuple):
    starts: NDArray[np.uint64]
    members: NDArray[np.uint32] | None  # None for groups of consecutive coordinates


class Group(BuiltIn):
    """weight sum_J |x_J|.

    `groups` is a size, for consecutive groups of which the last may be shorter; or lists of
    coordinates, counted from 0, which may overlap and need not cover x.
    """

    def __init__(self, weight: float, groups: int | Sequence[Sequence[int]]) -> None:
        self.weight = checked_weight(weight, "group")
        self._size, self._explicit, self.overlapping = 0, None, False
        if isinstance(groups, Integral):
            self._size = int(groups)
            if self._size < 1:
                raise InputError(f"the size of a group must be at least 1, got {groups}")
        else:
            self._explicit = _explicit_layout(groups)
            members = np.asarray(self._explicit.members)
            self._width = int(members.max()) + 1
            self.overlapping = np.unique(members).size < members.size
        self.has_jacobian = not self.overlapping
        self._dual = DualProx(self.conic)

    def check(self, n: int) -> None:
        if self._explicit and self._width > n:
            raise InputError(
                f"a group has coordinate {self._width - 1}, but those of x are 0 to {n - 1}"
            )

    def _layout(self, n: int) -> _Layout:
        self.check(n)
        if self._explicit:
            return self._explicit
        return _Layout(np.append(np.arange(0, n, min(self._size, n)), n).astype(np.uint64), None)

    def conic(self, n: int) -> Conic:
        starts, members = self._layout(n)
        picks = sparse.eye_array(n, format="csr")
        return Conic.of(picks if members is None else picks[members], self.weight, starts)

    def dual_norm(self, n: int, level: float) -> DualNorm | None:
        """Each entry of u is shared equally among the groups that hold it."""
        if not self.weight:
            return of_zero(n)
        layout = self._layout(n)
        holders = np.ones(n) if layout.members is None else np.bincount(layout.members, minlength=n)

        def bound(u: Vector) -> float:
            return float(_lengths(layout, u / (self.weight * np.maximum(holders, 1))).max())

        return with_free_coordinates(bound, np.flatnonzero(holders == 0), n)

    def value(self, x: Vector) -> float:
        return self.weight * float(_lengths(self._layout(len(x)), sized(x, len(x))).sum())

    def change(self, x: Vector, d: Vector) -> float:
        n = len(x)
        return self.weight * _total_change(self._layout(n), sized(x, n), sized(d, n))

    def prox(self, v: Vector, step: float) -> Vector:
        if self.overlapping:
            return self._dual.prox(v, step)
        return _shrink(self._layout(len(v)), sized(v, len(v)), step * self.weight)

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        if self.overlapping:
            return self._dual.residual(x, gradient)
        return _residual(
            self._layout(len(x)), sized(x, len(x)), sized(gradient, len(x)), self.weight
        )

    def jacobian(self, v: Vector, step: float) -> Jacobian:
        if self.overlapping:
            return super().jacobian(v, step)
        v, layout, threshold = sized(v, len(v)), self._layout(len(v)), step * self.weight
        lengths, sizes = _lengths(layout, v), np.diff(layout.starts).astype(np.float64)
        with np.errstate(all="ignore"):
            lost = np.where(lengths > threshold, (sizes - 1) * threshold / lengths, sizes)
        product = partial(_jacobian_product, layout, v, lengths, threshold)
        return Jacobian(
            lambda w: product(sized(w, v.size)), 1 - bool(threshold) * lost.sum() / v.size
        )


class L2(Group):
    """weight |x|: the norm, not its square."""

    def __init__(self, weight: float) -> None:
        super().__init__(checked_weight(weight, "l2"), 2**62)


def _explicit_layout(groups: Any) -> _Layout:
    try:
        arrays = [np.asarray(list(group)) for group in groups]
    except (TypeError, ValueError):
        arrays = []
    if not arrays or not all(a.ndim == 1 and a.size and a.dtype.kind in "iu" for a in arrays):
        raise InputError("groups must be a size, or lists of whole numbers, none of them empty")
    members = np.concatenate(arrays)
    if members.min() < 0 or members.max() >= 2**31:
        raise InputError("the coordinates in a group must be from 0 to 2^31 - 1")
    if any(np.unique(group).size < group.size for group in arrays):
        raise InputError("a group lists a coordinate twice")
    starts = np.cumsum([0, *map(len, arrays)], dtype=np.uint64)
    return _Layout(starts, members.astype(np.uint32))


@helper
def _member(layout: _Layout, entry: Any) -> Any:
    return row_of(layout.members, entry, np.uint64(0))


@reduction
def _dot(layout: _Layout, k: int, u: Vector, v: Vector) -> float:
    total = 0.0
    for entry in range(layout.starts[k], layout.starts[k + 1]):
        total += u[_member(layout, entry)] * v[_member(layout, entry)]
    return total


@helper
def _outside(layout: _Layout, v: Vector) -> Vector:
    """A new vector that holds v wherever no group reaches."""
    return np.empty(v.size) if layout.starts[-1] == v.size else v.copy()


@kernel
def _lengths(layout: _Layout, v: Vector) -> Vector:
    return np.array([sqrt(_dot(layout, k, v, v)) for k in range(layout.starts.size - 1)])


@kernel
def _total_change(layout: _Layout, x: Vector, d: Vector) -> float:
    total = 0.0
    for k in range(layout.starts.size - 1):
        before, gain = _dot(layout, k, x, x), 2 * _dot(layout, k, x, d) + _dot(layout, k, d, d)
        after = before + gain
        if after < before / 4:  # that sum has cancelled
            after = 0.0
            for entry in range(layout.starts[k], layout.starts[k + 1]):
                after += (x[_member(layout, entry)] + d[_member(layout, entry)]) ** 2
        if gain != 0.0:
            total += gain / (sqrt(before) + sqrt(after))
    return total


@kernel
def _shrink(layout: _Layout, v: Vector, threshold: float) -> Vector:
    out = _outside(layout, v)
    for k in range(layout.starts.size - 1):
        length = sqrt(_dot(layout, k, v, v))
        factor = 0.0 if length <= threshold else 1 - threshold / length
        for entry in range(layout.starts[k], layout.starts[k + 1]):
            out[_member(layout, entry)] = factor * v[_member(layout, entry)]
    return out


@kernel
def _residual(layout: _Layout, x: Vector, gradient: Vector, weight: float) -> Vector:
    """x - shrink(x - gradient), in a form where a large x cannot swallow the gradient."""
    v, out = x - gradient, _outside(layout, gradient)
    for k in range(layout.starts.size - 1):
        length = sqrt(_dot(layout, k, v, v))
        for entry in range(layout.starts[k], layout.starts[k + 1]):
            j = _member(layout, entry)
            out[j] = x[j] if length <= weight else gradient[j] + weight / length * v[j]
    return out


@kernel
def _jacobian_product(
    layout: _Layout, v: Vector, lengths: Vector, threshold: float, w: Vector
) -> Vector:
    """On a surviving group, (1 - t / |v|) I + t v v' / |v|^3; on the others, zero."""
    out = _outside(layout, w) if threshold > 0.0 else w.copy()
    if threshold > 0.0:
        for k in range(lengths.size):
            kept = along = 0.0
            if lengths[k] > threshold:
                kept = 1 - threshold / lengths[k]
                along = threshold / lengths[k] ** 3 * _dot(layout, k, v, w)
            for entry in range(layout.starts[k], layout.starts[k + 1]):
                j = _member(layout, entry)
                out[j] = kept * w[j] + along * v[j]
    return out
