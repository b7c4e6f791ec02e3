"""Tests of SSNAL, and of the Cholesky solver that it shares with the dual inner solvers."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import proxbench as pb
from proxbench.solvers.inner.dual_newton import Factored
from tests.support import TINY, plugin, random_data, true_residual, write

PENALTIES = {
    "elastic net": pb.Separable(0.5, 0.3, upper=0.8),
    "groups": pb.Group(1.5, 4),
    "fused": pb.Fused(0.3),
    "elastic net + fused": pb.Sum(pb.Separable(0.2, 0.3), pb.Fused(0.3)),
    "listed groups": pb.Group(1.2, [[7, 0, 3], [5, 1], [20, 21, 9]], weights=[1, 0, 9]),
}


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("rows", "intercept"), [(6, False), (40, True)])
def test_the_cholesky_solver_matches_a_direct_solve_with_the_jacobian(
    penalty, storage, rows, intercept
):
    (A, b), rng = random_data(m=rows), np.random.default_rng(0)
    problem = pb.Problem(storage(A), pb.Squared(b), PENALTIES[penalty], intercept=intercept)
    v, S = rng.standard_normal(problem.size), rng.random(rows)
    B = S[:, None] * (np.c_[A, np.ones(rows)] if intercept else A)
    U = np.array([problem.penalty.jacobian(v, 0.9).times(each) for each in np.eye(v.size)])
    expected = np.linalg.solve(np.eye(rows) + B @ U @ B.T, b)
    assert Factored(problem).solve(v, 0.9, S, b) == pytest.approx(expected)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array, aslinearoperator])
def test_ssnal_agrees_with_cvxpy_when_the_support_is_near_the_rank(storage):
    data = pb.load_data("wdbc", head=30, columns=8, rescale=True, polynomial=3)
    A, b, x = data.matrix, data.labels, cp.Variable(165)
    problem = pb.Problem(storage(A), pb.Squared(b), pb.L1(1e-4))
    objective = cp.mean(cp.square(A @ x - b)) + 1e-4 * cp.norm1(x)
    result = pb.solve(problem, "ssnal", tol=1e-10, x0=np.full(165, 0.1))
    assert (result.status, np.count_nonzero(result.x) > 25) == ("converged", True)
    assert true_residual(A, b, result.x, 1e-4, "squared") <= 1.001e-10
    assert result.objective == pytest.approx(cp.Problem(cp.Minimize(objective)).solve(), rel=1e-4)
    assert result.ops > 0


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_its_steps_do_not_depend_on_the_datas_scale(scale):
    A, b = random_data(n=60)
    plain, scaled = (
        pb.solve(pb.Problem(s * A, pb.Squared(b), pb.L1(s * 0.01)), "ssnal", stop="duality_gap")
        for s in (1, scale)
    )
    assert (scaled.status, scaled.outer, scaled.inner) == ("converged", plain.outer, plain.inner)


def test_it_follows_a_path_and_stalls_at_rounding_error():
    A, b = random_data()
    problem = pb.Problem(A, pb.Squared(b), pb.L1(0.01), intercept=True)
    assert pb.solve_path(problem, "ssnal", count=5).status == "converged"
    result = pb.solve(problem, "ssnal", tol=1e-30)
    assert (result.status, result.residual < 1e-12) == ("stalled", True)


@pytest.mark.parametrize(
    ("name", "objective", "steps"),
    [("bodyfat_scale", 0.00232108, 10), ("housing_scale", 10.96809, 41)],
)
@pytest.mark.slow
def test_the_problems_of_the_ssnal_paper(need, name, objective, steps):
    """The expected objectives and numbers of Newton steps come from an independent program."""
    need(name)
    data = pb.load_data(name, classify=False, rescale=True, polynomial=7)
    weight = 2e-3 * np.abs(data.labels @ data.matrix).max() / len(data.labels)
    problem = pb.Problem(data.matrix, pb.Squared(data.labels), pb.L1(weight))
    for solver in ("irpn_ws", "ssnal"):
        result = pb.solve(problem, solver, stop="duality_gap")
        assert (result.status, result.objective) == (
            "converged",
            pytest.approx(objective, rel=2e-6),
        )
    assert result.inner <= 1.2 * steps


def test_a_plugin_may_have_the_name_of_a_built_in_solver(cli):
    write("mine.py", plugin("pass", name="Ssnal"))
    assert "Ssnal" in cli("run", write("e.yaml", TINY + "solvers: [plugin: mine.py:Ssnal]")).out
    both = write("e.yaml", TINY + "loss: squared\nsolvers: [ssnal, plugin: mine.py:Ssnal]")
    assert "give one another `name`" in cli("run", both, status=2).err


@pytest.mark.parametrize("solver", ["ssnal", "irpnm", "ipn", "gipn"])
def test_the_semismooth_newton_methods_solve_a_wide_fused_lasso_as_cvxpy_does(solver):
    (A, b), x = random_data(m=20, n=80, density=1), cp.Variable(80)
    model = cp.Minimize(cp.sum_squares(A @ x - b) / 20 + 0.02 * cp.norm1(x) + 0.04 * cp.tv(x))
    problem = pb.Problem(A, pb.Squared(b), pb.Sum(pb.L1(0.02), pb.Fused(0.04)))
    result = pb.solve(problem, solver, tol=1e-8)
    assert result.status == "converged"
    assert result.objective == pytest.approx(cp.Problem(model).solve(cp.CLARABEL))
