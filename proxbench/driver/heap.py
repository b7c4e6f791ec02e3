"""Gives every process the same habits with freed memory, since they change a solver's time."""

import ctypes
import gc
import platform
from functools import cache
from typing import Any

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # glibc's names
LARGEST_KEPT = 32 * 2**20


@cache
def _glibc() -> Any:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def keep_freed_memory() -> None:
    """Stop glibc from handing each long temporary back to the system, to be faulted in again.

    These are the thresholds that it reaches by itself once it has freed a large block. It never
    does under MALLOC_TRIM_THRESHOLD_, which Dask sets for its workers.
    """
    if libc := _glibc():
        libc.mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT)
        libc.mallopt(M_TRIM_THRESHOLD, 2 * LARGEST_KEPT)


def return_freed_memory() -> None:
    gc.collect()
    if libc := _glibc():
        libc.malloc_trim(0)
