"""How SEP-QN scales, its time against Clarabel and on wide data, and its memory.

Usage: bench_sepqn.py [wide]. It needs a9a, rcv1-other and CVXPY.
"""

import sys
from time import perf_counter

import numpy as np
from common import in_own_process, peak_megabytes, product_timer, show, verdict

from proxbench import L1, L2, Fused, Group, Logistic, Problem, Sum, load_data, solve
from proxbench.data.generators import SparseLogistic

ITERATIONS = 20


def generated(samples: int, features: int, groups: int = 0) -> Problem:
    data = SparseLogistic(samples=samples, features=features, density=1).generate(
        np.random.default_rng(0)
    )
    weight, firsts = 0.1 / samples, np.linspace(0, features - 20, groups).astype(int)
    structure = Group(weight / 20, [range(j, j + 20) for j in firsts]) if groups else Fused(weight)
    return Problem(data.matrix, Logistic(data.labels), Sum(L1(weight), structure))


def iteration_seconds(*sizes: int) -> float:
    result = solve(generated(*sizes), "sepqn", tol=1e-14, max_iterations=ITERATIONS, repeats=3)
    return result.seconds / (result.outer or 1)


def scaling() -> None:
    rows = []
    ranges: dict[str, list[tuple[int, ...]]] = {
        "features: 1,000 to 10,000": [(5000, n) for n in (1000, 3000, 10_000)],
        "samples: 10,000 to 100,000": [(m, 500) for m in (10_000, 30_000, 100_000)],
        "groups of 20: 100 to 1,000": [(2000, 1000, k) for k in (100, 300, 1000)],
    }
    for name, sizes in ranges.items():
        times = [1000 * iteration_seconds(*each) for each in sizes]
        rows.append([name, *times, times[2] / times[0], verdict(times[2] / times[0] <= 12)])
    show("Milliseconds per iteration", ["", "x 1", "x 3", "x 10", "growth", "at most 12"], rows)


def against_cvxpy() -> None:
    import cvxpy as cp

    data = load_data("a9a", bias=True)
    A, b, weight = data.matrix, data.labels, 2 / data.labels.size
    problem = Problem(A, Logistic(b), Sum(L1(weight), Fused(weight)))
    ours, x = solve(problem, "sepqn", tol=1e-6, repeats=5), cp.Variable(problem.size)
    loss = cp.mean(cp.logistic(-cp.multiply(b, A @ x)))
    model, started = (
        cp.Problem(cp.Minimize(loss + weight * (cp.norm1(x) + cp.tv(x)))),
        perf_counter(),
    )
    model.solve(cp.CLARABEL, max_threads=1)
    whole, inside = perf_counter() - started, model.solver_stats.solve_time
    ratio, theirs = inside / ours.seconds, f"r = {problem.residual(x.value):.0e}"
    header = ["sepqn (s)", "", "Clarabel (s)", "with CVXPY (s)", "", "ratio", "at least 5"]
    row = [
        ours.seconds,
        f"r = {ours.residual:.0e}",
        inside,
        whole,
        theirs,
        ratio,
        verdict(ratio >= 5),
    ]
    show("Fused a9a", header, [row])


def memory() -> list[object]:
    result, matrix = solve(generated(6000, 5000), "sepqn", tol=1e-6), 6000 * 5000 * 8 / 1e6
    peak = peak_megabytes()
    return [result.status, matrix, peak, peak / matrix, verdict(peak < 3 * matrix)]


def wide() -> None:
    """The three settings of the paper's Table 2 for rcv1."""
    data = load_data("rcv1-other", bias=True)
    m, unit, rows = data.labels.size, product_timer(data.matrix), []
    l1 = L1(0.25 / m)
    for name, penalty in {"l1": l1, "l2": L2(0.25 / m), "both": Sum(l1, L2(0.05 / m))}.items():
        problem = Problem(data.matrix, Logistic(data.labels), penalty)
        results = [solve(problem, solver, tol=1e-7) for solver in ("sepqn", "pqn")]
        ours, rival = (result.seconds / unit() for result in results)
        statuses = ", ".join(result.status for result in results)
        rows.append([name, statuses, results[0].seconds, ours, verdict(ours <= 8000), rival])
    header = ["", "", "sepqn (s)", "in products", "at most 8,000", "pqn, in products"]
    show("rcv1-other to 1e-7", header, rows)


if __name__ == "__main__":
    wide()
    if sys.argv[1:] == ["wide"]:
        sys.exit()
    scaling()
    against_cvxpy()
    header = ["status", "matrix (MB)", "whole process (MB)", "ratio", "under 3"]
    show("Dense 6,000 x 5,000", header, [in_own_process(memory)])
