"""What the benchmarks share: timing, the unit of cost, memory, and printing a table.

A benchmark here measures what a config cannot: memory, the wait, or another kind of program.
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
    """For a measure of memory that nothing earlier has touched."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def peak_megabytes() -> float:
    """The most memory that this process has held. It needs Linux."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median time of a call, after one call to warm up."""
    work()
    times = []
    for _ in range(repeats):
        started = perf_counter()
        work()
        times.append(perf_counter() - started)
    return median(times)


def product_timer(matrix: Any) -> Callable[[], float]:
    """Times one scipy `A.T @ v`, with A in CSR or CSC, whichever is faster."""
    forms = [sparse.csr_array(matrix).asformat(name).T for name in ("csr", "csc")]
    v = np.random.default_rng(0).standard_normal(matrix.shape[0])
    return lambda: min(seconds(lambda form=form: form @ v, 15) for form in forms)  # type: ignore[misc]


def show(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"{title} ({cpu_name()})\n")
    print(tabulate(rows, header, "pipe", floatfmt=".2f"), end="\n\n", flush=True)
