"""Keeps compiled kernels on disk.

Numba drops a cached kernel only when the kernel's own file changes, so it would go on serving old
copies of the helpers that it inlined from other files. The cache folder is therefore named after
all the code that can end up in a kernel.

Numba also numbers a function's files and lists them in an index, so that a failed write, or two
processes that write at once, can pair one signature with another's machine code. Here each file
holds its own signature and a checksum. That needs no lock, and a damaged file is simply replaced.
"""

import hashlib
import pickle
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from proxbench.caches import keep_latest_kernels
from proxbench.files import cache_folder, written_whole
from proxbench.fingerprints import source_files, source_hash

READ_BY_KERNELS = ("jit.py", "problem/**/*.py", "solvers/working_set/**/*.py")
"""The files that kernels take constants or classes from, whether or not they define a kernel."""

CHECKSUM_BYTES = 4


def kernel_sources() -> frozenset[Path]:
    """Return every file whose code can end up in a compiled kernel."""
    importers = {path for path in source_files("**/*.py") if b"proxbench.jit" in path.read_bytes()}
    return source_files(*READ_BY_KERNELS) | importers


@cache
def kernel_folder() -> Path:
    """Return the cache folder for this version of the kernels, of numba and of Python."""
    import numba

    name = f"{source_hash(kernel_sources())}-{numba.__version__}-{sys.implementation.cache_tag}"
    folder = Path(numba.config.CACHE_DIR or cache_folder("kernels")) / name
    if not numba.config.CACHE_DIR:  # a folder that the user has named may hold other things
        keep_latest_kernels(folder)
    return folder


class KernelFiles:
    """The cached versions of one function. It takes the place of numba's `IndexDataCacheFile`.

    A key is numba's description of a signature and of the processor that it was compiled for.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function_name = f"{function.__module__}.{function.__name__}"

    def load(self, key: Any) -> Any:
        """Return the compiled code for the key, or None if it is absent or damaged."""
        with suppress(OSError):
            content = self._path(key).read_bytes()
            checksum, pickled = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
            if checksum == _checksum(pickled):
                stored_key, code = pickle.loads(pickled)
                return code if stored_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        """Store the compiled code. If that fails, as on a full disk, it is compiled next time."""
        from numba.core.serialize import dumps

        pickled = dumps((key, code))
        with suppress(OSError), written_whole(self._path(key), sync=False) as stream:
            stream.write(_checksum(pickled) + pickled)

    def _path(self, key: Any) -> Path:
        # The type of a function shows its address, which differs from process to process.
        text = re.sub(r" at 0x\w+", "", repr(key))
        digest = hashlib.sha256(text.encode()).hexdigest()[:16]
        return kernel_folder() / f"{self._function_name}-{digest}.nbc"


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content, 1).to_bytes(CHECKSUM_BYTES)  # from 0, a file of zeros could pass
