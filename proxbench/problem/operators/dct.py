"""Selected rows of the orthonormal discrete cosine transform (DCT-II), applied by FFT.

If v is Makhoul's reordering of x, entry k of the DCT is Re(phase_k FFT(v)_k). The vector v is split
into interleaved subsequences, called lanes, whose short FFTs fit in the processor's cache. The last
stage of the full FFT is a sum over the lanes, and it is computed only for the selected entries.
"""

from math import gcd
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from proxbench.errors import InputError
from proxbench.jit import helper, kernel, reduction
from proxbench.problem.arrays import Vector, norm
from proxbench.problem.operators.base import Operator

Complex = NDArray[np.complex128]

LANES = 8
"""The largest number of interleaved subsequences into which the FFT is split."""


class _Entries(NamedTuple):
    """The constants that combine the lanes' FFTs into the selected entries of the DCT.

    Entry place[i] of A x is Re sum_r phase[i] twiddle[i]^r FFT(lane r)[frequency[i]].
    """

    place: NDArray[np.uint32]
    frequency: NDArray[np.uint32]  # ascending, so that the lanes are read in order
    phase: Complex
    twiddle: Complex


class PartialDct(Operator):
    """Selected rows of the n x n orthonormal discrete cosine transform (DCT-II), as an operator.

    The matrix is never stored, and a product costs O(n log n). The rows are orthonormal, so A A' =
    I.

    Args:
        n: The length of the signal, which is the number of columns.
        rows: The indices of the rows to keep, as distinct integers from 0 to n - 1.

    Raises:
        InputError: If `rows` is empty, or an index is repeated, out of range or not an integer.
    """

    orthonormal_rows = True

    def __init__(self, n: int, rows: Any) -> None:
        self.rows = rows = np.array(rows)
        if rows.ndim != 1 or rows.dtype.kind not in "iu":
            raise InputError("the rows of a DCT must be a list of whole numbers")
        super().__init__((rows.size, int(n)))
        if rows.min() < 0 or rows.max() >= n or np.unique(rows).size < rows.size:
            raise InputError(f"the rows of a DCT must be distinct, and from 0 to {n - 1}")
        k, lanes = rows.astype(np.int64), gcd(int(n), LANES)
        self._length = length = int(n) // lanes
        mirrored = k % length > length // 2  # a real FFT stores only the conjugates of these
        frequency = np.where(mirrored, -k % length, k % length)
        angle = np.where(mirrored, np.pi, -np.pi) * k / n
        phase = np.sqrt(np.where(k == 0, 1, 2) / n) * np.exp(0.5j * angle)
        order = np.argsort(frequency, kind="stable")
        indices = order.astype(np.uint32), frequency[order].astype(np.uint32)
        self._entries = _Entries(*indices, phase[order], np.exp(2j * angle[order]))
        # The padding keeps the lanes from falling on the same cache lines.
        self._lanes = np.empty((lanes, length + 8))
        self._spectra = np.empty((lanes, length // 2 + 1), np.complex128)

    def apply(self, x: Vector) -> Vector:
        _split_into_lanes(x, self._lanes)
        return _combine(self._entries, scipy.fft.rfft(self._lanes[:, : self._length]))

    def apply_transposed(self, v: Vector) -> Vector:
        _spread(self._entries, v, self._length, self._spectra)
        return _merge_lanes(scipy.fft.irfft(self._spectra, self._length, norm="forward"))

    def norm_squared(self) -> float:
        return 1.0

    def transposed_norm(self, v: Vector) -> float:
        return norm(v)


@helper
def _index_in_x(i: int, n: int) -> Any:
    """Return the index in x of entry i of Makhoul's reordering of x.

    The reordering lists the even entries, and then the odd entries in reverse.
    """
    return np.uint64(2 * i if 2 * i < n else 2 * (n - i) - 1)


@kernel
def _split_into_lanes(x: Vector, lanes: Vector) -> None:
    """Write Makhoul's reordering of x into the rows of `lanes`, as interleaved subsequences."""
    count = len(lanes)
    for j in range(x.size // count):
        for r in range(count):
            lanes[r, j] = x[_index_in_x(j * count + r, x.size)]


@kernel
def _merge_lanes(lanes: Vector) -> Vector:
    """Return the vector x that `_split_into_lanes` would split into these lanes."""
    count, x = len(lanes), np.empty(lanes.size)
    for j in range(x.size // count):
        for r in range(count):
            x[_index_in_x(j * count + r, x.size)] = lanes[r, j]
    return x


@reduction
def _combine(entries: _Entries, spectra: Complex) -> Vector:
    """Compute the selected entries of the DCT from `spectra`, the FFTs of the lanes."""
    out = np.empty(entries.place.size)
    for i in range(out.size):
        total, twiddle, frequency = 0j, entries.twiddle[i], entries.frequency[i]
        for r in range(len(spectra) - 1, -1, -1):  # Horner's rule
            total = total * twiddle + spectra[np.uint64(r), frequency]
        out[entries.place[i]] = (entries.phase[i] * total).real
    return out


@reduction
def _spread(entries: _Entries, v: Vector, length: int, spectra: Complex) -> None:
    """Fill `spectra` so that the inverse FFTs of its rows are the lanes of A' v."""
    spectra[:] = 0.0
    for i in range(v.size):
        frequency, twiddle = entries.frequency[i], entries.twiddle[i]
        # The inverse real FFT counts each frequency twice, except the two at the ends.
        share = 1.0 if frequency == 0 or 2 * frequency == length else 0.5
        factor = share * v[entries.place[i]] * entries.phase[i]
        for r in range(len(spectra)):
            spectra[r, frequency] += factor.conjugate()
            factor *= twiddle
