"""The variables of an .npz file. Nothing is unpickled."""

import zipfile
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

from numpy.lib import format as npy

from proxbench.data.arrays.variable import Variable, blamed_on
from proxbench.errors import InputError

_FORM = "an .npz file"
_KINDS = dict.fromkeys("biuf", "numbers") | dict.fromkeys("US", "words")
_KINDS |= {"c": "complex numbers", "O": "pickled objects, which are never loaded"}


def npz_variables(path: Path) -> list[Variable]:
    variables = []
    with blamed_on(path, _FORM), zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if not member.endswith(".npy"):
                raise InputError(
                    f"{path}: this is a zip archive or a workbook; unpack it, or export it as CSV"
                )
            with archive.open(member) as stream:
                is_first = npy.read_magic(stream) == (1, 0)
                read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
                shape, _, dtype = read_header(stream)
            kind, entries = _KINDS.get(dtype.kind, "records"), prod(shape)
            load = partial(_load, path, member)
            variables.append(
                Variable(member[:-4], shape, kind, entries, entries * dtype.itemsize, load)
            )
    if {"data", "indices", "indptr", "format"} <= {variable.name for variable in variables}:
        raise InputError(
            f"{path}: this holds one sparse matrix and no targets; save both with "
            "scipy.io.savemat, or as LIBSVM text"
        )
    return variables


def _load(path: Path, member: str) -> Any:
    with blamed_on(path, _FORM), zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        return npy.read_array(stream, allow_pickle=False)
