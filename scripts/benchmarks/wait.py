"""A benchmark of the total time of a call of `solve`, compared with the solver time it reports.

Usage: wait.py [calls] [savings] [peers] [limits] [searches] [--beside CHECKOUT]

Every part except `limits` needs the data sets leu, w8a, rcv1-other and news20-tfidf. `peers` and
`searches` need the libraries in configs/speed-paths.yaml. `--beside` compares `calls` with the code
in another checkout. To time whole commands, use commands.py.
"""

import os
import sys
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from subprocess import PIPE, Popen
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np
from common import show
from scipy import sparse

import proxbench as pb

LARGE_SETS = ["rcv1-other", "w8a", "news20-tfidf"]
PEERS = ["skglm", "celer", "glmnet", "adelie"]
SHARE_OF_LARGEST_WEIGHT = 0.02
ROUNDS = 7


def time_call(call: Callable[[], pb.Result]) -> tuple[float, pb.Result]:
    """Call a function, and return the elapsed seconds and its result."""
    started = perf_counter()
    result = call()
    return perf_counter() - started, result


def logistic(matrix: Any, labels: Any, intercept: bool, weight: float = 1.0) -> pb.Problem:
    return pb.Problem(matrix, pb.Logistic(labels), pb.L1(weight), intercept=intercept)


def problems() -> Iterator[tuple[str, bool, pb.Problem]]:
    for name, intercept in product([*LARGE_SETS, "leu"], [False, True]):
        data = pb.load_data(name)
        at_weight = partial(logistic, data.matrix, data.labels, intercept)
        largest = pb.solve_path(at_weight(), "irpn_ws", count=2, down_to=0.9).lambdas[0]
        yield name, intercept, at_weight(SHARE_OF_LARGEST_WEIGHT * largest)


def timed_calls() -> Iterator[tuple[float, float]]:
    """Yield the reported and the total seconds of alternating calls of `solve` and `solve_path`."""
    functions: list[Callable[..., pb.Result]] = [pb.solve, pb.solve_path]
    for (_, _, problem), _, solve in product(problems(), range(ROUNDS), functions):
        solve(problem, "irpn_ws")  # load this problem into the processor's caches
        wait, result = time_call(partial(solve, problem, "irpn_ws"))
        assert result.status == "converged"
        yield result.seconds, wait


def show_medians(title: str, header: list[str], pairs: Any) -> None:
    medians = np.median(np.reshape(pairs, (-1, ROUNDS, 4)), axis=1)
    labels = product([*LARGE_SETS, "leu"], [False, True])
    rows = [[*label, *numbers] for label, numbers in zip(labels, medians, strict=True)]
    show(title, ["", "intercept", *header], rows)


def calls() -> None:
    """Print the reported time of `irpn_ws` on each problem, and the total time relative to it."""
    pairs = [(1000 * clock, wait / clock) for clock, wait in timed_calls()]
    header = ["solve (ms)", "total / reported", "path (ms)", "total / reported"]
    show_medians("irpn_ws: reported and total time", header, pairs)


def calls_beside(other: str) -> None:
    """Print the times of `solve` and `solve_path` relative to those of the checkout `other`.

    The two checkouts alternate call by call, because a machine's speed drifts.
    """
    script = "import wait\ninput()\nfor pair in wait.timed_calls(): print(*pair); input()"

    def started(checkout: object) -> Any:
        variables = os.environ | {"PYTHONPATH": f"{checkout}{os.pathsep}{Path(__file__).parent}"}
        command = [sys.executable, "-Puc", script]
        return Popen(command, stdin=PIPE, stdout=PIPE, env=variables, bufsize=0)

    def next_pair(process: Any) -> Any:
        process.stdin.write(b"\n")
        return np.array(process.stdout.readline().split(), float)

    def one_round() -> list[Any]:
        ratios = []
        with started(Path(pb.__file__).parents[1]) as ours, started(other) as theirs:
            while (ratio := next_pair(ours) / next_pair(theirs)).size:
                ratios.append(ratio)
        return ratios

    # Two processes with the same code can differ in speed by 10%, so several pairs are started.
    ratios = np.median([one_round() for _ in range(5)], axis=0)
    header = ["solve: reported", "total", "path: reported", "total"]
    show_medians("irpn_ws: time of this checkout / time of the other", header, ratios)


def savings() -> None:
    """Print the share of the total time that is saved by deferred measurement and by screening.

    Passing a `progress` function switches deferral off, because the driver must then measure each
    iterate immediately.
    """
    rows = []
    for name, intercept, problem in problems():
        solve, path = (partial(each, problem, "irpn_ws") for each in (pb.solve, pb.solve_path))

        def unscreened(path: Callable[[], pb.Result] = path) -> pb.Result:
            with patch("proxbench.driver.measuring.can_screen", return_value=False):
                return path()

        at_once = [partial(each, progress=lambda _: None) for each in (solve, path)]
        ways: list[Callable[[], pb.Result]] = [solve, at_once[0], path, unscreened, at_once[1]]
        waits = np.median([[time_call(way)[0] for way in ways] for _ in range(9)], axis=0)
        shares = 1 - waits[[0, 3, 2]] / waits[[1, 4, 3]]
        rows.append([name, intercept, *shares])
    header = ["", "intercept", "deferring: solve", "deferring: path", "screening: path"]
    show("irpn_ws: the share of the total time that is saved", header, rows)


