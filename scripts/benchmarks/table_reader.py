"""A benchmark of proxbench's CSV reader against `pandas.read_csv`, on a short and a long file.

Usage: table_reader.py [CORES]

Both readers use several threads, so the process is restricted to CORES cores (one by default). This
needs Linux.

proxbench's time is that of a first `load_data`, which includes hashing the file and writing the
cache. The generated files take about 1 GB in a temporary folder.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
import pandas as pd
from common import in_own_process, peak_megabytes, show

import proxbench as pb

ROWS = 40_000
COLUMNS = 50
ROUNDS = 5


def write(folder: Path) -> tuple[Path, Path]:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((ROWS, COLUMNS))).add_prefix("x")
    text = frame.assign(y=rng.choice(["yes", "no"], ROWS)).to_csv(index=False, float_format="%.7g")
    (short := folder / "short.csv").write_text(text)
    (long := folder / "long.csv").write_text(text + 9 * text.partition("\n")[2])
    (folder / "tiny.csv").write_text("y,x\n1,2\n0,3\n")
    return short, long


def first_read(path: Path) -> float:
    """Return the seconds that `load_data` takes to read a file when the cache is empty."""
    os.environ["XDG_CACHE_HOME"] = str(path.with_name("cache"))
    shutil.rmtree(path.with_name("cache"), ignore_errors=True)
    started = perf_counter()
    pb.load_data(path)
    return perf_counter() - started


def by_pandas(path: Path) -> float:
    started = perf_counter()
    pd.read_csv(path)
    return perf_counter() - started


def memory(path: Path) -> float:
    """Return how much reading a file raises the peak memory of the process, in MB."""
    first_read(path.with_name("tiny.csv"))
    before = peak_megabytes()
    first_read(path)
    return peak_megabytes() - before


def main(folder: Path) -> None:
    paths = write(folder)
    first_read(folder / "tiny.csv")
    rounds = [[read(p) for p in paths for read in (first_read, by_pandas)] for _ in range(ROUNDS)]
    short, short_peer, long, long_peer = map(median, zip(*rounds, strict=True))
    small, large = (in_own_process(memory, path) for path in paths)
    rows = [
        ("ours / pandas, short file", short / short_peer),
        ("ours / pandas, long file", long / long_peer),
        ("10 x the rows: time", long / short),
        ("10 x the rows: memory", large / small),
    ]
    title = f"{paths[1].stat().st_size / 1e6:.0f} MB: {long:.2f} s and {large:.0f} MB"
    show(title, ["", "measured"], rows)


if __name__ == "__main__":
    cores = int(sys.argv[1]) if len(sys.argv) > 1 else 1
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
