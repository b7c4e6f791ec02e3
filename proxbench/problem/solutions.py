"""An x that comes from outside: a black box's answer, or a user's start."""

from typing import Any

import numpy as np
from scipy import sparse

from proxbench.errors import glimpse
from proxbench.problem.arrays import Vector
from proxbench.problem.problem import Problem


def as_x(given: Any, problem: Problem, giver: str) -> Vector:
    """A new vector, from a row or a column; or with tasks, from a matrix of features by tasks."""
    array = np.asarray(given.toarray() if sparse.issparse(given) else given)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{giver} must give x as real numbers, but gave {glimpse(given)}")
    n, tasks = problem.size, problem.tasks
    if array.shape not in ((n,), (n, 1), (1, n), (n // tasks, tasks), *([()] if n == 1 else [])):
        last = ", of which the last is the intercept" * problem.intercept
        raise ValueError(f"{giver} gave an x of shape {array.shape}, but x has {n} entries{last}")
    return np.array(array, np.float64, order="C").ravel()
