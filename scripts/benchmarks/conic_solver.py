"""A benchmark of SEP-QN against Clarabel, a general conic solver.

The problem is logistic regression on a9a with l1 and fused penalties. The script needs that data
set and CVXPY.
"""

from time import perf_counter

import cvxpy as cp
from common import show

from proxbench import L1, Fused, Logistic, Problem, Sum, load_data, solve


def main() -> None:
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
    header = ["sepqn (s)", "", "Clarabel (s)", "with CVXPY (s)", "", "Clarabel / sepqn"]
    row = [ours.seconds, f"r = {ours.residual:.0e}", inside, whole, theirs, ratio]
    show("Fused a9a", header, [row])


if __name__ == "__main__":
    main()
