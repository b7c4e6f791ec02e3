"""Shares a pass over the matrix among threads. The kernels release the GIL."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

T = TypeVar("T")

SMALLEST_SHARE = 100_000
"""Entries that are worth waking a thread for."""


@cache
def _pool(helpers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(helpers, "proxbench")


class Team:
    def __init__(self, threads: int) -> None:
        self.threads = threads

    def parts(self, entries: float) -> int:
        return max(1, min(self.threads, int(entries // SMALLEST_SHARE)))

    def run(self, work: Callable[[int], T], parts: int) -> list[T]:
        """work(0) here, and work(1), ... on the other threads."""
        if parts == 1:
            return [work(0)]
        others = [_pool(self.threads - 1).submit(work, part) for part in range(1, parts)]
        return [work(0), *(other.result() for other in others)]
