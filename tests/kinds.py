"""A small example of each kind of convex problem, as a proxbench problem and a CVXPY model."""

from functools import cache
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import proxbench as pb

M = 50
N = 8
TASKS = 3
_rng = np.random.default_rng(0)
A = _rng.standard_normal((M, N)) * (_rng.random((M, N)) < 0.7)
_truth = _rng.standard_normal((N, 1)) * (np.arange(N)[:, None] < 5) + _rng.normal(
    0, 0.3, (N, TASKS)
)
_signal = A @ _truth / 2 + 0.5
TARGETS = {
    "logistic": np.sign(_signal + _rng.standard_normal((M, TASKS))),
    "squared": _signal + _rng.normal(0, 0.5, (M, TASKS)),
    "poisson": _rng.poisson(np.exp(_signal)).astype(float),
    "huber": _signal + np.random.default_rng(1).standard_t(1.5, (M, TASKS)),
}
WEIGHTS = _rng.integers(0, 4, M).astype(float)
FACTORS = np.array([0, 1, 2, 0.5, 1, 0, 3, 1])
GROUPS = [[0, 1, 2], [3, 4], [5, 6, 7]]
GROUP_WEIGHTS = np.array([1, 2, 0.5])
OVERLAPPING = [[0, 1, 2, 3], [3, 4], [4, 5, 6, 7]]
W = 0.03
DIFFERENCES = np.diff(np.eye(N), axis=0)


class Huberised(pb.Penalty):
    """A user-defined penalty: W times the sum of Huber's function with threshold 1."""

    def value(self, x):
        return W * np.sum(np.where(np.abs(x) < 1, x * x / 2, np.abs(x) - 0.5))

    def prox(self, v, step):
        t = W * step
        return np.where(np.abs(v) < 1 + t, v / (1 + t), v - t * np.sign(v))


class NonNegative(pb.Penalty):
    def value(self, x):
        return 0.0 if x.min() >= 0 else np.inf

    def prox(self, v, step):
        return np.maximum(v, 0)


def _l1(x):
    return W * cp.sum(cp.abs(x))


def _groups(p, groups=GROUPS, weights=GROUP_WEIGHTS):
    def model(x):
        return W * sum(w * cp.norm(x[g, 0], p) for w, g in zip(weights, groups, strict=True))

    return pb.Group(W, groups, norm=p, weights=weights), model


class Kind(NamedTuple):
    """The specification of one test problem."""

    penalty: pb.Penalty
    model: Any
    """A function that returns the penalty as a CVXPY expression of a features-by-tasks matrix."""
    loss: str = "logistic"
    bounds: tuple = (None, None)
    intercept: bool = False
    weighted: bool = False
    tasks: int = 1
    storage: Any = sparse.csr_array


LASSO = pb.L1(W), _l1
ELASTIC_NET = pb.Separable(W, 0.1), lambda x: _l1(x) + 0.05 * cp.sum_squares(x)
FACTORED = pb.Separable(W, factors=FACTORS), lambda x: W * FACTORS @ cp.abs(x[:, 0])
ROWS = pb.Rows(W, TASKS), lambda x: W * cp.sum(cp.norm(x, 2, axis=1))
DIRTY = pb.Sum(pb.Nuclear(W, TASKS), pb.L1(W / 4)), lambda x: W * cp.normNuc(x) + _l1(x) / 4

