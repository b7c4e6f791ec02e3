"""IRPN-WS against the peers. It needs them all, and the data of configs/speed*.yaml.

Usage: bench_speed.py [speed] [held-out] [paths] [held-out-paths] [memory] [threads]

Runs are stored under results/, so a second call repeats only what has changed.
"""

import subprocess
import sys
from statistics import geometric_mean, median

from common import in_own_process, peak_megabytes, product_timer, show, verdict

from proxbench import L1, Logistic, Problem, load_data, load_results, solve, solve_path

PEERS = ["liblinear", "skglm", "celer", "glmnet", "adelie"]


def compare(config: str) -> None:
    subprocess.run(
        [sys.executable, "-m", "proxbench", "run", config], stdout=subprocess.DEVNULL, check=True
    )
    runs = load_results(f"results/{config}")
    runs["ms"] = 1000 * runs["seconds"].where(runs["status"] == "converged")
    times = runs.pivot(index="problem", columns="solver", values="ms")
    times = times.reindex(runs["problem"].unique())
    peers = [name for name in PEERS if name in times]
    nonzeros = runs[runs["solver"] == "irpn_ws"]["nnz"]
    gains = times[peers].min(axis=1) / times["irpn_ws"]
    columns = times.index, nonzeros, *(times[name] for name in ["irpn_ws", *peers]), gains
    summary = f"geometric mean {geometric_mean(gains):.2f}, least {gains.min():.2f}"
    header = ["ms", "non-zeros", "irpn_ws", *peers, "best peer / ours"]
    show(f"{config}: {summary}", header, list(zip(*columns, strict=True)))


def path_on_imdb() -> list[object]:
    data = load_data("imdb-bigram")
    path = solve_path(Problem(data.matrix, Logistic(data.labels), L1(1)), "irpn_ws")
    peak = peak_megabytes()
    return [path.status, path.seconds, peak, verdict(peak < 1000)]


def memory() -> None:
    header = ["status", "seconds", "whole process (MB)", "under 1,000"]
    show("A path of 50 weights on imdb-bigram", header, [in_own_process(path_on_imdb)])


def threads() -> None:
    data = load_data("imdb-bigram")
    problem, unit = (
        Problem(data.matrix, Logistic(data.labels), L1(5e-5)),
        product_timer(data.matrix),
    )
    rounds = [
        [solve(problem, "irpn_ws", tol=1e-8, threads=n).seconds for n in (1, 2)] for _ in range(5)
    ]
    one, two = (median(times) for times in zip(*rounds, strict=True))
    product = unit()
    by_rows = product_timer(data.matrix, ["csr"])()
    rows: list[list[object]] = [
        ["products per solve", one / product, "at most 8", verdict(one <= 8 * product)],
        ["the same, with A in CSR", one / by_rows, "", ""],
        ["one thread / two", one / two, "at least 1.4", verdict(one >= 1.4 * two)],
    ]
    title = f"imdb-bigram: a product takes {1000 * product:.1f} ms, and a solve {1000 * one:.0f} ms"
    show(title, ["", "measured", "target", ""], rows)


if __name__ == "__main__":
    parts = {
        "speed": lambda: compare("speed"),
        "held-out": lambda: compare("speed-held-out"),
        "paths": lambda: compare("speed-paths"),
        "held-out-paths": lambda: compare("speed-paths-held-out"),
        "memory": memory,
        "threads": threads,
    }
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    for part in sys.argv[1:] or parts:
        parts[part]()
