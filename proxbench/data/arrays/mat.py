"""The variables of a .mat file: through scipy up to version 7, and through h5py for 7.3."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from proxbench.data.arrays.variable import Variable, blamed_on
from proxbench.errors import InputError

HEADER_BYTES = 128
_FORM = "a .mat file"
_COMPRESSED = 15  # the type of an element that zlib has packed
_PART_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}  # integers, floats, and UTF-8 for a name
_NUMERIC = {"double", "single", "logical", "sparse"}
_NUMERIC |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def mat_version(head: bytes) -> int | None:
    """From the end of its header: 1 for versions 5 to 7, 2 for 7.3, and None if it is no .mat."""
    versions = {b"\0\1IM": 1, b"\1\0MI": 1, b"\0\2IM": 2, b"\2\0MI": 2}
    return versions.get(head[HEADER_BYTES - 4 : HEADER_BYTES])


def mat_variables(path: Path, version: int) -> list[Variable]:
    with blamed_on(path, _FORM):
        return list(_classic_variables(path) if version == 1 else _hdf5_variables(path))


def _kind(matlab_class: str) -> str:
    if matlab_class in _NUMERIC:
        return "numbers"
    return (
        "a struct; save its fields with save -struct" if matlab_class == "struct" else matlab_class
    )


class _Element(NamedTuple):
    """A variable as versions 5 to 7 store it. scipy does not tell these facts."""

    start: int
    length: int
    is_compressed: bool
    order: str
    """Of its bytes, as `struct` writes it."""
    unpacked_bytes: int
    room: int
    """For non-zeros, if it is sparse."""


def _classic_variables(path: Path) -> Iterator[Variable]:
    from scipy.io import whosmat

    listing = whosmat(path, appendmat=False)
    for (name, shape, kind), element in zip(listing, _elements(path), strict=True):
        size = element.unpacked_bytes
        # A logical matrix may be sparse too, and then has less than a byte for each entry.
        is_sparse = kind == "sparse" or (kind == "logical" and size < prod(shape))
        entries = element.room if is_sparse else prod(shape)
        load = partial(_load_classic, path, name, element)
        yield Variable(name, shape, _kind(kind), entries, size, load)


def _elements(path: Path) -> Iterator[_Element]:
    with path.open("rb") as file:
        order = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
        while tag := file.read(8):
            kind, length = struct.unpack(f"{order}2I", tag)
            start, head = file.tell(), file.read(min(length, 4096))
            head = zlib.decompressobj().decompress(head, 24) if kind == _COMPRESSED else tag + head
            _, size, _, _, _, room = struct.unpack_from(f"{order}6I", head)
            yield _Element(start, length, kind == _COMPRESSED, order, size, room)
            file.seek(start + length)


def _load_classic(path: Path, name: str, element: _Element) -> Any:
    from scipy.io import loadmat

    # scipy warns, and returns the message, for a variable that it cannot read.
    with blamed_on(path, _FORM), warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        file.seek(element.start - 8)
        content = file.read(8 + element.length)
        if element.is_compressed:
            content = _unpacked(content[8:], 8 + element.unpacked_bytes)
        _check_parts(content, element.order)
        stream = io.BytesIO(header + content)
        del content
        if isinstance(value := loadmat(stream)[name], str):
            raise ValueError(value)
        return _checked(value) if sparse.issparse(value) else value


def _unpacked(packed: bytes, size: int) -> bytes:
    unpacker = zlib.decompressobj()
    content = unpacker.decompress(packed, size + 8)
    if not unpacker.eof:
        raise ValueError("a variable does not have its stated length")
    return content


def _check_parts(content: bytes, order: str) -> None:
    """scipy trusts the type of each part of a variable, and crashes on one that does not exist."""
    place, parts = 8, 0
    while place < len(content):
        kind, length = struct.unpack_from(f"{order}2I", content, place)
        if kind >> 16:  # the short form, which holds its data in place of the length
            kind, length = kind & 0xFFFF, 0
        place, parts = place + 8 + length, parts + 1
        if kind not in _PART_TYPES or place > len(content) or (parts == 1 and length != 8):
            raise ValueError(f"a part has the type {kind} and {length:,} bytes")
        place += -place % 8


def _checked(matrix: Any) -> Any:
    matrix = sparse.csc_array(matrix)
    matrix.check_format(full_check=True)
    return matrix


def _open_hdf5(path: Path) -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{path}: version 7.3 needs h5py; run 'pip install h5py', or save the file with -v7"
        ) from None
    return h5py.File(path, "r", locking=False)


def _hdf5_variables(path: Path) -> Iterator[Variable]:
    """MATLAB stores an array transposed, and a sparse matrix as a group of its CSC arrays."""
    with _open_hdf5(path) as file:
        for name, item in file.items():
            if name.startswith("#") or item is None:
                continue
            given = item.attrs.get("MATLAB_class", "unknown")
            kind = _kind(given.decode() if isinstance(given, bytes) else str(given))
            if "MATLAB_sparse" in item.attrs:
                shape = int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1
                entries = item["data"].size if "data" in item else 0
                size = sum(part.size * part.dtype.itemsize for part in item.values())
            elif kind == "numbers" and not item.attrs.get("MATLAB_empty"):
                shape, entries, size = item.shape[::-1], item.size, item.size * item.dtype.itemsize
            else:
                shape, entries, size = (0, 0), 0, 0
            yield Variable(name, shape, kind, entries, size, partial(_load_hdf5, path, name, shape))


def _load_hdf5(path: Path, name: str, shape: tuple[int, ...]) -> Any:
    with blamed_on(path, _FORM), _open_hdf5(path) as file:
        item = file[name]
        if "MATLAB_sparse" not in item.attrs:
            return item[()].T
        if "data" not in item:
            return sparse.csc_array(shape)
        indices = (item[part][()].astype(np.int64) for part in ("ir", "jc"))
        return _checked(sparse.csc_array((item["data"][()], *indices), shape))
