"""A benchmark of the peak memory of a run on a dense LIBSVM file like the data set epsilon.

Usage: dense_file.py [ROWS]

The file is read once as text and once from the cache. The default is a tenth of epsilon's 400,000
rows, which takes about 2.7 GB in a temporary folder. The peak is that of the whole process,
including Python and its libraries.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import in_own_process, peak_megabytes, show

COLUMNS = 2_000
DISTINCT_ROWS = 4_000

CONFIG = """\
data: {{path: {name}, head: {head}, bias: true}}
penalty: {{l1: {{per_sample: 2}}}}
tol: 1e-7
repeats: 1
solvers: [sepqn]
"""


def write(path: Path, rows: int) -> None:
    """Write a dense LIBSVM file with rows of unit length.

    Formatting numbers is slow, so the same rows are repeated with newly drawn labels.
    """
    rng = np.random.default_rng(0)
    A = rng.standard_normal((min(rows, DISTINCT_ROWS), COLUMNS))
    A /= np.linalg.norm(A, axis=1, keepdims=True)
    pairs = " ".join(f"{j + 1}:%.6g" for j in range(COLUMNS))
    texts, margins = [pairs % tuple(row) for row in A.tolist()], 10 * A[:, :20].sum(axis=1)
    with path.open("w") as stream:
        for row in np.arange(rows) % len(A):
            stream.write(f"{1 if margins[row] > rng.logistic() else -1} {texts[row]}\n")


def run(folder: Path, name: str, rows: int) -> tuple[float, float]:
    """Run SEP-QN on the data file `name`, and return the peak memory in MB and the seconds."""
    from proxbench.cli.run import run as run_command

    (config := folder / f"{name}.yaml").write_text(CONFIG.format(name=name, head=3 * rows // 4))
    started, sys.stdout = time.perf_counter(), sys.stderr
    try:
        run_command([str(config)], folder / "results", force=True)
    except Exception as ended:  # the command reports its exit status by an exception
        if getattr(ended, "exit_code", 1):
            raise
    return peak_megabytes(), time.perf_counter() - started


def main(folder: Path, rows: int) -> None:
    from proxbench.files import cache_folder

    os.environ.setdefault("NUMBA_CACHE_DIR", str(cache_folder("kernels")))
    os.environ["XDG_CACHE_HOME"] = str(folder)
    write(folder / "tiny", 40)
    write(folder / "large", rows)
    idle, _ = in_own_process(run, folder, "tiny", 40)  # this also compiles the kernels
    size, lines = rows * COLUMNS * 8 / 1e6, []
    for source in ("text", "the cache"):
        peak, seconds = in_own_process(run, folder, "large", rows)
        lines.append([source, seconds, peak, peak / size])
    title = (
        f"{rows:,} x {COLUMNS:,}: {size:.0f} MB as doubles. With 40 rows the peak is {idle:.0f} MB"
    )
    show(title, ["from", "seconds", "peak, MB", "peak / matrix"], lines)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 40_000)
