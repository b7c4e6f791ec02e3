"""What `proxbench init` makes of a file's columns: which only name the rows, and their scales."""

import re
from typing import NamedTuple

import numpy as np
from scipy import sparse

from proxbench.data.dataset import Column, Dataset
from proxbench.problem import Vector

UNLIKE = 10
"""Scales are unlike if one column's spread, or its mean, is this many times another's spread."""

FEWEST_ROWS, MOSTLY = 20, 0.9
"""With that many rows, whole numbers of which that share are distinct may be identities."""

LARGEST_DENSE = 10**7

_IDENTITY = re.compile(r"(?i:(^|[\W_])(id|index|idx|row|no|nr|key|uid))[\W_]*$|[a-z]I[dD]$")


class Identities(NamedTuple):
    sure: list[Column]
    """They number the rows, or are named as identities."""
    possible: list[Column]


def identities(data: Dataset) -> Identities:
    found, columns = Identities([], []), data.reading.columns if data.reading else ()
    matrix = _dense(data)
    if matrix is None or len(columns) < 2:
        return found
    for column, values in zip(columns, matrix.T, strict=True):
        rows = values.size
        if column is None or np.any(values % 1) or np.unique(values).size < MOSTLY * rows:
            continue
        counts_rows = values[0] in (0, 1) and np.all(np.diff(values) == 1)
        if _IDENTITY.search(str(column)) or (counts_rows and rows >= FEWEST_ROWS):
            found.sure.append(column)
        elif rows >= FEWEST_ROWS:
            found.possible.append(column)
    return found if len(found.sure) < len(columns) else Identities([], found.sure)


def has_unlike_scales(data: Dataset) -> bool:
    """Sparse data are left as they are, since centring would fill them in."""
    if (matrix := _dense(data)) is None:
        return False
    with np.errstate(all="ignore"):
        spreads, means = matrix.std(axis=0), np.abs(matrix.mean(axis=0))
    varies = np.ptp(matrix, axis=0) > 0
    sizes = np.maximum(spreads, means)[varies]
    return bool(varies.any() and sizes.max() > UNLIKE * spreads[varies].min())


def _dense(data: Dataset) -> Vector | None:
    """A table is dense in its file, however many zeros or categories it has."""
    matrix, is_table = data.matrix, bool(data.reading and data.reading.columns)
    if sparse.issparse(matrix) and is_table and np.prod(matrix.shape) <= LARGEST_DENSE:
        matrix = matrix.toarray()
    return matrix if isinstance(matrix, np.ndarray) else None
