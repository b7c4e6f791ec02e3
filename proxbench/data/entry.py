"""The file that holds one entry of the cache of parsed files.

It is a run of 8-byte words: the length of a JSON header, that header, each array in turn, and the
sum of all those words. Its arrays are mapped into memory, not copied.
"""

import json
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from proxbench.data.dense import mapped, row_blocks
from proxbench.files import written_whole

Content = dict[str, Any]
"""Arrays of 4-byte or 8-byte numbers, CSR matrices, and whatever JSON can hold."""

WORD = 8
_CSR_PARTS = "data", "indices", "indptr"


def store_entry(path: Path, content: Content) -> None:
    arrays: dict[str, NDArray[Any]] = {}
    plain, matrices = {}, {}
    for name, value in content.items():
        if sparse.issparse(value):
            matrices[name] = value.shape
            arrays |= {f"{name}.{part}": getattr(value, part) for part in _CSR_PARTS}
        elif isinstance(value, np.ndarray):
            arrays[name] = value
        else:
            plain[name] = value
    transposed = [name for name, array in arrays.items() if np.isfortran(array)]
    arrays |= {name: arrays[name].T for name in transposed}
    layouts = {name: (a.dtype.str, a.shape, name in transposed) for name, a in arrays.items()}
    header = json.dumps({"arrays": layouts, "matrices": matrices, "plain": plain}).encode()

    def pieces() -> Iterator[NDArray[Any]]:
        yield np.array([len(header)], np.uint64)
        yield np.frombuffer(header, np.uint8)
        for array in arrays.values():
            yield from row_blocks(array)

    checksum = np.zeros(1, np.uint64)
    with written_whole(path, sync=False) as stream:  # the checksum shows any damage
        for words in map(_as_words, pieces()):
            checksum += words.sum()
            stream.write(words.data)
        stream.write(checksum.data)


def _as_words(array: NDArray[Any]) -> NDArray[np.uint64]:
    raw = np.ascontiguousarray(array).ravel().view(np.uint8)
    return (np.pad(raw, (0, -raw.size % WORD)) if raw.size % WORD else raw).view(np.uint64)


def load_entry(path: Path) -> Content:
    """Raises ValueError if the entry is damaged."""
    with path.open("rb") as file:
        raw = mapped(file)
    words = raw.view(np.uint64)
    checksum = sum(int(block.sum()) for block in row_blocks(words[:-1])) % 2**64
    if checksum != int(words[-1]):
        raise ValueError("the checksum differs")
    end = WORD + int(words[0])
    header = json.loads(raw[WORD:end].tobytes())
    content: Content = header["plain"]
    for name, (kind, shape, is_transposed) in header["arrays"].items():
        start = end + -end % WORD
        end = start + prod(shape) * np.dtype(kind).itemsize
        array = raw[start:end].view(kind).reshape(shape)
        content[name] = array.T if is_transposed else array
    for name, shape in header["matrices"].items():
        content[name] = sparse.csr_array(tuple(shape))
        # Set directly: the constructor copies any array that is a small view of a larger one.
        for part in _CSR_PARTS:
            setattr(content[name], part, content.pop(f"{name}.{part}"))
    return content
