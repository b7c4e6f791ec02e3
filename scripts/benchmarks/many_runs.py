"""A benchmark of experiments with many runs.

It measures the speed-up from `--jobs 2`, and how the time of `proxbench table` grows with the
number of records. The times of commands include their start-up.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from time import perf_counter

from common import seconds, show

from proxbench import load_results
from proxbench.report.tables.output import formatted
from proxbench.store.folder import Store, open_experiment, open_results

GRID = """\
data: {generator: {dct_signal: {n: 16384, db: 60}}}
loss: student_t
penalty: {l1: {of_max: 0.1}}
start: adjoint
tol: 1e-5
solvers: [irpnm]
trials: %d
"""
TINY = "data: {generator: {sparse_logistic: {samples: 9, features: 5}}}\nsolvers: [irpn]\n"


def command(folder: Path, *arguments: object) -> float:
    """Run a proxbench command in `folder`, and return the elapsed seconds."""
    started = perf_counter()
    words = [sys.executable, "-m", "proxbench", *map(str, arguments)]
    subprocess.run(words, cwd=folder, capture_output=True, check=True)
    return perf_counter() - started


def jobs(folder: Path) -> list[object]:
    (folder / "grid.yaml").write_text(GRID % 1)
    command(folder, "run", "grid.yaml")  # compile the kernels first
    (folder / "grid.yaml").write_text(GRID % 32)
    one, two = (command(folder, "run", "grid.yaml", "--force", "--jobs", n) for n in (1, 2))
    shortest = load_results(folder / "results/grid")["seconds"].min()
    name = f"32 runs of at least {shortest:.1f} s: serial / --jobs 2"
    return [name, one, two, one / two]


def store_copies(folder: Path, count: int) -> Path:
    """Store `count` copies of one real record as an experiment, and return its folder.

    The copies are labelled as 50 solvers on `count / 50` problems.
    """
    one = open_experiment(folder / "results/tiny")
    (cell, record), cells = one.outcomes[0], []
    store = Store(folder / str(count))
    store.runs.mkdir(parents=True)
    for k in range(count):
        place = {"problem": f"p{k // 50}", "label": f"irpn({k % 50})", "options": {"rho": k % 50}}
        cells.append(cell.model_copy(update={"key": f"{k:020x}", **place}))
        (store.runs / f"{k:020x}.json").write_bytes(record.encoded())
    store.write_manifest(one.manifest.model_copy(update={"runs": cells}))
    return store.folder


def tables(folder: Path) -> list[list[object]]:
    (folder / "tiny.yaml").write_text(TINY)
    command(folder, "run", "tiny.yaml")
    sizes = store_copies(folder, 5000), store_copies(folder, 500)
    timings = {
        "table: 5,000 records / 500": lambda each: command(folder, "table", each),
        "the same, without start-up": lambda each: formatted(open_results(each), each),
    }
    rows: list[list[object]] = []
    for name, work in timings.items():
        many, few = (seconds(partial(work, each), 3) for each in sizes)
        rows.append([name, many, few, many / few])
    return rows


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = [jobs(Path(scratch)), *tables(Path(scratch))]
    show("Seconds", ["", "first", "second", "ratio"], rows)