def tuned_peer(name: str, problem: pb.Problem) -> pb.Solver:
    """Return the library solver `name` with the best settings for this problem's path.

    The settings and the solver's own tolerance are found by solving the path once.
    """
    found = pb.solve_path(problem, name)
    assert found.status == "converged", f"{name}: {found.status}"
    return pb.make_solver(name, own_tol=found.own_tol, **found.own_settings)


def peers() -> None:
    """Print the total time of an `irpn_ws` path, and the time that each library takes for it.

    A library's time covers only its own call. It excludes copying the data, choosing the penalty
    weights and testing the solutions.
    """
    rows = []
    for name, intercept in product(LARGE_SETS, [False, True]):
        data = pb.load_data(name)
        make = partial(logistic, sparse.csc_array(data.matrix), data.labels, intercept)
        supported = [peer for peer in PEERS if not (intercept and peer == "celer")]
        rivals = {peer: tuned_peer(peer, make()) for peer in supported}
        rounds = []
        for _ in range(5):
            wait, ours = time_call(lambda: pb.solve_path(make(), "irpn_ws"))  # noqa: B023
            theirs = {peer: pb.solve_path(make(), rival).seconds for peer, rival in rivals.items()}
            rounds.append([ours.seconds, wait, *(theirs.get(peer, np.nan) for peer in PEERS)])
        clock, whole, *others = 1000 * np.median(rounds, axis=0)
        speedup = np.nanmin(others) / whole
        rows.append([name, intercept, clock, whole, *others, speedup])
    header = ["ms", "intercept", "ours, reported", "ours, total", *PEERS, "best peer / ours"]
    show("From arrays to a certified path of 50 weights", header, rows)


def limits() -> None:
    """Print the longest total time that any solver takes under a time limit of one second.

    The tolerance is unreachable, so a run ends only at a limit or when it stalls.
    """
    matrix = np.array([[1.0, 2.0], [2.0, 1.0], [-1.0, -3.0], [-2.0, 0.5]])
    tiny = logistic(matrix, np.array([1.0, 1.0, -1.0, -1.0]), intercept=True, weight=1e-9)
    generator = np.random.default_rng(0)
    wide = generator.standard_normal((40, 400)) * np.geomspace(1, 1e-4, 400)
    labels = np.sign(generator.standard_normal(40))
    problems = {"4 x 2": tiny, "40 x 400": logistic(wide, labels, intercept=True, weight=1e-7)}
    solvers = ["fista", "sparsa", "cgd", "newglmnet", "irpn", "irpn_ws", "sepqn", "pqn", "scd"]
    rows = []
    for (label, problem), stop in product(problems.items(), ["residual", "duality_gap"]):
        how: dict[str, Any] = {"stop": stop, "tol": 1e-30, "max_iterations": 10**9}
        waits, statuses = {}, []
        for solver in solvers:
            call = partial(pb.solve, problem, solver, progress=lambda _: None, **how)
            call(max_seconds=0.05)
            waits[solver], result = time_call(partial(call, max_seconds=1.0))
            statuses.append("cut short" if result.cut_short else result.status)
        slowest = max(waits, key=waits.__getitem__)
        ends = ", ".join(f"{statuses.count(each)} {each}" for each in sorted(set(statuses)))
        rows.append([label, stop, waits[slowest], slowest, ends])
    header = ["", "stop", "longest time (s)", "solver", "how the runs ended"]
    show("With a time limit of 1 s", header, rows)


def searches() -> None:
    """Print the cost of each library's tolerance search, relative to the time that is reported.

    Each library uses the settings that an earlier search found to be fastest.
    """
    from proxbench.driver.calls import Caller  # missing from older checkouts

    seconds: list[float] = []

    def counted(caller: Caller, parameter: float, call: Any = Caller.__call__) -> Any:
        reply = call(caller, parameter)
        seconds.append(reply.reading.seconds)
        return reply

    rows, names = [], ["liblinear", *PEERS]
    for name, tol in product(LARGE_SETS, [1e-6, 1e-8]):
        data, cells = pb.load_data(name), []
        at_weight = partial(logistic, data.matrix, data.labels, False)
        largest = pb.solve_path(at_weight(), "irpn_ws", count=2, down_to=0.9).lambdas[0]
        solve = partial(pb.solve, at_weight(0.05 * largest), tol=tol)
        for peer in names:
            solver = pb.make_solver(peer, **solve(peer).own_settings)
            seconds.clear()
            with patch.object(Caller, "__call__", counted):
                result = solve(solver, repeats=5)
            before = (sum(seconds) - sum(result.timings)) / result.seconds
            cells.append(f"{before:.1f} ({result.trace['seconds'].size})")
        rows.append([name, f"to {tol:g}", *cells])
    title = "Time of the tolerance search / reported time (number of points on the curve)"
    show(title, ["", "tol", *names], rows)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (calls, savings, peers, limits, searches)}
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--beside", type=os.path.abspath)
    chosen = parser.parse_args()
    if not set(chosen.parts) <= parts.keys():
        sys.exit(__doc__)
    if chosen.beside:
        parts["calls"] = partial(calls_beside, chosen.beside)
    for part in chosen.parts or parts:
        parts[part]()
