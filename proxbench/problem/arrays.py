"""The arrays that kernels take. Kernels check no bounds, so sizes are checked on the way in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from proxbench.errors import InputError

Vector = NDArray[np.float64]

EPSILON = float(np.finfo(np.float64).eps)


def real_array(values: Any, what: str) -> Vector:
    """`values` as finite doubles, sharing their memory where possible."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold real numbers: {error}") from None
    if not (np.isfinite(array.min(initial=0.0)) and np.isfinite(array.max(initial=0.0))):
        raise InputError(f"{what} must not hold nan or inf")
    return array


def own_vector(values: Any, what: str) -> Vector:
    """A private, contiguous copy of a user's vector, which may also be a single column."""
    array = real_array(values, what)
    if array.ndim != 1 and array.shape[1:] != (1,):
        raise InputError(f"{what} must be a vector, got shape {array.shape}")
    return array.flatten()


def sized(vector: Vector, size: int) -> Vector:
    """`vector` as contiguous doubles, once it is known to have `size` entries."""
    vector = np.ascontiguousarray(vector, dtype=np.float64)
    if vector.shape != (size,):
        raise InputError(f"expected a vector of {size} entries, got shape {vector.shape}")
    return vector


def norm(vector: Vector) -> float:
    """The Euclidean norm, even where the squares of the entries overflow or underflow."""
    square = float(np.vdot(vector, vector))  # which, unlike @, does not warn of either
    if 1e-280 < square < np.inf:
        return float(square**0.5)
    largest = float(np.abs(vector).max(initial=0.0))
    return largest * float(np.linalg.norm(vector / largest)) if 0 < largest < np.inf else largest
