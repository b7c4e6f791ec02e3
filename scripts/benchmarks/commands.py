"""A benchmark of the total time that proxbench's commands take.

Usage: commands.py [start] [repeats] [first] [runs] [--beside CHECKOUT]

The script times the proxbench that is installed in this Python. With `--beside`, the parts `first`
and `runs` also time the code in another checkout, and `runs` compares the results of the two
checkouts. `repeats` and `runs` need the data set colon-cancer, and `first` needs skglm.
"""

import io
import os
import subprocess
import sys
from argparse import ArgumentParser
from contextlib import redirect_stderr
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np
import yaml
from common import show

import proxbench as pb
from proxbench.config.document import find_config
from proxbench.store.folder import open_experiment

CONFIGS = ["colon-cancer", "quickstart"]
PROXBENCH = ["-m", "proxbench"]
COUNTS = ["status", "outer", "inner", "ops", "evaluations", "nnz", "objective", "residual"]

ARRAYS = """
import numpy as np
generator = np.random.default_rng(0)
A = generator.standard_normal((200, 500))
b = np.sign(A[:, :5].sum(axis=1) + generator.standard_normal(200))
"""
FIRST_SOLVES = {
    "irpn_ws": "import proxbench as pb\n"
    "pb.solve(pb.Problem(A, pb.Logistic(b), pb.L1(0.01)), 'irpn_ws')",
    "skglm": "import skglm\nskglm.SparseLogisticRegression(0.01, fit_intercept=False).fit(A, b)",
}


def time_python(
    *arguments: object, checkout: Path | None = None, cache: Path | None = None
) -> float:
    """Run Python with these arguments in a new process, and return the elapsed seconds.

    If they are given, `checkout` is the source of proxbench and `cache` is the folder of compiled
    kernels.
    """
    given = {"PYTHONPATH": checkout, "NUMBA_CACHE_DIR": cache}
    variables = os.environ | {name: str(path) for name, path in given.items() if path}
    command, started = [sys.executable, "-P", *map(str, arguments)], perf_counter()
    subprocess.run(command, env=variables, capture_output=True, check=True)
    return perf_counter() - started


def start(scratch: Path, _: Path | None) -> None:
    """Print the start-up time of commands that run no solver, relative to importing numba."""
    run = [*PROXBENCH, "run", "quickstart", "--out", scratch]
    time_python(*run)
    commands: dict[str, list[Any]] = {
        "import numba, scipy.sparse": ["-c", "import numba, scipy.sparse"],
        "list": [*PROXBENCH, "list"],
        "data info wdbc": [*PROXBENCH, "data", "info", "wdbc"],
        "run quickstart, all stored": run,
    }
    rounds = [[time_python(*command) for command in commands.values()] for _ in range(21)]
    rows = []
    for place, name in enumerate(commands):
        ratio = median(times[place] / times[0] for times in rounds)
        rows.append([name, median(times[place] for times in rounds), ratio])
    show("Start-up", ["", "seconds", "relative to the first row"], rows)


def repeats(scratch: Path, _: Path | None) -> None:
    """Print the total time of `pb.run` with `repeats: 3`, relative to the solver time in it.

    The first call for each config is discarded, because it includes loading the kernels.
    """

    def total_and_solver_time(name: str) -> tuple[float, float]:
        config = yaml.safe_load(find_config(name).read_text()) | {"name": name, "repeats": 3}
        started = perf_counter()
        with redirect_stderr(io.StringIO()):  # hide the progress line of each run
            pb.run(config, scratch, force=True)
        wait, outcomes = perf_counter() - started, open_experiment(scratch / name).outcomes
        return wait, sum(sum(outcome.record.timings) for outcome in outcomes)

    rows = []
    for name in CONFIGS:
        rounds = [total_and_solver_time(name) for _ in range(4)][1:]
        wait, timings = sorted(rounds, key=lambda pair: pair[0] / pair[1])[1]
        rows.append([name, wait, timings, wait / timings])
    header = ["", "total (s)", "solver time (s)", "ratio"]
    show("With repeats: 3, after the start-up", header, rows)


def first(scratch: Path, other: Path | None) -> None:
    """Print the time of a first solve and of a first `run quickstart`, including compilation."""

    def cold(*arguments: object, checkout: Path | None = None) -> float:
        with TemporaryDirectory(dir=scratch) as cache:
            return time_python(*arguments, checkout=checkout, cache=Path(cache))

    rounds = [[cold("-c", ARRAYS + code) for code in FIRST_SOLVES.values()] for _ in range(3)]
    ours, theirs = sorted(rounds, key=lambda pair: pair[0] / pair[1])[1]
    rows = [["irpn_ws, against skglm", ours, theirs, ours / theirs]]
    run = [*PROXBENCH, "run", "quickstart", "--force", "--out", scratch]
    ours, theirs = cold(*run), cold(*run, checkout=other) if other else float("nan")
    rows.append(["run quickstart, against the other checkout", ours, theirs, ours / theirs])
    show("With no kernel compiled", ["seconds", "this", "other", "ratio"], rows)


def runs(scratch: Path, other: Path | None) -> None:
    """Print the time of `proxbench run`, and compare it with the checkout `other` if given.

    The machine's speed drifts, so the two checkouts alternate, and each run is given its shortest
    time in three rounds.
    """

    def timed(name: str, checkout: Path | None) -> tuple[float, Any]:
        with TemporaryDirectory(dir=scratch) as out:
            command = [*PROXBENCH, "run", name, "--out", out]
            return time_python(*command, checkout=checkout), pb.load_results(out)

    def summary(rounds: tuple[tuple[float, Any], ...]) -> tuple[float, Any, Any]:
        waits, tables = zip(*rounds, strict=True)
        return median(waits), np.min([each["seconds"] for each in tables], axis=0), tables[0]

    checkouts = [None, other] if other else [None]
    for name in CONFIGS:
        for checkout in checkouts:
            (config := scratch / "compile.yaml").write_text(f"extends: {name}\nrepeats: 1")
            time_python(*PROXBENCH, "run", config, "--out", scratch, checkout=checkout)
        rounds = [[timed(name, checkout) for checkout in checkouts] for _ in range(3)]
        (wait, times, table), *others = map(summary, zip(*rounds, strict=True))
        rows = [["the command (s)", wait], ["one timing of each run (s)", times.sum()]]
        for other_wait, other_times, other_table in others:
            ratios = times / other_times
            differing = table[COUNTS].compare(other_table[COUNTS])
            rows += [
                ["the other checkout's command (s)", other_wait],
                ["this checkout / other", wait / other_wait],
                ["runs whose status, counts or objective differ", len(differing)],
                ["time of a run, this checkout / other: smallest", ratios.min()],
                ["median", np.median(ratios)],
                ["largest", ratios.max()],
            ]
        show(f"run {name}, with its kernels compiled", ["", "measured"], rows)


if __name__ == "__main__":
    parts = {"start": start, "repeats": repeats, "first": first, "runs": runs}
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--beside", type=lambda folder: Path(folder).resolve(strict=True))
    chosen = parser.parse_args()
    if not set(chosen.parts) <= parts.keys():
        sys.exit(__doc__)
    for part in chosen.parts or parts:
        with TemporaryDirectory() as folder:
            parts[part](Path(folder), chosen.beside)
