"""The reader of MATLAB .mat files of versions 5 to 7.3.

A file of version 5 to 7, called classic here, is a sequence of elements. Each element has a type
code, a length and that many bytes. An array is an element that contains further elements: its
class, its shape, its name, and then its numbers, cells or fields. This module lists the variables
itself, because scipy does not list the fields of structs and fails on MATLAB objects. It uses scipy
to read the numbers.

A file of version 7.3 is an HDF5 file. In that format, MATLAB stores an array transposed, a sparse
matrix as a group of its CSC arrays, a struct as a group of its fields, and a cell array as
references to its cells.
"""

import io
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from proxbench.data.arrays.variable import (
    MAX_LABEL_LENGTH,
    MAX_STRUCT_DEPTH,
    Variable,
    as_input_error,
    as_labels,
    checked_sparse,
    may_unpack,
)
from proxbench.errors import InputError

HEADER_BYTES = 128
FORM = "a .mat file"

# The type codes of data elements.
_ARRAY = 14
_COMPRESSED = 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_TEXT_TYPES = {1: "latin-1", 2: "latin-1", 16: "utf-8", 4: "utf-16", 17: "utf-16", 18: "utf-32"}

# The class codes of MATLAB arrays.
_CELL = 1
_STRUCT = 2
_CHAR = 4
_SPARSE = 5
_OPAQUE = 17
_NUMERIC = range(_SPARSE, 16)
_OTHER_KINDS = {_CELL: "cell", _STRUCT: "struct", _CHAR: "char", 16: "function"}
_LOGICAL = 0x200


class _Element(NamedTuple):
    """A data element of a .mat file of version 5 to 7: a type code and the bytes that follow it."""

    type: int
    data: memoryview


class _Array(NamedTuple):
    """An array in a .mat file of version 5 to 7, with a parsed header and unparsed contents."""

    flags: int
    max_nonzeros: int
    """The number of non-zeros that a sparse array has storage for."""
    shape: tuple[int, ...]
    name: str
    contents: memoryview
    order: str
    """The byte order, `<` or `>`, in the notation of the `struct` module."""

    @property
    def matlab_class(self) -> int:
        return self.flags & 0xFF

    @property
    def parts(self) -> Iterator[_Element]:
        """The data elements that follow the array's header."""
        rest = self.contents
        while rest:
            part, rest = _first_and_rest(rest, self.order)
            yield part


def _first_and_rest(content: memoryview, order: str) -> tuple[_Element, memoryview]:
    """Split .mat file content into its first data element and the remaining bytes."""
    kind, length = struct.unpack_from(f"{order}2I", content)
    if kind >> 16:  # a small element, whose data replace the length field
        return _Element(kind & 0xFFFF, content[4 : 4 + min(kind >> 16, 4)]), content[8:]
    if 8 + length > len(content):
        raise ValueError(f"an element of type {kind} and {length:,} bytes is incomplete")
    return _Element(kind, content[8 : 8 + length]), content[8 + length + -length % 8 :]


def _array(content: memoryview, order: str) -> _Array:
    """Parse the header of a MATLAB array. `content` may be cut off after the header."""
    if not content:
        return _Array(_CHAR, 0, (0, 0), "", content, order)
    flags_element, content = _first_and_rest(content, order)
    flags, max_nonzeros = struct.unpack(f"{order}2I", flags_element.data)
    shape: tuple[int, ...] = ()
    if flags & 0xFF != _OPAQUE:  # opaque objects, such as strings and tables, have no shape
        sizes, content = _first_and_rest(content, order)
        shape = struct.unpack(f"{order}{len(sizes.data) // 4}I", sizes.data)
    name, content = _first_and_rest(content, order)
    return _Array(
        flags, max_nonzeros, shape, bytes(name.data).decode(errors="replace"), content, order
    )


def classic_variables(path: Path) -> Iterator[Variable]:
    """Yield the variables of a .mat file of version 5 to 7, without converting their values."""
    with path.open("rb") as file:
        order = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
        while tag := file.read(8):
            kind, length = struct.unpack(f"{order}2I", tag)
            start, head = file.tell(), file.read(min(length, 4096))
            head = zlib.decompressobj().decompress(head, 512) if kind == _COMPRESSED else tag + head
            (size,) = struct.unpack_from(f"{order}I", head, 4)
            unpacked_size = size if kind == _COMPRESSED else None
            read_whole = partial(_read, path, start, length, unpacked_size, order)
            # An unnamed array holds the internal data of MATLAB objects, and is skipped.
            if (array_header := _array(memoryview(head)[8:], order)).name:
                yield from _variables(path, array_header.name, array_header, size, read_whole)
            file.seek(start + length)


