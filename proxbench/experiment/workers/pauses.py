"""Dask pauses a worker at 80% of its memory limit. One that holds a data set would never resume."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from proxbench.caches import in_words
from proxbench.console import log
from proxbench.errors import InputError

PATIENCE = 5
"""A worker is given up once it has been found paused and idle this many times in a row."""


class Pauses:
    """Has paused workers drop their data, and notices those that stay paused all the same."""

    def __init__(self, client: Any, drop_data: Callable[[], bool]) -> None:
        """`drop_data` runs on a worker, and says whether it was idle, and so could."""
        self._client, self._drop_data = client, drop_data
        self._strikes: Counter[str] = Counter()

    def stuck_workers(self) -> list[str]:
        """Call it while no run finishes. It raises if no worker is left that could finish one."""
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        paused = [address for address, facts in workers.items() if facts["status"] == "paused"]
        answers = (
            self._client.run(self._drop_data, workers=paused, on_error="ignore") if paused else {}
        )
        self._strikes = Counter({w: self._strikes[w] + 1 for w, idle in answers.items() if idle})
        for address in self._strikes:
            log.warning(
                f"Dask paused the worker at {address} for nearing its memory limit, so it has "
                "dropped its data. A higher --memory-limit spares the reloading, and Dask's "
                "garbage collections, which can lengthen a timing"
            )
        stuck = [address for address, strikes in self._strikes.items() if strikes >= PATIENCE]
        if stuck and len(stuck) == len(workers):
            facts = workers[stuck[0]]
            raise InputError(
                f"Dask has paused every worker for want of memory. With no data loaded, {stuck[0]} "
                f"uses {in_words(facts['metrics']['memory'])} of its limit of "
                f"{in_words(facts['memory_limit'])}; start the workers with a higher "
                "--memory-limit. Finished runs are kept, and the same command does the rest"
            )
        return stuck
