"""A benchmark of the cost of one iteration of each solver in the IRPN paper, on news20-tfidf.

The unit of cost is the time of one SciPy product `A.T @ v`. Each cost is the mean over a whole run
to a residual of 1e-8, excluding set-up such as FISTA's estimate of the Lipschitz constant.
"""

from statistics import median

import numpy as np
from common import product_timer, seconds, show

from proxbench import L1, Logistic, Problem, load_data, make_solver, solve
from proxbench.solvers.inner.coordinate import CoordinateDescent
from proxbench.solvers.parts.newton import Model

ROUNDS = 5
VARIANTS = ("as_written", "as_run")


def iteration_seconds(problem: Problem, name: str, **options: object) -> float:
    result = solve(problem, make_solver(name, **options), tol=1e-8)
    iterations = int(result.trace["trial"].sum()) or result.inner
    return (result.seconds - sum(result.setup.values())) / iterations


def sweep_seconds(problem: Problem, variant: str) -> float:
    """Return the time of one coordinate descent sweep of IRPN and one inner stopping test.

    The test is made to read every column. In a real run, only a test that passes has to do so.
    """
    point = problem.at(solve(problem, make_solver("irpn", variant=variant), tol=1e-3).x)
    inner = CoordinateDescent(Model(problem, point, point.curvature, 1e-6))
    return seconds(lambda: (inner.advance(), inner.residual_within(np.inf)), 15)


def main() -> None:
    data = load_data("news20-tfidf")
    problem = Problem(data.matrix, Logistic(data.labels), L1(5e-4))
    unit = product_timer(data.matrix)

    def row(label: str, name: str = "", **options: object) -> list[object]:
        def once(variant: str) -> float:
            if name:
                return iteration_seconds(problem, name, variant=variant, **options) / unit()
            return sweep_seconds(problem, variant) / unit()

        costs = [median(once(variant) for _ in range(ROUNDS)) for variant in VARIANTS]
        return [label, *costs]

    rows = [
        row("IRPN sweep with its stopping test"),
        row("FISTA iteration", "fista"),
        row("SpaRSA iteration", "sparsa"),
        row("CGD sweep", "cgd"),
        *(row(f"Whole IRPN run per sweep, rho {r}", "irpn", rho=r) for r in (0, 0.5, 1)),
    ]
    title = f"Cost in products, of {1000 * unit():.2f} ms each"
    show(title, ["", *VARIANTS], rows)


if __name__ == "__main__":
    main()
