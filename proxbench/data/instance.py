"""A DCT instance in an .npz file: `n`, `rows` (counted from 0) and the measurements `b`."""

import zipfile
import zlib
from math import prod
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy

from proxbench.data import limits
from proxbench.data.dataset import Dataset
from proxbench.errors import InputError
from proxbench.problem import PartialDct
from proxbench.problem.arrays import own_vector

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, SyntaxError, TokenError)


def read_instance(path: Path) -> Dataset:
    try:
        with zipfile.ZipFile(path) as archive:
            n = _whole(_array(archive, "n", 1), "n").item()
            if not 1 <= n <= limits.COLUMNS.value:
                raise InputError(f"n is {n}, which is not from 1 to {limits.COLUMNS}")
            rows = _whole(_array(archive, "rows", n), "rows")
            b = own_vector(_array(archive, "b", n), "b")
        if b.size != rows.size:
            raise InputError(f"there are {rows.size} rows, but b has {b.size} entries")
        return Dataset(PartialDct(n, rows), b)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (*_DAMAGE, ValueError) as error:
        raise InputError(f"{path}: this is not an .npz file, or it is damaged ({error})") from None


def _array(archive: zipfile.ZipFile, name: str, most: int) -> Any:
    """The named array, flat. Its header is checked before any memory is taken."""
    if f"{name}.npy" not in archive.namelist():
        raise InputError(f"there is no array '{name}'; a DCT instance holds n, rows and b")
    with archive.open(f"{name}.npy") as stream:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
        if kind.kind not in "iuf" or not 1 <= prod(shape) == max(shape, default=1) <= most:
            wanted = "one number" if name == "n" else f"a vector of 1 to {most} real numbers"
            raise InputError(f"'{name}' must be {wanted}, but has shape {shape} and type {kind}")
        stream.seek(0)
        return npy.read_array(stream).ravel()


def _whole(array: Any, name: str) -> Any:
    """MATLAB saves whole numbers as doubles."""
    if not (np.all(np.abs(array) < 2**53) and np.all(array % 1 == 0)):
        raise InputError(f"'{name}' must hold whole numbers")
    return array.astype(np.int64)
