"""Kernels for the lp norms of groups and their proxes.

By Moreau's identity, the prox of t |.|_p at v is v minus its projection u onto the ball |u|_q <= t,
where 1 / p + 1 / q = 1. The prox preserves signs, so the kernels work on the absolute values a =
|v|.
"""

from math import copysign, exp, inf, isnan, log

import numpy as np

from proxbench.jit import helper, kernel
from proxbench.problem.arrays import EPSILON, Vector
from proxbench.problem.proxes.group_l2 import GroupLayout, member, new_output

MAX_NEWTON_STEPS = 200


@helper
def conjugate_exponent(p: float) -> float:
    """Return the q for which 1 / p + 1 / q = 1."""
    return inf if p == 1.0 else 1.0 if p == inf else p / (p - 1.0)


@helper
def _magnitudes(layout: GroupLayout, k: int, v: Vector) -> Vector:
    first = layout.starts[k]
    a = np.empty(np.int64(layout.starts[k + 1] - first))
    for c, entry in enumerate(range(first, layout.starts[k + 1])):
        a[c] = abs(v[member(layout, entry)])
    return a


@kernel
def _norm(a: Vector, p: float) -> float:
    largest = total = 0.0
    for entry in a:
        largest = entry if entry > largest or isnan(entry) else largest
    if p == inf or not 0.0 < largest < inf:
        return largest
    for entry in a:
        total += (entry / largest) ** p
    return float(largest * total ** (1.0 / p))


@kernel
def lengths(layout: GroupLayout, v: Vector, p: float) -> Vector:
    """Return the lp norm of each group of v."""
    out = np.empty(layout.starts.size - 1)
    for k in range(out.size):
        out[k] = _norm(_magnitudes(layout, k, v), p)
    return out


@kernel
def shrink(layout: GroupLayout, thresholds: Vector, v: Vector, p: float) -> Vector:
    """Return the prox of sum_k thresholds[k] |x_k|_p at v, for disjoint groups.

    p must be from 1 to 2, or infinite.
    """
    out = new_output(layout, v)
    for k, t in enumerate(thresholds):
        a = _magnitudes(layout, k, v)
        length = _norm(a, conjugate_exponent(p))
        if length <= t:
            a[:] = 0.0
        elif p == 1.0:
            a = np.maximum(a - t, 0.0)
        elif t > 0.0 and length < inf:
            a = (
                _max_norm_prox(a, t)
                if p == inf
                else length * _lp_norm_prox(a / length, t / length, p)
            )
        for c, entry in enumerate(range(layout.starts[k], layout.starts[k + 1])):
            out[member(layout, entry)] = copysign(a[c], v[member(layout, entry)])
    return out


@kernel
def _max_norm_prox(a: Vector, t: float) -> Vector:
    """Return the prox of t |.|_inf at a non-negative vector a whose sum exceeds t.

    The prox caps the entries at the value that removes a total of t. Michelot's method finds the
    cap: compute it from the entries above the previous cap, and repeat until it stops increasing.
    """
    cap = -inf
    while True:
        total, count = 0.0, 0
        for entry in a:
            if entry > cap:
                total, count = total + entry, count + 1
        if not (count and (total - t) / count > cap):
            return np.minimum(a, cap)
        cap = (total - t) / count


@helper
def _projected_entry(a: float, c: float, p: float) -> float:
    """Solve u + (u / c)^(q - 1) = a for u, where q is the conjugate exponent of p.

    The left side is convex in u, so Newton's method decreases monotonically to the root.
    """
    power = 1.0 / (p - 1.0)  # q - 1
    u: float = min(a, c * a ** (p - 1.0))
    for _ in range(MAX_NEWTON_STEPS if u > 0.0 else 0):
        x = (u / c) ** power
        step = (u + x - a) / (1.0 + power * x / u)
        u -= step
        if not step > EPSILON * u:
            break
    return u


@kernel
def _lp_norm_prox(a: Vector, t: float, p: float) -> Vector:
    """Return the prox of t |.|_p at a non-negative vector a, for 1 < p < 2 and |a|_q = 1 > t.

    q is the conjugate exponent of p. The prox x and the projection u = a - x satisfy u = c x^(p -
    1) for a single c > 0. Since |u|_q increases with c, the c for which |u|_q = t is found by
    Newton's method on the logarithms, safeguarded by bisection.
    """
    q, u = conjugate_exponent(p), np.empty(a.size)
    log_c = low = log(t) - (p - 1.0) * log(_norm(a, p))
    high = low + 40.0  # where x is below rounding error
    for _ in range(MAX_NEWTON_STEPS):
        for j in range(a.size):
            u[j] = _projected_entry(a[j], exp(log_c), p)
        length = _norm(u, q)
        excess, derivative = log(length / t), 0.0
        if abs(excess) <= 2 * EPSILON or high - low <= EPSILON * max(1.0, abs(log_c)):
            break
        for j in range(a.size):
            x = a[j] - u[j]
            if x > 0.0:
                derivative += (u[j] / length) ** q * (q - 1.0) * x / (u[j] + (q - 1.0) * x)
        low, high = (log_c, high) if excess < 0.0 else (low, log_c)
        newton = log_c - excess / derivative
        if newton == log_c:
            break
        log_c = newton if low < newton < high else (low + high) / 2
    return np.maximum(a - u, 0.0)
