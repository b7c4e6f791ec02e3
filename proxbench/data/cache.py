"""A disk cache of parsed data files.

Each entry is an `.npz` file, named by hashes of the data file's content, the readers' source code
and the parsing options. If an entry is damaged or cannot be written, the data file is parsed again.
"""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.caches import drop_abandoned_parts, format_bytes
from proxbench.console import say
from proxbench.data import dense, limits
from proxbench.data.libsvm import LibsvmRows, parse_libsvm
from proxbench.errors import InputError
from proxbench.files import cache_folder, open_atomically
from proxbench.fingerprints import sha256, source_files, source_hash

SMALLEST_CACHED = 100_000
"""The size, in bytes, of the smallest data file that is cached."""
ANNOUNCED_FROM = 100_000_000
"""The size, in bytes, above which the user is told that a cache entry has been written."""

Content = dict[str, Any]
"""The result of parsing a file: a dict of arrays, CSR matrices and JSON-serialisable values."""

_CSR_PARTS = "data", "indices", "indptr"


def existing_file(path: Path) -> Path:
    """Return `path`, or raise `InputError` if it is not an existing regular file."""
    if not path.is_file():
        cause = "is a folder or a device, not a file" if path.exists() else "does not exist"
        raise InputError(f"the data file {path} {cause}")
    return path


def read_libsvm(path: Path, shown_as: str | None = None) -> LibsvmRows:
    """Return the content of a LIBSVM file, using the disk cache where possible.

    If `shown_as` is given, it replaces the path in parsing errors.
    """
    return LibsvmRows(**cached(path, "libsvm", lambda: parse_libsvm(path, shown_as)._asdict()))


def cached(path: Path, options: object, parse: Callable[[], Content]) -> Content:
    """Return the result of `parse()` for the file at `path`, using the disk cache where possible.

    `options` is part of the cache key. Its `repr` must cover every setting that affects the result.
    """
    if existing_file(path).stat().st_size < SMALLEST_CACHED:
        return parse()
    size_limits = limits.COLUMNS.value, limits.ENTRIES.value
    variant = hashlib.sha256(repr((options, size_limits)).encode()).hexdigest()[:8]
    content_hash, reader_hash = sha256(path)[:32], source_hash(source_files("data/**/*.py"))
    entry = cache_folder("parsed") / f"{content_hash}-{reader_hash}-{variant}.npz"
    with suppress(Exception):  # a damaged .npz file can raise many kinds of error
        return _load(entry)
    content = parse()
    with suppress(OSError):
        _drop_outdated(entry.parent, content_hash, reader_hash)
        _store(entry, content)
        if (size := entry.stat().st_size) > ANNOUNCED_FROM:
            say(
                f"Keeping {format_bytes(size)} in {entry.parent}, so that these data load faster "
                "next time. 'proxbench cache clear' frees it."
            )
    return content


def _store(path: Path, content: Content) -> None:
    """Write parsed content to an `.npz` file, with the values that are not arrays as JSON."""
    arrays: dict[str, Any] = {}
    shapes, plain = {}, {}
    for name, value in content.items():
        if sparse.issparse(value):
            shapes[name] = value.shape
            arrays |= {f"{name}.{part}": getattr(value, part) for part in _CSR_PARTS}
        elif isinstance(value, np.ndarray):
            arrays[name] = value
        else:
            plain[name] = value
    with open_atomically(path, sync=False) as stream:  # the zip checksums detect partial writes
        np.savez(stream, header=np.bytes_(json.dumps([shapes, plain])), **arrays)


def _load(path: Path) -> Content:
    """Read parsed content back from a cache entry."""
    with path.open("rb") as stream:
        content = dict(np.load(stream))
    shapes, plain = json.loads(content.pop("header").item())
    for name, value in content.items():
        # Move a large row-major matrix to disk. The solvers need a column-major copy, and two
        # copies might not fit in memory.
        if value.ndim == 2 and value.size > dense.LARGE_ENTRIES and not np.isfortran(value):
            content[name] = dense.spooled(dense.row_blocks(value), value.shape[1])
    for name, shape in shapes.items():
        parts = tuple(content.pop(f"{name}.{part}") for part in _CSR_PARTS)
        content[name] = sparse.csr_array(parts, tuple(shape))
    return content | dict(plain)


def _drop_outdated(folder: Path, content_hash: str, reader_hash: str) -> None:
    """Delete the cache entries that other versions of the readers wrote for the same data file."""
    drop_abandoned_parts(folder)
    for entry in folder.glob(f"{content_hash}-*"):
        if reader_hash not in entry.name:
            with suppress(OSError):
                entry.unlink()
