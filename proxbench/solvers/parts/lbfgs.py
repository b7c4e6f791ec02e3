"""Limited-memory BFGS: the matrix H, and its damped inverse by formula (11) of Zhao and Zhang.

Both are a multiple of I plus one 2 x 2 block for each pair, so a product costs O(history x n).
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from proxbench.jit import helper, kernel, reduction
from proxbench.problem import Point, Vector


class LowRank(NamedTuple):
    """scale I + sum_k [p_k t_k] [[a_k, b_k], [b_k, c_k]] [p_k t_k]'."""

    scale: float
    p: Vector  # a row for each pair
    t: Vector
    weights: Vector  # a, b and c for each pair


class History:
    """The last steps s, with the changes y that they made in the gradient."""

    def __init__(self, n: int, size: int, min_curvature: float = 0.0) -> None:
        self._n, self._min_curvature = n, min_curvature
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=size)
        self._quotients: deque[float] = deque(maxlen=size)

    def __len__(self) -> int:
        return len(self._pairs)

    def add(self, before: Point, after: Point) -> bool:
        """Keep the pair if it shows positive curvature."""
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
        """y'y / y's of the last pair: the usual H_0."""
        return self._quotients[-1] if self else 1.0

    def largest(self, h_0: float) -> float:
        """An estimate of |H|."""
        return max(h_0, *self._quotients, 0.0)

    def mapped(self, change: Callable[[Vector], Vector], n: int) -> "History":
        """The same pairs in other coordinates, of which there are n."""
        other = History(n, self._pairs.maxlen or 0, self._min_curvature)
        other._pairs.extend((change(s), change(y)) for s, y in self._pairs)
        other._quotients.extend(self._quotients)
        return other

    def arrays(self) -> tuple[Vector, Vector]:
        """The steps and the changes, with a row for each pair."""
        steps, changes = ([pair[side] for pair in self._pairs] for side in (0, 1))
        return np.array(steps).reshape(-1, self._n), np.array(changes).reshape(-1, self._n)

    def hessian(self, h_0: float) -> LowRank:
        S, Y = self.arrays()
        H = LowRank(float(h_0), Y, np.empty_like(S), np.zeros((len(S), 3)))
        _fill_hessian(H, S)
        return H

    def inverse(self, h_0: float, rho: float) -> LowRank:
        """N = (H + rho I)^-1."""
        S, Y = self.arrays()
        N = LowRank(
            float(1 / np.float64(h_0 + rho)), np.empty_like(S), S.copy(), np.zeros((len(S), 3))
        )
        _fill_inverse(N, S, Y, float(rho))
        return N


@reduction
def _first(matrix: LowRank, pairs: int, x: Vector, out: Vector) -> None:
    """out = the product with x of the matrix as it stood after its first pairs."""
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
    out = np.empty(x.size)
    _first(matrix, len(matrix.p), x, out)
    return out


@kernel
def _fill_hessian(H: LowRank, S: Vector) -> None:
    """(B.1), with p = y and t = H s."""
    for k in range(len(S)):
        _first(H, k, S[k], H.t[k])
        sHs = _dot(S[k], H.t[k])
        if sHs > 0.0:
            H.weights[k, 0], H.weights[k, 2] = 1 / _dot(H.p[k], S[k]), -1 / sHs


@kernel
def _fill_inverse(N: LowRank, S: Vector, Y: Vector, rho: float) -> None:
    """(11). Its s and q = N s occur only as t = s - rho q, which saves a third of the work.

    Then s't = v_3 - rho v_4 and y't = v_1 - rho v_5, and v_6 / v_2 is a sum of positive terms.
    """
    for k in range(len(S)):
        s, y, p, t = S[k], Y[k], N.p[k], N.t[k]
        _first(N, k, y, p)
        if rho > 0.0:
            _first(N, k, s, t)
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
