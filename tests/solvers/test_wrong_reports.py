"""Tests that solvers report the correct status and counts on difficult problems."""

import cvxpy as cp
import numpy as np
import pytest

from proxbench import (
    L1,
    Group,
    InputError,
    Logistic,
    Penalty,
    Problem,
    Squared,
    Step,
    make_solver,
    solve,
)
from tests.support import FOR_ANY_MATRIX, random_data, random_problem, solver_from


@pytest.mark.parametrize("solver", [*FOR_ANY_MATRIX, make_solver("ipn", algorithm=2)], ids=str)
def test_a_loss_of_unbounded_curvature_is_solved_or_rejected(solver):
    problem = random_problem()
    problem.loss.max_curvature = np.inf
    if solver == "fista" or not isinstance(solver, str):
        with pytest.raises(InputError, match=r"finite max_curvature.*can solve it: sparsa"):
            solve(problem, solver)
    else:
        assert solve(problem, solver).status == "converged"


def l1_of_max(A, labels, share):
    smooth = Problem(A, Logistic(labels))
    weight = share * np.abs(smooth.gradient(np.zeros(smooth.size))).max()
    return Problem(A, smooth.loss, L1(weight))


def three_scaled_columns(scale):
    g = np.random.default_rng(0)
    Z = g.standard_normal((60, 3))
    return l1_of_max(scale * Z, np.sign(Z[:, 0] + g.standard_normal(60)), 0.05)


@pytest.mark.parametrize("solver", ["scd", "admm"])
@pytest.mark.parametrize("scale", [1e-3, 100, 1e5])
def test_the_default_rho_follows_the_scale_of_the_data(solver, scale):
    result = solve(three_scaled_columns(scale), solver, tol=1e-6 * min(scale, 1))
    assert (result.status, result.objective) == ("converged", pytest.approx(0.5407440, abs=1e-7))
    assert result.outer < 100


def test_an_explicit_rho_is_kept_and_many_iterations_at_zero_are_not_a_stall():
    result = solve(three_scaled_columns(100), make_solver("scd", rho=3e-3))
    assert (result.status, result.objective) == ("converged", pytest.approx(0.5407440, abs=1e-7))
    assert result.outer > 2000


def test_repeating_an_iterate_far_from_the_optimum_is_not_a_stall():
    def steps(problem, x):
        yield from [Step(x)] * 8000
        yield from make_solver("fista").steps(problem, x)

    assert solve(random_problem(), solver_from(steps)).status == "converged"


def twelve_columns():
    g = np.random.default_rng(0)
    Z = g.standard_normal((60, 12))
    return Z, Z[:, :3] @ [2, -1, 1] + 0.3 * g.standard_normal(60)


@pytest.mark.parametrize(
    "solver", ["fista", "sparsa", "newglmnet", "irpn", "sepqn", "pqn", "admm", "scd"]
)
def test_overlapping_groups_give_exact_zeros(solver):
    A, b = twelve_columns()
    groups = [range(4), range(3, 7), range(6, 9), range(8, 12)]
    result = solve(Problem(A, Squared(b), Group(0.5, groups)), solver)
    assert (result.status, list(np.flatnonzero(result.x))) == ("converged", [0, 1, 2])


@pytest.mark.parametrize("offset", [10, 100, 1e4])
def test_irpn_ws_gives_up_sweeps_on_columns_that_all_correlate(offset):
    Z, b = twelve_columns()
    problem = Problem(Z + offset, Logistic(np.sign(b)), L1(0.01))
    result, stored = (solve(problem, make_solver("irpn_ws", hessian=h)) for h in ("auto", "stored"))
    assert result.status == "converged"
    x = cp.Variable(12)
    loss = cp.sum(cp.logistic(-cp.multiply(np.sign(b), (Z + offset) @ x))) / 60
    conic = cp.Problem(cp.Minimize(loss + 0.01 * cp.norm1(x)))
    expected = conic.solve(solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    assert result.objective == pytest.approx(expected, abs=1e-8)
    assert result.inner <= stored.inner + 12


class Count(Penalty):
    """The nonconvex penalty that is 0.02 times the number of non-zeros."""

    def value(self, x):
        return 0.02 * np.count_nonzero(x)

    def prox(self, v, step):
        return np.where(v * v > 0.04 * step, v, 0.0)


def test_a_stall_on_a_nonconvex_penalty_raises_an_error_with_the_reason():
    A, b = random_data()
    with pytest.raises(InputError, match="fista cannot be judged on a nonconvex penalty"):
        solve(Problem(3 * A, Logistic(b), Count()), "fista")


def test_a_stall_on_a_users_convex_penalty_is_a_stall():
    class Ball(Penalty):
        def value(self, x):
            return 0.0 if np.linalg.norm(x) <= 1 + 1e-12 else np.inf

        def prox(self, v, step):
            return v / max(1, np.linalg.norm(v))

    A, b = random_data()
    assert solve(Problem(A, Logistic(b), Ball()), "fista", tol=1e-30).status == "stalled"
