"""Tells the version of a .mat file, and lists its variables."""

import struct
from pathlib import Path

from proxbench.data.arrays.mat_classic import FORM, HEADER_BYTES, classic_variables
from proxbench.data.arrays.mat_hdf5 import hdf5_variables
from proxbench.data.arrays.variable import Variable, blamed_on


def mat_version(head: bytes) -> int | None:
    """From the end of its header: 1 for versions 5 to 7, 2 for 7.3, and None if it is neither."""
    versions = {b"\0\1IM": 1, b"\1\0MI": 1, b"\0\2IM": 2, b"\2\0MI": 2}
    return versions.get(head[HEADER_BYTES - 4 : HEADER_BYTES])


def is_version_4(head: bytes) -> bool:
    """It starts with five integers: a type, a shape, 1 if it is complex, and a name's length."""
    headings = (struct.unpack(f"{order}5I", head[:20].ljust(20)) for order in "<>")
    return any(
        kind % 1000 < 60 and kind < 2000 and is_complex < 2 and 1 < length < 65
        for kind, _, _, is_complex, length in headings
    )


def mat_variables(path: Path, version: int) -> list[Variable]:
    with blamed_on(path, FORM):
        return list(classic_variables(path) if version == 1 else hdf5_variables(path))
