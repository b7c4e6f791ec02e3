"""What a caller of `solve` waits for, beside the seconds that it reports.

Usage: wait.py [calls] [peers] [limits] [ladders]

All but `limits` need leu, w8a, rcv1-other and news20-tfidf. `peers` and `ladders` need the peers of
configs/speed-paths.yaml. commands.py times whole commands.
"""

import sys
from collections.abc import Callable
from functools import partial
from itertools import product
from statistics import median
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np
from common import show
from scipy import sparse

import proxbench as pb
from proxbench.driver.calls import Caller

LARGE_SETS = ["rcv1-other", "w8a", "news20-tfidf"]
PEERS = ["skglm", "celer", "glmnet", "adelie"]
SHARE_OF_LARGEST_WEIGHT = 0.02


def waited(call: Callable[[], pb.Result]) -> tuple[float, pb.Result]:
    started = perf_counter()
    result = call()
    return perf_counter() - started, result


def logistic(matrix: Any, labels: Any, intercept: bool, weight: float = 1.0) -> pb.Problem:
    return pb.Problem(matrix, pb.Logistic(labels), pb.L1(weight), intercept=intercept)


def clock_and_ratio(call: Callable[[], pb.Result], count: int) -> tuple[float, float]:
    """The medians, over consecutive calls, of the reported ms and of the wait over them."""
    assert call().status == "converged"
    pairs = [(wait, result.seconds) for wait, result in map(waited, [call] * count)]
    return 1000 * median(clock for _, clock in pairs), median(wait / clock for wait, clock in pairs)


def calls() -> None:
    rows = []
    for name, intercept in product([*LARGE_SETS, "leu"], [False, True]):
        data = pb.load_data(name)
        at_weight = partial(logistic, data.matrix, data.labels, intercept)
        largest = pb.solve_path(at_weight(), "irpn_ws", count=2, down_to=0.9).lambdas[0]
        problem = at_weight(SHARE_OF_LARGEST_WEIGHT * largest)
        single = clock_and_ratio(partial(pb.solve, problem, "irpn_ws"), 31)
        path = clock_and_ratio(partial(pb.solve_path, problem, "irpn_ws"), 9)
        rows.append([name, intercept, *single, *path])
    header = ["", "intercept", "solve (ms)", "wait / that", "path (ms)", "wait / that"]
    show("irpn_ws: the wait over the clock", header, rows)


def at_its_best(name: str, problem: pb.Problem) -> pb.Solver:
    """The peer, with the settings and the own tolerance that a search has found for this path."""
    found = pb.solve_path(problem, name)
    assert found.status == "converged", f"{name}: {found.status}"
    return pb.make_solver(name, own_tol=found.own_tol, **found.own_settings)


def peers() -> None:
    """Of a peer, only the library's own call counts: no copy, no choice of weights, no test."""
    rows = []
    for name, intercept in product(LARGE_SETS, [False, True]):
        data = pb.load_data(name)
        make = partial(logistic, sparse.csc_array(data.matrix), data.labels, intercept)
        able = [peer for peer in PEERS if not (intercept and peer == "celer")]
        rivals = {peer: at_its_best(peer, make()) for peer in able}
        rounds = []
        for _ in range(5):
            wait, ours = waited(lambda: pb.solve_path(make(), "irpn_ws"))  # noqa: B023
            theirs = {peer: pb.solve_path(make(), rival).seconds for peer, rival in rivals.items()}
            rounds.append([ours.seconds, wait, *(theirs.get(peer, np.nan) for peer in PEERS)])
        clock, whole, *others = 1000 * np.median(rounds, axis=0)
        lead = np.nanmin(others) / whole
        rows.append([name, intercept, clock, whole, *others, lead])
    header = ["ms", "intercept", "our clock", "our whole call", *PEERS, "best peer / that"]
    show("From arrays to a certified path of 50 weights", header, rows)


def limits() -> None:
    """The tolerance is out of reach, so only a limit or a stall ends a run."""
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
            waits[solver], result = waited(partial(call, max_seconds=1.0))
            statuses.append("cut short" if result.cut_short else result.status)
        slowest = max(waits, key=waits.__getitem__)
        ends = ", ".join(f"{statuses.count(each)} {each}" for each in sorted(set(statuses)))
        rows.append([label, stop, waits[slowest], slowest, ends])
    header = ["", "stop", "longest wait (s)", "of", "how the runs ended"]
    show("With a time limit of 1 s", header, rows)


def ladders() -> None:
    """Each peer has the settings that a first search has found quickest."""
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
    title = "The calls before the timings, over the time reported (and the curve's points)"
    show(title, ["", "tol", *names], rows)


if __name__ == "__main__":
    parts = {"calls": calls, "peers": peers, "limits": limits, "ladders": ladders}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    for part in sys.argv[1:] or parts:
        parts[part]()