def _read(path: Path, start: int, length: int, unpacked_size: int | None, order: str) -> _Array:
    """Read the array at byte `start` of a .mat file, decompressing it if `unpacked_size` is set."""
    with path.open("rb") as file:
        file.seek(start)
        content = file.read(min(length, path.stat().st_size))
    if unpacked_size is None:
        return _array(memoryview(content), order)
    unpacker = zlib.decompressobj()
    content = unpacker.decompress(content, unpacked_size + 16)
    if not unpacker.eof:
        raise ValueError("a variable does not have its stated length")
    return _array(memoryview(content)[8:], order)


def _variables(
    path: Path, name: str, array_header: _Array, size: int, read_whole: Callable[[], _Array]
) -> list[Variable]:
    """Return a MATLAB array as one variable, or a struct as one variable for each field."""
    matlab_class, shape = array_header.matlab_class, array_header.shape
    is_one_struct = matlab_class == _STRUCT and prod(shape) == 1
    if is_one_struct and name.count(".") < MAX_STRUCT_DEPTH and may_unpack(path, size):
        with suppress(ValueError, struct.error, zlib.error):  # other variables may be usable
            return [each for field in _fields(read_whole()) for each in _field(path, name, *field)]
    # A logical matrix that takes less than one byte per entry must also be sparse.
    is_sparse = matlab_class == _SPARSE or (array_header.flags & _LOGICAL and size < prod(shape))
    kind = "numbers" if matlab_class in _NUMERIC else _OTHER_KINDS.get(matlab_class, "object")
    entries = array_header.max_nonzeros if is_sparse else prod(shape)
    return [Variable(name, shape, kind, entries, size, partial(load_classic, path, read_whole))]


def _field(path: Path, struct_name: str, name: str, array: _Array) -> list[Variable]:
    return _variables(path, f"{struct_name}.{name}", array, len(array.contents), lambda: array)


def _fields(array: _Array) -> Iterator[tuple[str, _Array]]:
    """Yield the name and the array of each field of a MATLAB struct."""
    longest, names, *values = array.parts
    (width,) = struct.unpack(f"{array.order}I", longest.data)
    for k, value in enumerate(values):
        name = bytes(names.data[k * width : (k + 1) * width]).partition(b"\0")[0]
        yield name.decode(errors="replace"), _array(value.data, array.order)


def load_classic(path: Path, read_whole: Callable[[], _Array]) -> Any:
    """Load the values of a numeric array or a cell array from a .mat file of version 5 to 7."""
    with as_input_error(path, FORM):
        if (array := read_whole()).matlab_class != _CELL:
            return _load_with_scipy(array)
        cells = [_label(_array(part.data, array.order)) for part in array.parts]
        return as_labels(cells, array.shape)


def _label(cell: _Array) -> str | float | None:
    """Return the line of text or the single number in a MATLAB cell, or None for other content.

    An empty cell gives an empty string.
    """
    if not (prod(cell.shape) and (part := next(cell.parts, None))):
        return ""
    if cell.matlab_class == _CHAR and cell.shape[0] == 1:
        ending = {"<": "-le", ">": "-be"}[cell.order] if part.type in (4, 17, 18) else ""
        return bytes(part.data).decode(_TEXT_TYPES[part.type] + ending, "replace")
    if cell.matlab_class > _SPARSE and cell.matlab_class in _NUMERIC and prod(cell.shape) == 1:
        return float(np.frombuffer(part.data, cell.order + _NUMBER_TYPES[part.type])[0])
    return None


