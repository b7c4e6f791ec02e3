"""Tests of SEP-QN and its L-BFGS formulas."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from proxbench import (
    L1,
    Fused,
    Group,
    Logistic,
    Point,
    Problem,
    Sum,
    load_data,
    make_solver,
    solve,
)
from proxbench.solvers import SOLVERS
from proxbench.solvers.parts.lbfgs import History, times
from tests.penalties import SUMS, N, built, modelled
from tests.support import random_data


@pytest.mark.parametrize("rho", [0, 1e-6, 0.5, 1e4])
@pytest.mark.parametrize("pairs", [0, 1, 4, 12])
def test_formula_11_matches_a_direct_inverse(rho, pairs):
    rng, history, H = np.random.default_rng(0), History(8, 10), 0.7 * np.eye(8)
    origin = Point(*np.zeros((5, 8)))
    for k in range(pairs):
        s, root = rng.normal(size=8), rng.normal(size=(8, 8))
        y = root @ root.T @ s / 8
        assert history.add(origin, origin._replace(x=s, gradient=y))
        if k >= pairs - 10:
            H += np.outer(y, y) / (y @ s) - np.outer(H @ s, H @ s) / (s @ H @ s)
    assert not history.add(origin, origin._replace(x=np.ones(8), gradient=-np.ones(8)))
    inverse = history.inverse(0.7, rho)
    assert inverse.p.shape == inverse.t.shape == (min(pairs, 10), 8)
    assert_allclose(
        [times(inverse, e) for e in np.eye(8)] @ (H + rho * np.eye(8)), np.eye(8), atol=1e-9
    )
    assert_allclose([times(history.hessian(0.7), e) for e in np.eye(8)], H, atol=1e-12)


def small(name, seed=0):
    (A, b), x = random_data(seed, m=60, n=N, density=0.6), cp.Variable(N)
    objective = cp.mean(cp.logistic(-cp.multiply(b, A @ x))) + modelled(name, x, 0.02)
    return Problem(A, Logistic(b), built(name, 0.02)), cp.Problem(cp.Minimize(objective)).solve(
        cp.CLARABEL
    )


@pytest.mark.parametrize(("seed", "name"), list(enumerate(SUMS)))
def test_all_applicable_solvers_agree_with_a_conic_solver(seed, name):
    problem, optimum = small(name, seed)
    able = [n for n, kind in SOLVERS.items() if not kind.library and not kind().objection(problem)]
    assert {"sepqn", "pqn", "admm", "scd", "irpn", "fista"} <= set(able)
    for solver in able:
        result = solve(problem, solver, tol=1e-7)
        assert result.status == "converged", solver
        assert result.objective == pytest.approx(optimum, abs=1e-7), solver


def test_each_acceleration_changes_the_iterates_but_not_the_optimum():
    (problem, optimum), paths = small("l1 + fused + groups"), set()
    names = "adaptive_hessian", "warm_start", "continuation", "polish"
    for switches in product([True, False], repeat=4):
        result = solve(problem, make_solver("sepqn", **dict(zip(names, switches, strict=True))))
        assert result.status == "converged"
        assert result.objective == pytest.approx(optimum, abs=1e-6)
        paths.add(result.residual)
    assert len(paths) == 16


@pytest.mark.parametrize(
    ("name", "groups", "optimum"),
    [("a9a", 0, 0.3282316), ("w8a", 0, 0.0641419), ("a9a", 2, 0.3290856), ("w8a", 2, 0.0673140)],
)
def test_fused_optima_that_a_conic_solver_found(need, name, groups, optimum):
    need(name)
    data = load_data(name, bias=True)
    m = data.labels.size
    penalty = Sum(L1(2 / m), Fused(2 / m), *([Group(groups / m, 10)] if groups else []))
    problem = Problem(data.matrix, Logistic(data.labels), penalty)
    for solver in ["sepqn", "admm", "scd"] if (name, groups) == ("a9a", 0) else ["sepqn"]:
        result = solve(problem, solver)
        assert (result.status, result.objective) == ("converged", pytest.approx(optimum, abs=2e-7))
