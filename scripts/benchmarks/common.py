"""Helpers that the benchmarks share, for measuring time and memory and for printing tables.

The scripts in this folder measure what a config cannot, such as peak memory, the total time of a
command, or the time of a program that is not a proxbench solver.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from tabulate import tabulate

from proxbench.experiment.provenance import cpu_name

T = TypeVar("T")


def in_own_process(work: Callable[..., T], *arguments: Any) -> T:
    """Return `work(*arguments)`, computed in a new process so that its peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def peak_megabytes() -> float:
    """Return the peak resident memory of this process in MB. This works only on Linux."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """Return the median time in seconds of `repeats` calls of `work`, after one warm-up call."""
    work()
    times = []
    for _ in range(repeats):
        started = perf_counter()
        work()
        times.append(perf_counter() - started)
    return median(times)


def product_timer(matrix: Any) -> Callable[[], float]:
    """Return a function that times one SciPy product `A.T @ v` with the given matrix A.

    The function tries both the CSR and the CSC format, and returns the shorter time in seconds.
    """
    forms = [sparse.csr_array(matrix).asformat(name).T for name in ("csr", "csc")]
    v = np.random.default_rng(0).standard_normal(matrix.shape[0])
    return lambda: min(seconds(lambda form=form: form @ v, 15) for form in forms)  # type: ignore[misc]


def show(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table under a title that names the processor."""
    print(f"{title} ({cpu_name()})\n")
    print(tabulate(rows, header, "pipe", floatfmt=".2f"), end="\n\n", flush=True)
