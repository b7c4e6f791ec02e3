"""A check that timings taken on a busy machine are either accurate or marked as disturbed.

Usage: clock.py

Start the script on an idle machine. It runs one config alone and then alongside five busy
processes. It needs the data sets colon-cancer and a9a.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from common import show

from proxbench import load_results

BUSY_PROCESSES = 5
TOO_LONG = 1.6
"""The ratio to the time on an idle machine above which a timing counts as inaccurate."""

CONFIG = """\
penalty: {l1: 5e-4}
tol: [1e-4, 1e-6]
solvers: [fista, sparsa, cgd, newglmnet, irpn, irpn_ws, sepqn]
problems:
  - data: {name: colon-cancer, normalize: rows}
  - data: {name: wdbc, standardize: true}
    penalty: {l1: 1e-2}
  - data: a9a
    tol: 1e-4
    solvers: [sparsa, irpn_ws]
  - data: a9a
    threads: 2
    solvers: [irpn_ws]
"""


@contextmanager
def busy_processes(count: int) -> Iterator[None]:
    with ExitStack() as stack:
        for _ in range(count):
            process = subprocess.Popen([sys.executable, "-c", "while True: pass"])
            stack.enter_context(process)
            stack.callback(process.kill)
        yield


def run_under_load(busy: int, clock: str) -> Any:
    """Run the config on the given clock alongside `busy` busy processes, and return the results."""
    with TemporaryDirectory() as folder, busy_processes(busy):
        Path(folder, "clock.yaml").write_text(f"{CONFIG}clock: {clock}\n")
        command = [sys.executable, "-m", "proxbench", "run", "clock.yaml"]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        return load_results(Path(folder, "results"))


def main() -> None:
    quiet = run_under_load(0, "wall")
    marked = quiet["disturbed"]
    rows: list[list[object]] = [["quiet", marked.sum(), "", "", ""]]
    # The second idle run shows how much the machine's speed varies by itself. CPU times are never
    # marked as disturbed; the table of results gets a note instead.
    for busy, clock in [(0, "wall"), (BUSY_PROCESSES, "wall"), (BUSY_PROCESSES, "cpu")]:
        runs = run_under_load(busy, clock)
        ratios = runs["seconds"] / quiet["seconds"]
        is_slow_and_unmarked = (ratios > TOO_LONG) & (runs["disturbed"] == 0)
        label = f"{busy} busy, clock: {clock}"
        rows.append(
            [
                label,
                runs["disturbed"].sum(),
                ratios.median(),
                ratios.max(),
                is_slow_and_unmarked.sum(),
            ]
        )
    header = [
        "",
        "marked",
        "time / quiet time, median",
        "largest",
        f"over {TOO_LONG} times, unmarked",
    ]
    show(f"{len(marked)} runs", header, rows)


if __name__ == "__main__":
    main()
