"""The limited-memory BFGS matrix H, and its damped inverse (H + rho I)^-1.

The inverse follows formula (11) of the SEP-QN paper by Zhao and Zhang. Each matrix is stored as a
multiple of I plus a rank-two term for each curvature pair, so a product with a vector of length n
costs O(pairs x n).
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from proxbench.jit import helper, kernel, reduction
from proxbench.problem import Point, Vector


class LowRank(NamedTuple):
    """The matrix scale I + sum_k [p_k t_k] [[a_k, b_k], [b_k, c_k]] [p_k t_k]'."""

    scale: float
    p: Vector  # a row for each pair
    t: Vector
    weights: Vector  # a, b and c for each pair


class History:
    """The most recent L-BFGS curvature pairs: steps s, and the changes y in the gradient."""

    def __init__(self, n: int, size: int, min_curvature: float = 0.0) -> None:
        self._n, self._min_curvature = n, min_curvature
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=size)
        self._quotients: deque[float] = deque(maxlen=size)

    def __len__(self) -> int:
        return len(self._pairs)

    def add(self, before: Point, after: Point) -> bool:
        """Store the pair from two iterates if y's > min_curvature. Return whether it was stored."""
        s, y = after.x - before.x, after.gradient - before.gradient
        if kept := self._min_curvature < (ys := float(y @ s)) and 0 < y @ y / ys < np.inf:
            self._pairs.append((s, y))
            self._quotients.append(float(y @ y) / ys)
        return bool(kept)

    def clear(self) -> None:
        self._pairs.clear()
        self._quotients.clear()

    @property
    def quotient(self) -> float:
        """The ratio y'y / y's of the latest pair: the usual scale of the initial matrix."""
        return self._quotients[-1] if self else 1.0

    def largest(self, h_0: float) -> float:
        """Estimate the norm of the L-BFGS matrix whose initial matrix is h_0 I."""
        return max(h_0, *self._quotients, 0.0)

    def mapped(self, change: Callable[[Vector], Vector], n: int) -> "History":
        """Return a copy with every pair mapped by `change` to new coordinates, of dimension n."""
        other = History(n, self._pairs.maxlen or 0, self._min_curvature)
        other._pairs.extend((change(s), change(y)) for s, y in self._pairs)
        other._quotients.extend(self._quotients)
        return other

    def arrays(self) -> tuple[Vector, Vector]:
        """Return the steps and the gradient changes as two matrices, with a row for each pair."""
        steps, changes = ([pair[side] for pair in self._pairs] for side in (0, 1))
        return np.array(steps).reshape(-1, self._n), np.array(changes).reshape(-1, self._n)

    def hessian(self, h_0: float) -> LowRank:
        """Return the L-BFGS matrix that is built from the initial matrix h_0 I."""
        S, Y = self.arrays()
        H = LowRank(float(h_0), Y, np.empty_like(S), np.zeros((len(S), 3)))
        _fill_hessian(H, S)
        return H

    def inverse(self, h_0: float, rho: float) -> LowRank:
        """Return (H + rho I)^-1, where H is the L-BFGS matrix that is built from h_0 I."""
        S, Y = self.arrays()
        N = LowRank(
            float(1 / np.float64(h_0 + rho)), np.empty_like(S), S.copy(), np.zeros((len(S), 3))
        )
        _fill_inverse(N, S, Y, float(rho))
        return N


@reduction
def _partial_product(matrix: LowRank, pairs: int, x: Vector, out: Vector) -> None:
    """Set `out` to the product of a low-rank matrix with x, using only its first `pairs` terms."""
    for j in range(x.size):
        out[j] = matrix.scale * x[j]
    for k in range(pairs):
        p, t, px, tx = matrix.p[k], matrix.t[k], 0.0, 0.0
        for j in range(x.size):
            px += p[j] * x[j]
            tx += t[j] * x[j]
        a, b, c = matrix.weights[k, 0], matrix.weights[k, 1], matrix.weights[k, 2]
        on_p, on_t = a * px + b * tx, b * px + c * tx
        for j in range(x.size):
            out[j] += on_p * p[j] + on_t * t[j]


def inner_product(u: Vector, v: Vector) -> float:
    total = 0.0
    for j in range(u.size):
        total += u[j] * v[j]
    return total


_dot = helper(inner_product)


@kernel
def times(matrix: LowRank, x: Vector) -> Vector:
    """Return the product of a low-rank matrix with the vector x."""
    out = np.empty(x.size)
    _partial_product(matrix, len(matrix.p), x, out)
    return out


@kernel
def _fill_hessian(H: LowRank, S: Vector) -> None:
    """Compute the terms of H by the BFGS update, Zhao and Zhang's (B.1), with p = y and t = H s."""
    for k in range(len(S)):
        _partial_product(H, k, S[k], H.t[k])
        sHs = _dot(S[k], H.t[k])
        if sHs > 0.0:
            H.weights[k, 0], H.weights[k, 2] = 1 / _dot(H.p[k], S[k]), -1 / sHs


@kernel
def _fill_inverse(N: LowRank, S: Vector, Y: Vector, rho: float) -> None:
    """Compute the terms of N = (H + rho I)^-1 by formula (11) of Zhao and Zhang.

    The formula's vectors s and q = N s occur only in the combination t = s - rho q, which saves a
    third of the work. In the paper's notation, s't = v_3 - rho v_4 and y't = v_1 - rho v_5, and v_6
    / v_2 is then a sum of positive terms.
    """
    for k in range(len(S)):
        s, y, p, t = S[k], Y[k], N.p[k], N.t[k]
        _partial_product(N, k, y, p)
        if rho > 0.0:
            _partial_product(N, k, s, t)
            for j in range(s.size):
                t[j] = s[j] - rho * t[j]
        v_2, st, yt = 0.0, _dot(s, t), _dot(y, t)
        for j in range(s.size):
            v_2 += y[j] * (s[j] + p[j])
        divisor = yt * yt + rho * v_2 * st
        if divisor > 0.0:
            N.weights[k, 0] = -rho * st / divisor
            N.weights[k, 1] = -yt / divisor
            N.weights[k, 2] = v_2 / divisor
