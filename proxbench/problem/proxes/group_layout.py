"""Which coordinates each group holds, as kernels see it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxbench.errors import InputError
from proxbench.jit import helper
from proxbench.problem.arrays import Vector
from proxbench.problem.operators.columns import row_of


class GroupLayout(NamedTuple):
    """Group k has the entries from starts[k] up to starts[k + 1]."""

    starts: NDArray[np.uint64]
    members: NDArray[np.uint32] | None  # each entry's coordinate; None for consecutive groups


def consecutive_layout(size: int, n: int) -> GroupLayout:
    return GroupLayout(np.append(np.arange(0, n, min(size, n)), n).astype(np.uint64), None)


def explicit_layout(groups: Any) -> GroupLayout:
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
    return GroupLayout(starts, members.astype(np.uint32))


@helper
def member(layout: GroupLayout, entry: Any) -> Any:
    return row_of(layout.members, entry, np.uint64(0))


@helper
def outside(layout: GroupLayout, v: Vector) -> Vector:
    """A new vector that holds v wherever no group reaches."""
    return np.empty(v.size) if layout.starts[-1] == v.size else v.copy()
