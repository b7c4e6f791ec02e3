"""Kernels for the lp norms of groups, for p from 1 to infinity.

By Moreau's identity, the prox of t |.|_p at v is v less its projection u on the ball |u|_q <= t,
where 1 / p + 1 / q = 1. Signs are kept, so all the work is done on magnitudes a = |v|.
"""

from math import copysign, exp, inf, isnan, log

import numpy as np

from proxbench.jit import helper, kernel
from proxbench.problem.arrays import EPSILON, Vector
from proxbench.problem.proxes.group_l2 import GroupLayout, member, new_output

MAX_NEWTON_STEPS = 200


@helper
def conjugate_exponent(p: float) -> float:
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
    out = np.empty(layout.starts.size - 1)
    for k in range(out.size):
        out[k] = _norm(_magnitudes(layout, k, v), p)
    return out


@kernel
def shrink(layout: GroupLayout, thresholds: Vector, v: Vector, p: float) -> Vector:
    """The prox of the groups' lp norms, for a p of at most 2, or infinity."""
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
    """For p = inf: cut the magnitudes off at the cap above which their total is t.

    By Michelot's method: set the cap as if only the entries above the last cap were cut, and
    repeat until it stops rising.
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
    """The root of u + (u / c)^(q - 1) = a. That is convex in u, so Newton's steps fall to it."""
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
    """The prox of t |.|_p at a, for 1 < p < 2 and |a|_q = 1 > t.

    The prox x and the projection u = a - x are tied by u = c x^(p - 1), for one c > 0. |u|_q rises
    with c, so the c that makes it t is found by Newton's method on logarithms, within a bracket.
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
