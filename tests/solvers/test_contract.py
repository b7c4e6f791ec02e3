"""Tests of the behaviour that is required of every solver."""

from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from proxbench import L1, Logistic, Problem, make_solver, solve
from proxbench.solvers import SOLVERS
from tests.support import FOR_ANY_MATRIX, LOSSES, random_data, random_problem, true_residual

CASES = [
    *((name, {}) for name in FOR_ANY_MATRIX),
    *((name, {"variant": "as_run"}) for name, kind in SOLVERS.items() if hasattr(kind, "as_run")),
    *(("irpn", {"rho": rho}) for rho in (0, 0.25, 1)),
    ("irpn", {"inner": "proximal_gradient"}),
    ("newglmnet", {"inner": "proximal_gradient"}),
    ("cgd", {"order": "shuffled"}),
    ("fista", {"restart": False}),
    ("ipn", {"algorithm": 3}),
    ("irpn_ws", {"hessian": "free", "first_size": 2}),
    ("irpn_ws", {"hessian": "stored", "first_size": 2, "try_zero": False}),
]


@pytest.fixture(params=CASES, ids=lambda case: "-".join(map(str, [case[0], *case[1].values()])))
def solver(request):
    return make_solver(request.param[0], **request.param[1])


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
@pytest.mark.parametrize("loss", LOSSES)
def test_agrees_with_a_conic_solver(solver, loss, storage):
    (A, b), x = random_data(), cp.Variable(25)
    terms = cp.logistic(-cp.multiply(b, A @ x)) if loss == "logistic" else cp.square(A @ x - b)
    optimum = cp.Problem(cp.Minimize(cp.mean(terms) + 0.02 * cp.norm1(x))).solve(cp.CLARABEL)
    x0 = np.full(25, 0.1)
    result = solve(random_problem(loss=loss, storage=storage), solver, tol=1e-9, x0=x0)
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum, abs=1e-7)
    assert_allclose(result.x, x.value, atol=1e-3)
    assert true_residual(A, b, result.x, 0.02, loss) <= 1.001e-9
    assert 0 < result.inner < 20_000
    assert result.ops > 0
    assert_array_equal(x0, 0.1)


def test_a_run_repeats_exactly(solver):
    first, second = (solve(random_problem(), solver, seed=3) for _ in range(2))
    assert_array_equal(first.x, second.x)
    assert (first.outer, first.inner, first.ops) == (second.outer, second.inner, second.ops)


@pytest.mark.parametrize("case", ["zero column", "repeated column", "one feature", "zero matrix"])
def test_degenerate_matrices_solve(solver, case):
    A, b = random_data(n=6)
    A = {
        "zero column": np.c_[A, 0 * b],
        "repeated column": np.c_[A, A],
        "one feature": A[:, :1],
        "zero matrix": 0 * A,
    }[case]
    x0 = np.full(A.shape[1], 0.1)
    result = solve(Problem(sparse.csr_array(A), Logistic(b), L1(0.01)), solver, tol=1e-8, x0=x0)
    assert result.status == "converged"
    assert true_residual(A, b, result.x, 0.01) <= 1.001e-8


@pytest.mark.parametrize("factor", [1 + 1e-12, 10])
def test_zero_is_optimal_at_once_from_the_largest_useful_weight(solver, factor):
    A, b = random_data()
    result = solve(Problem(A, Logistic(b), L1(factor * np.abs(A.T @ b).max() / 80)), solver)
    assert (result.status, result.inner, result.x.any()) == ("converged", 0, False)


def test_an_unreachable_tolerance_stalls_at_rounding_error(solver):
    result = solve(random_problem(), solver, tol=1e-30)
    assert result.status == "stalled"
    assert result.residual < 1e-10


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("case", ["huge value", "separable"])
def test_hard_problems_end_with_a_true_status(solver, case, loss):
    A, b = random_data()
    A[0, 0], weight = (1e100, 0.01) if case == "huge value" else (1.0, 0.0)
    if case == "separable":
        b = np.where(A.sum(axis=1) > 0, 1.0, -1.0)
    problem = Problem(A, LOSSES[loss](b), L1(weight))
    result = solve(problem, solver, tol=1e-8, max_iterations=200, max_seconds=60)
    assert result.status != "time_limit"
    with np.errstate(all="ignore"):
        within = true_residual(A, b, result.x, weight, loss) <= 1.001e-8
    assert within == (result.status == "converged")


def test_a_solver_yields_often_enough_to_enforce_a_time_limit(solver):
    problem, gaps = random_problem(weight=1e-6), []
    for _ in islice(solver.for_run(seed=0).steps(problem, np.zeros(25)), 300):
        gaps.append(problem.operator.ops - sum(gaps))
    assert max(gaps) <= 150


@pytest.mark.parametrize("seed", range(8))
def test_converged_always_means_a_residual_within_the_tolerance(solver, seed):
    rng = np.random.default_rng(seed)
    A, b = random_data(seed, *rng.integers(2, 40, 2), density=rng.uniform(0.1, 1))
    A *= 10 ** rng.uniform(-1, 1, A.shape[1])
    loss, weight, tol = rng.choice(list(LOSSES)), *10 ** rng.uniform([-3, -9], [-1, -3])
    problem = Problem(sparse.csr_array(A) if seed % 2 else A, LOSSES[loss](b), L1(weight))
    x0 = rng.normal(size=A.shape[1]) * (seed % 3)
    result = solve(problem, solver, tol=tol, x0=x0, max_iterations=200, max_seconds=0.5)
    residual = true_residual(A, b, result.x, weight, loss)
    assert result.residual == pytest.approx(residual, rel=1e-6, abs=1e-12)
    assert (result.status == "converged") == (residual <= tol)
