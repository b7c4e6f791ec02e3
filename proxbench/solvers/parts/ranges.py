"""The range of each column of a matrix, which shows the constant ones."""

from typing import Any

import numpy as np
from scipy import sparse

from proxbench.problem import Vector


def column_ranges(matrix: Any) -> tuple[Vector, Vector]:
    """The lowest and the highest entries, of a dense or a sparse matrix."""
    ends = matrix.min(axis=0), matrix.max(axis=0)
    low, high = (np.ravel(end.toarray() if sparse.issparse(end) else end) for end in ends)
    return low, high
