"""The variables of a .mat file of version 7.3, which is an HDF5 file.

MATLAB stores an array transposed, a sparse matrix as a group of its CSC arrays, a struct as a group
of its fields, and a cell array as references to its cells.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.data.arrays.mat_classic import FORM
from proxbench.data.arrays.variable import (
    DEEPEST_FIELD,
    LONGEST_LABEL,
    Variable,
    as_labels,
    blamed_on,
    checked_sparse,
)
from proxbench.errors import InputError

_NUMERIC = {"double", "single", "logical"}
_NUMERIC |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def _opened(path: Path) -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{path}: version 7.3 needs h5py; run 'pip install h5py', or save the file with -v7"
        ) from None
    return h5py.File(path, "r", locking=False)


def _class_of(item: Any) -> str:
    given = item.attrs.get("MATLAB_class", "unknown")
    return given.decode() if isinstance(given, bytes) else str(given)


def hdf5_variables(path: Path) -> Iterator[Variable]:
    with _opened(path) as file:
        yield from _variables_in(file, path, "")


def _variables_in(group: Any, path: Path, prefix: str) -> Iterator[Variable]:
    for own_name, item in group.items():
        if own_name.startswith("#") or item is None:
            continue
        name, kind = prefix + own_name, _class_of(item)
        kind = "numbers" if kind in _NUMERIC else kind
        if kind == "struct" and hasattr(item, "items") and name.count(".") < DEEPEST_FIELD:
            yield from _variables_in(item, path, f"{name}.")
            continue
        if "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1
            entries = item["data"].size if "data" in item else 0
            size = sum(part.size * part.dtype.itemsize for part in item.values())
        elif kind in ("numbers", "cell") and not item.attrs.get("MATLAB_empty"):
            shape, entries, size = item.shape[::-1], item.size, item.size * item.dtype.itemsize
        else:
            shape, entries, size = (0, 0), 0, 0
        yield Variable(name, shape, kind, entries, size, partial(load_hdf5, path, item.name, shape))


def load_hdf5(path: Path, place: str, shape: tuple[int, ...]) -> Any:
    with blamed_on(path, FORM), _opened(path) as file:
        item = file[place]
        if _class_of(item) == "cell":
            return as_labels([_label(file[cell]) for cell in item[()].ravel()], shape)
        if "MATLAB_sparse" not in item.attrs:
            return item[()].T
        if "data" not in item:
            return sparse.csc_array(shape)
        indices = (item[part][()].astype(np.int64) for part in ("ir", "jc"))
        return checked_sparse(sparse.csc_array((item["data"][()], *indices), shape))


def _label(cell: Any) -> str | float | None:
    """None unless the cell holds a line of text, or one number."""
    kind, size = _class_of(cell), getattr(cell, "size", 0)
    if cell.attrs.get("MATLAB_empty"):
        return ""
    if kind == "char" and size == len(cell) <= LONGEST_LABEL:
        return str(cell[()].astype("<u2").tobytes().decode("utf-16-le", "replace"))
    return float(cell[()].item()) if kind in _NUMERIC and size == 1 else None
