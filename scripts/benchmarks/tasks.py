"""A benchmark of how time and memory grow with the number of tasks in multi-task regression.

Usage: tasks.py

The data are generated.
"""

import tracemalloc
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
from common import show

from proxbench import L1, Nuclear, Penalty, Problem, Result, Rows, Squared, Sum, make_solver, solve
from proxbench.data.generators import SparseLogistic

FEW = 5
MANY = 50
ITERATIONS = 20
ROUNDS = 9

CASES: dict[str, tuple[str, Callable[[float, int], Penalty]]] = {
    "rows, fista": ("fista", Rows),
    "rows, sepqn": ("sepqn", Rows),
    "nuclear, fista": ("fista", Nuclear),
    "nuclear + l1, sepqn with no polish": (
        "sepqn",
        lambda weight, tasks: Sum(Nuclear(weight, tasks), L1(weight / 10)),
    ),
}


def make_run(case: str, tasks: int) -> Callable[[], Result]:
    """Return a function that runs a fixed number of iterations of one of the `CASES`.

    The problem is a multi-task regression whose true coefficient matrix has rank 3.
    """
    rng, (name, penalty) = np.random.default_rng(0), CASES[case]
    A = SparseLogistic(samples=5000, features=1000, density=0.02).generate(rng).matrix
    truth = rng.standard_normal((1000, 3)) @ rng.standard_normal((3, tasks))
    loss = Squared(A @ truth + rng.standard_normal((5000, tasks)))
    # Limit each SEP-QN subproblem to ten dual iterations, so that their number is the same at
    # every size.
    options = {"polish": False, "max_inner": 10, "continuation": False} if name == "sepqn" else {}
    problem = Problem(A, loss, penalty(1e-3 / tasks**0.5, tasks), intercept=True)
    solver = make_solver(name, **options)
    return partial(solve, problem, solver, tol=1e-30, max_iterations=ITERATIONS)


def seconds_per_iteration(run: Callable[[], Result]) -> float:
    result = run()
    return (result.seconds - sum(result.setup.values())) / result.inner


def peak_bytes(run: Callable[[], Result]) -> int:
    """Return the peak number of bytes that a run allocates, excluding the problem's data."""
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    rows = []
    for case in CASES:
        few, many = make_run(case, FEW), make_run(case, MANY)
        # The two sizes alternate, so that a drift in the machine's speed affects both equally.
        time = median(
            seconds_per_iteration(many) / seconds_per_iteration(few) for _ in range(ROUNDS)
        )
        memory = peak_bytes(many) / peak_bytes(few)
        rows.append([case, time, memory])
    show(f"{MANY} tasks against {FEW}", ["", "time per iteration", "peak memory"], rows)


if __name__ == "__main__":
    main()