def _load_with_scipy(array: _Array) -> Any:
    """Load a numeric MATLAB array by passing scipy an in-memory .mat file that holds only it."""
    from scipy.io import loadmat

    # Check the type code of each element, because scipy crashes on an invalid one.
    types, flags, order = [part.type for part in islice(array.parts, 5)], array.flags, array.order
    if unexpected := set(types) - _NUMBER_TYPES.keys():
        raise ValueError(f"an element has the invalid type {min(unexpected)}")
    if flags & _LOGICAL and len(types) == 3:  # Octave marks sparse logical arrays as dense
        flags = flags & ~0xFF | _SPARSE
    if len(types) != (3 if flags & 0xFF == _SPARSE else 1) + bool(flags & 0x800):  # 0x800: complex
        raise ValueError(f"an array has the wrong number of data elements: {len(types)}")
    sizes = struct.pack(f"{order}{len(array.shape)}I", *array.shape)
    array_header = struct.pack(f"{order}6I", 6, 8, flags, array.max_nonzeros, 5, len(sizes))
    array_header += sizes + bytes(-len(sizes) % 8) + struct.pack(f"{order}2I8s", 1, 1, b"v")
    tag = struct.pack(f"{order}2I", _ARRAY, len(array_header) + len(array.contents))
    header = b"MATLAB".ljust(HEADER_BYTES - 4) + {"<": b"\0\1IM", ">": b"\1\0MI"}[order]
    # If scipy cannot read a variable, it warns and returns the error message as the value.
    with warnings.catch_warnings(action="ignore"):
        value = loadmat(io.BytesIO(b"".join([header, tag, array_header, array.contents])))["v"]
    if isinstance(value, str):
        raise ValueError(value)
    return checked_sparse(value) if sparse.issparse(value) else value


_NUMERIC_TYPES = {"double", "single", "logical"}
_NUMERIC_TYPES |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def _opened(path: Path) -> Any:
    """Open a .mat file of version 7.3 with h5py, or raise `InputError` if h5py is not installed."""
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
    """Yield the variables of a .mat file of version 7.3, without loading their values."""
    with _opened(path) as file:
        yield from _variables_in(file, path, "")


def _variables_in(group: Any, path: Path, prefix: str) -> Iterator[Variable]:
    for base_name, item in group.items():
        if base_name.startswith("#") or item is None:
            continue
        name, kind = prefix + base_name, _class_of(item)
        kind = "numbers" if kind in _NUMERIC_TYPES else kind
        if kind == "struct" and hasattr(item, "items") and name.count(".") < MAX_STRUCT_DEPTH:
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


def load_hdf5(path: Path, item_path: str, shape: tuple[int, ...]) -> Any:
    """Load the variable at the HDF5 path `item_path` from a .mat file of version 7.3."""
    with as_input_error(path, FORM), _opened(path) as file:
        item = file[item_path]
        if _class_of(item) == "cell":
            return as_labels([_hdf5_label(file[cell]) for cell in item[()].ravel()], shape)
        if "MATLAB_sparse" not in item.attrs:
            return item[()].T
        if "data" not in item:
            return sparse.csc_array(shape)
        indices = (item[part][()].astype(np.int64) for part in ("ir", "jc"))
        return checked_sparse(sparse.csc_array((item["data"][()], *indices), shape))


def _hdf5_label(cell: Any) -> str | float | None:
    """Return the line of text or the single number in a cell of a version 7.3 .mat file.

    An empty cell gives an empty string, and any other content gives None.
    """
    kind, size = _class_of(cell), getattr(cell, "size", 0)
    if cell.attrs.get("MATLAB_empty"):
        return ""
    if kind == "char" and size == len(cell) <= MAX_LABEL_LENGTH:
        return str(cell[()].astype("<u2").tobytes().decode("utf-16-le", "replace"))
    return float(cell[()].item()) if kind in _NUMERIC_TYPES and size == 1 else None


def mat_version(head: bytes) -> int | None:
    """Return the format code in a .mat file's header: 1 for versions 5 to 7, or 2 for version 7.3.

    The result is None if `head` is not the header of such a file.
    """
    versions = {b"\0\1IM": 1, b"\1\0MI": 1, b"\0\2IM": 2, b"\2\0MI": 2}
    return versions.get(head[HEADER_BYTES - 4 : HEADER_BYTES])


def is_version_4(head: bytes) -> bool:
    """Return whether a file's first bytes look like those of a .mat file of version 4.

    Such a file starts with five integers: a type code, the numbers of rows and columns, a flag for
    complex data, and the length of a variable's name.
    """
    headings = (struct.unpack(f"{order}5I", head[:20].ljust(20)) for order in "<>")
    return any(
        kind % 1000 < 60 and kind < 2000 and is_complex < 2 and 1 < length < 65
        for kind, _, _, is_complex, length in headings
    )


def mat_variables(path: Path, version: int) -> list[Variable]:
    """List the variables of a .mat file. `version` is the format code from `mat_version`."""
    with as_input_error(path, FORM):
        return list(classic_variables(path) if version == 1 else hdf5_variables(path))
