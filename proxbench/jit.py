"""The decorators that make a function a cached numba kernel.

Numba drops a cached kernel only when the kernel's own file changes, so it would go on serving old
copies of the helpers that it inlined from other files. Kernels therefore call only their own file
and the files in `_SHARED`, after whose source the cache folder is named.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock

from proxbench.caches import keep_latest_kernels
from proxbench.files import cache_folder, source_hash

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED = (
    "jit.py",
    "problem/*.py",
    "solvers/parts/lbfgs.py",
    "solvers/working_set/ordered.py",
    "solvers/working_set/penalty.py",
    "solvers/working_set/quadratic.py",
    "solvers/working_set/samples.py",
    "solvers/working_set/screen.py",
    "solvers/working_set/shuffle.py",
    "solvers/working_set/stored.py",
)
_FOLDER = Path(numba.config.CACHE_DIR or cache_folder("kernels")) / source_hash(*_SHARED)
if not numba.config.CACHE_DIR:  # a folder that the user has named may hold other things
    keep_latest_kernels(_FOLDER)


def _compile(function: Function, **options: Any) -> Function:
    # Numba reads the folder when it decorates. Other libraries' kernels keep theirs.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_FOLDER)
    try:
        compiled = numba.njit(cache=True, error_model="numpy", nogil=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = usual
    if cache := getattr(compiled, "_cache", None):
        cache.save_overload = partial(_save, cache.save_overload)
    return cast(Function, compiled)


def _save(save: Callable[..., None], *arguments: Any) -> None:
    """Workers that save two signatures of a kernel at once could give them the same file name.

    A full disk costs only the cache.
    """
    with suppress(OSError, NotImplementedError), FileLock(_FOLDER / ".lock", timeout=10):
        save(*arguments)


def kernel(function: Function) -> Function:
    """Compile with IEEE arithmetic, in the order written."""
    return _compile(function, fastmath=False)


def helper(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return _compile(function, fastmath=False, forceinline=True)


def reduction(function: Function) -> Function:
    """Compile a helper whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"}, forceinline=True)
