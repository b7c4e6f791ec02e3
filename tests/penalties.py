"""Penalties and sums of penalties for tests, each as a proxbench object and a CVXPY expression."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from proxbench import L1, L2, Fused, Group, Norm, Sum

N = 12
_rng = np.random.default_rng(0)
W = _rng.normal(size=(7, N)) * (_rng.random((7, N)) < 0.4)
B = _rng.normal(size=7) / 5
OVERLAPPING = [[0, 1, 2, 3], [2, 3, 4, 5], [5, 11, 0]]
SCATTERED = [[9, 0, 4], [1, 7]]


def _groups(groups):
    return lambda x: sum(cp.norm2(x[list(group)]) for group in groups)


TERMS = {
    "l1": (L1, cp.norm1),
    "l2": (L2, cp.norm2),
    "fused": (Fused, cp.tv),
    "groups": (lambda w: Group(w, 5), _groups([range(5), range(5, 10), range(10, 12)])),
    "scattered groups": (lambda w: Group(w, SCATTERED), _groups(SCATTERED)),
    "overlapping groups": (lambda w: Group(w, OVERLAPPING), _groups(OVERLAPPING)),
    "own W and b": (lambda w: Norm(w, sparse.csr_array(W), B), lambda x: cp.norm1(W @ x + B)),
    "own l2": (lambda w: Norm(w, W, B, order=2), lambda x: cp.norm2(W @ x + B)),
}
SUMS = [
    *TERMS,
    "l1 + l2",
    "l1 + groups + l2",
    "l1 + fused + l2",
    "l1 + fused + groups",
    "l1 + overlapping groups",
    "groups + scattered groups",
    "fused + own W and b + own l2 + l2",
]


def built(name, weight=0.2):
    terms = [TERMS[term][0](weight) for term in name.split(" + ")]
    return Sum(*terms) if len(terms) > 1 else terms[0]


def modelled(name, x, weight=0.2):
    return weight * sum(TERMS[term][1](x) for term in name.split(" + "))
