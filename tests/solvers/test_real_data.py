"""Tests that the solvers reach the optimal values that other programs found on real data."""

from pathlib import Path

import numpy as np
import pytest

from proxbench import L1, Logistic, Problem, solve
from proxbench.data.source import Source
from tests.support import true_residual

FIVE = ["fista", "sparsa", "cgd", "newglmnet", "irpn"]


@pytest.mark.parametrize(
    ("data", "weight", "optimum", "nonzeros", "solvers"),
    [
        ({"name": "colon-cancer", "normalize": "rows"}, 5e-4, "0.2445869222", 22, FIVE),
        ({"name": "colon-cancer"}, 5e-4, "0.0130096716", 32, ["cgd"]),
        ({"name": "news20-tfidf"}, 5e-4, "0.5635942", 83, FIVE),
        ({"name": "news20-tfidf"}, 5e-5, "0.2609079", 758, ["irpn"]),
        ({"name": "a9a"}, 5e-4, "0.3369323425", None, ["irpn"]),
        ({"name": "w8a"}, 5e-4, "0.1973369002", None, ["irpn"]),
    ],
    ids=lambda value: value["name"] if isinstance(value, dict) else "",
)
@pytest.mark.parametrize("scale", [0, pytest.param(10, marks=pytest.mark.slow)])
def test_solvers_as_written_reach_the_optimum(
    need, data, weight, optimum, nonzeros, solvers, scale
):
    need(data["name"])
    data = Source(**data).load(Path())
    problem = Problem(data.matrix, Logistic(data.labels), L1(weight))
    x0 = np.random.default_rng(0).normal(0, scale, problem.size)
    for solver in solvers:
        result = solve(problem, solver, tol=1e-8, x0=x0)
        assert result.status == "converged", solver
        assert true_residual(data.matrix, data.labels, result.x, weight) <= 1.001e-8
        assert result.objective == pytest.approx(float(optimum), abs=10.0 ** (2 - len(optimum)))
        assert nonzeros in (None, np.count_nonzero(result.x))
