"""Conversion and validation of the arrays that are passed to compiled kernels.

Kernels do not check array bounds, so sizes must be checked before each call.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from proxbench.errors import InputError

Vector = NDArray[np.float64]
"""A numpy array of 64-bit floats, usually with one dimension."""

EPSILON = float(np.finfo(np.float64).eps)


def real_array(values: Any, what: str) -> Vector:
    """Convert `values` to an array of finite doubles, without copying if possible.

    Invalid values raise an `InputError` whose message refers to them as `what`.
    """
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold real numbers: {error}") from None
    if not (np.isfinite(array.min(initial=0.0)) and np.isfinite(array.max(initial=0.0))):
        raise InputError(f"{what} must not hold nan or inf")
    return array


def copied_vector(values: Any, what: str) -> Vector:
    """Return a contiguous copy of a user's vector or one-column matrix, as finite doubles.

    Invalid values raise an `InputError` whose message refers to them as `what`.
    """
    array = real_array(values, what)
    if array.ndim != 1 and array.shape[1:] != (1,):
        raise InputError(f"{what} must be a vector, got shape {array.shape}")
    return array.flatten()


def sized(vector: Vector, size: int) -> Vector:
    """Return `vector` as contiguous doubles, after checking that its length is `size`."""
    vector = np.ascontiguousarray(vector, dtype=np.float64)
    if vector.shape != (size,):
        raise InputError(f"expected a vector of {size} entries, got shape {vector.shape}")
    return vector


def norm(vector: Vector) -> float:
    """Return the Euclidean norm, accurately even if the squared entries overflow or underflow."""
    square = float(np.vdot(vector, vector))  # unlike @, vdot gives no overflow or underflow warning
    if 1e-280 < square < np.inf:
        return float(square**0.5)
    largest = float(np.abs(vector).max(initial=0.0))
    return largest * float(np.linalg.norm(vector / largest)) if 0 < largest < np.inf else largest
