"""Holds BLAS and parallel loops to a run's threads, and says truly whether that worked."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from proxbench.compiling import compiler
from proxbench.driver.machine import kernel_figure

ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
SINGLE_THREADED = 1  # of Accelerate's BLAS_THREADING


@cache
def blas_name() -> str:
    with suppress(KeyError, TypeError):
        return str(np.show_config(mode="dicts")["Build Dependencies"]["blas"]["name"]).lower()
    return "unknown"


@cache
def _accelerate() -> Any:
    """Apple's BLAS, which threadpoolctl cannot reach. It has a switch from macOS 15 on."""
    with suppress(OSError):
        if "accelerate" in blas_name() and hasattr(
            blas := ctypes.CDLL(ACCELERATE), "BLASSetThreading"
        ):
            return blas
    return None


def _thread_pools() -> ThreadpoolController:
    """Finding them takes milliseconds. On Linux it is repeated only once more code is loaded."""
    loaded = kernel_figure("/proc/self/status", b"VmLib:")
    return _thread_pools_with(loaded) if loaded else ThreadpoolController()


@lru_cache(maxsize=1)
def _thread_pools_with(loaded_code: int) -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def blas_limited_to(threads: int) -> Iterator[None]:
    accelerate = _accelerate() if threads == 1 else None
    with _thread_pools().limit(limits=threads):
        if accelerate is None:
            yield
            return
        usual = accelerate.BLASGetThreading()
        accelerate.BLASSetThreading(SINGLE_THREADED)
        try:
            yield
        finally:
            accelerate.BLASSetThreading(usual)


def can_limit_blas_to(threads: int) -> bool:
    """Accelerate takes any other number only from the environment, when it is loaded."""
    if "accelerate" not in blas_name():
        return True
    is_set = os.environ.get("VECLIB_MAXIMUM_THREADS") == str(threads)
    return is_set or (threads == 1 and _accelerate() is not None)


def numba_threading_layer() -> str | None:
    """None until the process has a parallel kernel."""
    import numba

    try:
        return str(numba.threading_layer())
    except ValueError:
        return None


class _LoopLimit:
    """Setting it would start numba's threads, so it waits until a kernel has started them."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._usual: int | None = None

    def apply(self) -> None:
        import numba

        if self._usual is None and numba_threading_layer():
            self._usual = numba.get_num_threads()
            numba.set_num_threads(min(self._threads, numba.config.NUMBA_NUM_THREADS))

    def lift(self) -> None:
        import numba

        if self._usual:
            numba.set_num_threads(self._usual)

    def compiler_started(self) -> None:
        pass

    compiler_stopped = apply


@contextmanager
def parallel_loops_limited_to(threads: int) -> Iterator[None]:
    """Those of a user's kernels, written with `prange`."""
    compiler().watchers.append(limit := _LoopLimit(threads))
    try:
        limit.apply()
        yield
    finally:
        compiler().watchers.remove(limit)
        limit.lift()
