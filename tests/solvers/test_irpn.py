"""Tests of IRPN, including the convergence rates in Theorem 1 of Yue, Zhou and So.

The rates are tested on problems whose solution is not unique.
"""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from proxbench import (
    L1,
    InputError,
    Logistic,
    Loss,
    Operator,
    Penalty,
    Problem,
    Squared,
    make_solver,
    solve,
)
from tests.support import csv_rows, random_data, write


def two_variables():
    """Return the problem in section 2.3 of the IRPN paper, and a starting point.

    The objective is (x1 + x2 - 2)^2 / 2 + |x1| + |x2|. The row of zeros gives the factor 1 / 2,
    because the loss is a mean over the rows.
    """
    return Problem([[1, 1], [0, 0]], Squared([2, 0]), L1(1)), [3.0, -1.0]


def rank_deficient():
    """Return a logistic problem with four columns repeated three times, and a starting point."""
    A, b = random_data(2, m=60, n=4, density=1)
    return Problem(np.tile(3 * A, 3), Logistic(b), L1(0.1)), np.linspace(-1, 1, 12)


def outer_residuals(example, rho):
    # With the paper's c = 1e-6 these problems are solved before any rate can show.
    problem, x0 = example()
    result = solve(problem, make_solver("irpn", rho=rho, c=0.5), tol=1e-14, x0=x0)
    assert result.status == "converged"
    residuals = result.trace["residual"][result.trace["trial"] == 0]
    return residuals[residuals > 1e-14]


@pytest.mark.parametrize("example", [two_variables, rank_deficient])
class TestRates:
    def test_rho_0_is_linear_and_no_faster(self, example):
        r = outer_residuals(example, 0)
        r = r[(r < 1e-4) & (r > 1e-12)]
        ratios = r[1:] / r[:-1]
        assert len(ratios) >= 10
        assert 0.05 < ratios.min() <= ratios.max() < 0.95

    @pytest.mark.parametrize("rho", [0.5, 1])
    def test_positive_rho_has_order_one_plus_rho(self, example, rho):
        r = outer_residuals(example, rho)[-3:]
        ratios = r[1:] / r[:-1]
        assert ratios[1] < ratios[0] / 5
        assert ratios[1] < 1e-3
        assert np.log(ratios[1]) / np.log(ratios[0]) == pytest.approx(1 + rho, abs=0.15)


@pytest.mark.parametrize("rho", [0, 0.5, 1])
def test_two_variables_end_on_the_segment_of_solutions(rho):
    problem, x0 = two_variables()
    result = solve(problem, make_solver("irpn", rho=rho), tol=1e-12, x0=x0)
    assert result.objective == pytest.approx(1.5)
    assert result.x.sum() == pytest.approx(1)
    assert result.x.min() >= 0


class NonNegative(Penalty):
    def value(self, x):
        return 0.0 if x.min() >= 0 else np.inf

    def prox(self, v, step):
        return np.maximum(v, 0)


class Norm(Penalty):
    def value(self, x):
        return 0.1 * np.linalg.norm(x)

    def prox(self, v, step):
        return v * max(0, 1 - 0.1 * step / np.linalg.norm(v))


class LogCosh(Loss):
    max_curvature = 1.0

    def __init__(self, b):
        self.b = b

    def value(self, z):
        return np.logaddexp(z - self.b, self.b - z).sum()

    def derivatives(self, z):
        return np.tanh(z - self.b), 1 - np.tanh(z - self.b) ** 2


class Wrapped(Operator):
    def __init__(self, A):
        super().__init__(A.shape)
        self.A = A

    def apply(self, x):
        return self.A @ x

    def apply_transposed(self, v):
        return self.A.T @ v


@pytest.mark.parametrize("name", ["irpn", "newglmnet", "fista", "sparsa"])
@pytest.mark.parametrize("penalty", [Norm(), NonNegative()], ids=["norm", "constraint"])
def test_any_penalty_with_a_prox_on_a_users_loss_and_operator(name, penalty):
    (A, b), x = random_data(n=10), cp.Variable(10, nonneg=isinstance(penalty, NonNegative))
    smooth = cp.sum(cp.logistic(2 * (A @ x - b)) - (A @ x - b))
    optimum = cp.Problem(cp.Minimize(smooth + 0.1 * isinstance(penalty, Norm) * cp.norm2(x)))
    result = solve(Problem(Wrapped(A), LogCosh(b), penalty), name, tol=1e-9)
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum.solve(cp.CLARABEL), rel=1e-7)


@pytest.mark.parametrize("solver", ["cgd", make_solver("irpn", inner="coordinate")])
def test_an_unsupported_problem_gives_an_error_that_names_suitable_solvers(solver):
    A, b = random_data()
    with pytest.raises(
        InputError,
        match=r"l1, ridge, factors and bounds alone.*; .*fista, sparsa, newglmnet",
    ):
        solve(Problem(A, Logistic(b), Norm()), solver)


def test_the_shipped_scenarios_show_each_rate_without_strong_convexity(cli):
    cli("run", write("e.yaml", "extends: irpn-scenarios\nrepeats: 1"))
    rows = csv_rows(cli("table", "--format", "csv").out)
    assert {row["problem"][:2] for row in rows} == {"S1", "S2", "S3", "S4"}
    for row in rows:
        trace = np.load(Path("results", row["solution"]))
        r = trace["residual"][trace["trial"] == 0]
        if row["rho"] == "0.0":
            assert 0.05 < (r[-1] / r[-6]) ** (1 / 5) < 0.5  # a steady ratio, which eta bounds
        else:
            assert r[-1] / r[-2] < r[-2] / r[-3] < r[-3] / r[-4]
            assert float(row["order"]) > (1.4 if row["rho"] == "0.5" else 1.65)
        samples = int(row["samples"])
        assert (samples < trace["x"].size) == (row["problem"][:2] != "S1")
