"""A benchmark of proxbench's LIBSVM reader against scikit-learn's.

The script also measures how reading and a coordinate descent sweep scale with the number of
non-zeros. It generates files with 4 and 40 million entries, which take about 700 MB in a temporary
folder.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
from common import in_own_process, peak_megabytes, seconds, show
from sklearn.datasets import load_svmlight_file

from proxbench import L1, Logistic, Problem
from proxbench.data.cache import read_libsvm
from proxbench.data.libsvm import parse_libsvm
from proxbench.solvers.inner.coordinate import CoordinateDescent
from proxbench.solvers.parts.newton import Model

ROWS = 20_000
COLUMNS = 20_000
PER_ROW = 200


def write(path: Path, copies: int) -> Path:
    """Write a random LIBSVM file with `copies` times `PER_ROW` entries in each row.

    The number of columns grows in proportion, so the density does not depend on `copies`.
    """
    rng = np.random.default_rng(0)
    values = [f":{value:.7g}" for value in rng.random(50_000)]
    names = [f" {j + 1}" for j in range(COLUMNS * copies)]
    with path.open("w") as stream:
        for row in range(ROWS):
            picks = np.cumsum(rng.integers(1, COLUMNS // PER_ROW + 1, PER_ROW * copies)).tolist()
            chosen = rng.integers(len(values), size=len(picks)).tolist()
            pairs = [names[j - 1] + values[k] for j, k in zip(picks, chosen, strict=True)]
            stream.write(f"{row % 2}{''.join(pairs)}\n")
    return path


def measure_reading(path: Path, tiny: Path) -> tuple[float, float, float]:
    """Return the seconds to parse a file, the growth in peak memory, and the size of the matrix.

    Both sizes are in MB. The file `tiny` is parsed first, to load the compiled parser.
    """
    parse_libsvm(tiny)
    before = peak_megabytes()
    matrix = parse_libsvm(path).matrix
    grown, size = peak_megabytes() - before, (matrix.data.nbytes + matrix.indices.nbytes) / 1e6
    del matrix
    return seconds(lambda: parse_libsvm(path)), grown, size


def measure_sweep(path: Path) -> tuple[float, float]:
    """Return the seconds of one coordinate descent sweep, and the MB of the arrays that it uses."""
    matrix, labels, *_ = read_libsvm(path)
    problem = Problem(matrix, Logistic(labels), L1(1e-9))
    point = problem.at(np.zeros(problem.size))
    inner = CoordinateDescent(Model(problem, point, point.curvature, 1e-6))
    arrays = [*problem.operator.columns, *inner._state]  # type: ignore[attr-defined]
    return seconds(inner.advance), sum(getattr(array, "nbytes", 0) for array in arrays) / 1e6


def main(folder: Path) -> None:
    os.environ["XDG_CACHE_HOME"] = str(folder)
    (tiny := folder / "tiny").write_text("1 1:0.5\n")
    small, large = write(folder / "small", 1), write(folder / "large", 10)
    time.sleep(2)  # a file's hash is cached only once the file is two seconds old
    ours, theirs = parse_libsvm(small).matrix, load_svmlight_file(str(small))[0]
    assert np.array_equal(ours.data, theirs.data) and np.array_equal(ours.indices, theirs.indices)
    peer, cached = (
        seconds(lambda: load_svmlight_file(str(small))),
        seconds(lambda: read_libsvm(small)),
    )
    first, second = (in_own_process(measure_reading, path, tiny) for path in (small, large))
    sweeps = [measure_sweep(path) for path in (small, large)]
    rows = [
        ("scikit-learn / ours", peer / first[0]),
        ("scikit-learn / cached", peer / cached),
        ("peak memory / matrix", max(first[1] / first[2], second[1] / second[2])),
        ("10 x the entries: reading time", second[0] / first[0]),
        ("10 x the entries: reading memory", second[1] / first[1]),
        ("10 x the entries: sweep time", sweeps[1][0] / sweeps[0][0]),
        ("10 x the entries: sweep memory", sweeps[1][1] / sweeps[0][1]),
    ]
    title = f"{small.stat().st_size / 1e6:.0f} MB: {first[0]:.3f} s, and {cached:.4f} s cached"
    show(title, ["", "measured"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
