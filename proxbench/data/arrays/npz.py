"""The reader of numpy's .npy and .npz files. Pickled objects are never loaded."""

import zipfile
from collections.abc import Callable
from functools import partial
from math import prod
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy
from scipy import sparse

from proxbench.data.arrays.variable import DEFAULT_NAME, Variable, as_input_error, checked_sparse
from proxbench.errors import InputError

_FORM = "an .npz file"
_KINDS = dict.fromkeys("biuf", "numbers") | dict.fromkeys("US", "words")
_KINDS |= {"c": "complex numbers", "O": "pickled objects, which are never loaded"}


def npy_variable(path: Path) -> Variable:
    """Describe the array of an .npy file without loading its values."""
    with as_input_error(path, "an .npy file"), path.open("rb") as stream:
        return _variable(DEFAULT_NAME, stream, partial(_load_npy, path))


def npz_variables(path: Path) -> list[Variable]:
    """List the variables of an .npz file. A saved scipy sparse matrix counts as one variable."""
    variables = []
    with as_input_error(path, _FORM), zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if not member.endswith(".npy"):
                raise InputError(
                    f"{path}: this is a zip archive or a workbook; unpack it, or export it as CSV"
                )
            with archive.open(member) as stream:
                variables.append(_variable(member[:-4], stream, partial(_load, path, member)))
        parts = {variable.name: variable for variable in variables}
        if {"data", "format", "shape"} <= parts.keys() and parts["shape"].shape == (2,):
            return [_sparse_variable(path, parts)]
    return variables


def _variable(name: str, stream: IO[bytes], load: Callable[[], Any]) -> Variable:
    is_first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
    kind, entries = _KINDS.get(dtype.kind, "records"), prod(shape)
    return Variable(name, shape, kind, entries, entries * dtype.itemsize, load)


def _sparse_variable(path: Path, parts: dict[str, Variable]) -> Variable:
    """Describe the sparse matrix whose arrays `parts` were written by `scipy.sparse.save_npz`."""
    if parts["shape"].kind != "numbers":
        raise ValueError("its shape is not two numbers")
    shape = tuple(map(int, parts["shape"].load()))
    size, data = sum(part.unpacked_bytes for part in parts.values()), parts["data"]
    return Variable(DEFAULT_NAME, shape, data.kind, data.entries, size, partial(_load_sparse, path))


def _load_sparse(path: Path) -> Any:
    with as_input_error(path, _FORM):
        return checked_sparse(sparse.load_npz(path))


def _load_npy(path: Path) -> Any:
    with as_input_error(path, "an .npy file"), path.open("rb") as stream:
        return npy.read_array(stream, allow_pickle=False)


def _load(path: Path, member: str) -> Any:
    with (
        as_input_error(path, _FORM),
        zipfile.ZipFile(path) as archive,
        archive.open(member) as stream,
    ):
        return npy.read_array(stream, allow_pickle=False)