KINDS = {
    "intercept": Kind(*LASSO, intercept=True),
    "intercept, squared, dense": Kind(*LASSO, "squared", intercept=True, storage=np.array),
    "weights": Kind(*LASSO, weighted=True),
    "weights, squared, intercept": Kind(*LASSO, "squared", weighted=True, intercept=True),
    "weights, squared, dense": Kind(*ELASTIC_NET, "squared", weighted=True, storage=np.array),
    "factors": Kind(*FACTORED),
    "factors above zero": Kind(
        pb.Separable(W, factors=1 + FACTORS),
        lambda x: W * (1 + FACTORS) @ cp.abs(x[:, 0]),
        "squared",
    ),
    "ridge": Kind(pb.Separable(ridge=0.1), lambda x: 0.05 * cp.sum_squares(x)),
    "elastic net, intercept": Kind(*ELASTIC_NET, intercept=True),
    "elastic net, squared": Kind(*ELASTIC_NET, "squared"),
    "box": Kind(pb.Separable(W, lower=-0.1, upper=0.3), _l1, bounds=(-0.1, 0.3)),
    "box without zero": Kind(pb.Separable(lower=0.1, upper=0.3), lambda _: 0, bounds=(0.1, 0.3)),
    "non-negative lasso": Kind(pb.Separable(W, lower=0), _l1, "squared", (0, None)),
    "non-negative least squares": Kind(
        pb.Separable(lower=0), lambda _: 0, "squared", (0, None), intercept=True
    ),
    "Poisson": Kind(*LASSO, "poisson", intercept=True),
    "Poisson with everything separable": Kind(
        pb.Separable(W, 0.1, factors=FACTORS, upper=0.2),
        lambda x: FACTORS @ (W * cp.abs(x[:, 0]) + 0.05 * cp.square(x[:, 0])),
        "poisson",
        (None, 0.2),
        intercept=True,
        weighted=True,
    ),
    "Huber": Kind(*LASSO, "huber"),
    "Huber, elastic net, weights": Kind(*ELASTIC_NET, "huber", intercept=True, weighted=True),
    "Huber, rows": Kind(*ROWS, "huber", tasks=TASKS, intercept=True, storage=np.array),
    "weighted groups, dense": Kind(*_groups(2), intercept=True, storage=np.array),
    "weighted groups, squared": Kind(*_groups(2), "squared"),
    "a group of no weight": Kind(*_groups(2, weights=[0, 1, 2])),
    "groups, p = 1": Kind(*_groups(1)),
    "groups, p = 1.5": Kind(*_groups(1.5), intercept=True),
    "groups, p = inf": Kind(*_groups(np.inf), "squared"),
    "overlapping groups, p = inf": Kind(*_groups(np.inf, OVERLAPPING)),
    "fused, factors and bounds": Kind(
        pb.Sum(pb.Fused(W), pb.Separable(W, factors=FACTORS, upper=0.2)),
        lambda x: W * cp.tv(x[:, 0]) + FACTORED[1](x),
        bounds=(None, 0.2),
    ),
    "fused, intercept": Kind(pb.Fused(W), lambda x: W * cp.tv(x[:, 0]), intercept=True),
    "ridge and groups": Kind(
        pb.Sum(pb.Separable(ridge=0.1), _groups(2)[0]),
        lambda x: 0.05 * cp.sum_squares(x) + _groups(2)[1](x),
    ),
    "tasks, l1": Kind(*LASSO, tasks=TASKS, intercept=True, weighted=True),
    "rows": Kind(*ROWS, "squared", tasks=TASKS, intercept=True, storage=np.array),
    "rows, sparse": Kind(*ROWS, "squared", tasks=TASKS),
    "nuclear": Kind(pb.Nuclear(W, TASKS), lambda x: W * cp.normNuc(x), tasks=TASKS),
    "nuclear + l1": Kind(*DIRTY, "squared", tasks=TASKS, intercept=True),
    "a LinearOperator": Kind(*LASSO, intercept=True, storage=aslinearoperator),
    "a LinearOperator with tasks": Kind(*ROWS, tasks=TASKS, storage=aslinearoperator),
    "a user's term + l1": Kind(
        pb.Sum(Huberised(), pb.L1(W)), lambda x: W * cp.sum(cp.huber(x)) / 2 + _l1(x)
    ),
    "a user's constraint + l2": Kind(
        pb.Sum(NonNegative(), pb.L2(W)), lambda x: W * cp.norm2(x[:, 0]), bounds=(0, None)
    ),
    "a user's term of W x": Kind(
        pb.Composed(Huberised(), DIFFERENCES), lambda x: W * cp.sum(cp.huber(DIFFERENCES @ x)) / 2
    ),
}
LOSSES = {"logistic": pb.Logistic, "squared": pb.Squared, "poisson": pb.Poisson, "huber": pb.Huber}


def problem_of(name):
    kind = KINDS[name]
    weights = WEIGHTS if kind.weighted else None
    loss = LOSSES[kind.loss](TARGETS[kind.loss][:, : kind.tasks], weights=weights)
    return pb.Problem(kind.storage(A), loss, kind.penalty, intercept=kind.intercept)


@cache
def optimum_of(name):
    """Solve the named problem with CVXPY, and return the optimal value and a minimiser.

    The minimiser is flattened in the same order as proxbench's x.
    """
    kind = KINDS[name]
    b, x = TARGETS[kind.loss][:, : kind.tasks], cp.Variable((N, kind.tasks))
    intercept = cp.Variable((1, kind.tasks))
    z = A @ x + (np.ones((M, 1)) @ intercept if kind.intercept else 0)
    terms = {
        "logistic": cp.logistic(-cp.multiply(b, z)),
        "squared": cp.square(z - b),
        "poisson": cp.exp(z) - cp.multiply(b, z),
        "huber": cp.huber(z - b) / 2,
    }[kind.loss]
    weights = WEIGHTS if kind.weighted else np.ones(M)
    loss = cp.sum(weights @ terms) / (weights.sum() * kind.tasks)
    lower, upper = kind.bounds
    constraints = ([] if lower is None else [x >= lower]) + ([] if upper is None else [x <= upper])
    value = cp.Problem(cp.Minimize(loss + kind.model(x)), constraints).solve(cp.CLARABEL)
    return value, np.r_[x.value, intercept.value].ravel() if kind.intercept else x.value.ravel()
