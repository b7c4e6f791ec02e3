"""Tests of every proximal Newton method with each inner solver that it supports."""

from typing import get_args

import numpy as np
import pytest

from proxbench import Fused, InputError, Logistic, Problem, Separable, StudentT, make_solver, solve
from proxbench.solvers import SOLVERS
from proxbench.solvers.inner import inner_method
from proxbench.solvers.parts.newton import Model
from tests.support import random_data, random_problem, true_residual

NEWTON = ["irpn", "newglmnet", "ipn", "irpnm", "gipn"]
PAIRS = [
    (outer, inner)
    for outer in NEWTON
    for inner in get_args(SOLVERS[outer].model_fields["inner"].annotation)
]


@pytest.mark.parametrize(("outer", "inner"), PAIRS)
@pytest.mark.parametrize("loss", ["logistic", "squared"])
def test_each_pair_reaches_the_optimum_in_few_newton_steps(outer, inner, loss):
    result = solve(random_problem(loss=loss), make_solver(outer, inner=inner), tol=1e-8)
    assert result.status == "converged"
    assert true_residual(*random_data(), result.x, 0.02, loss) <= 1.001e-8
    assert result.outer < 60


@pytest.mark.parametrize("outer", ["ipn", "irpnm", "gipn"])
@pytest.mark.parametrize("inner", ["proximal_gradient", "coordinate"])
def test_the_primal_inner_solvers_handle_a_nonconvex_loss(outer, inner):
    A, _ = random_data(n=4, density=1)
    b = A @ [1, -1, 2, 0] + np.random.default_rng(0).standard_t(2, 40) / 5
    problem = Problem(A, StudentT(b), Separable(1.0))
    result = solve(problem, make_solver(outer, inner=inner), tol=1e-8)
    assert result.status == "converged"
    assert result.objective == pytest.approx(solve(problem, outer, tol=1e-8).objective)


@pytest.mark.parametrize("outer", NEWTON)
def test_every_method_supports_any_penalty_with_proximal_gradient(outer):
    A, b = random_data()
    problem = Problem(A, Logistic(b), Fused(0.02))
    result = solve(problem, make_solver(outer, inner="proximal_gradient"), tol=1e-8)
    assert result.objective == pytest.approx(solve(problem, "fista", tol=1e-9).objective)
    with pytest.raises(InputError, match="needs a penalty of l1"):
        solve(problem, make_solver(outer, inner="coordinate"))


@pytest.mark.parametrize("name", get_args(SOLVERS["ipn"].model_fields["inner"].annotation))
def test_the_subgradient_norm_is_an_upper_bound_that_tends_to_zero(name):
    problem = random_problem()
    point = problem.at(np.full(25, 0.1))
    model = Model(problem, point, point.curvature, 0.01)
    inner = inner_method(name, problem)(model)
    for _ in range(500):
        inner.advance()
        d = inner.y - point.x
        g = model.gradient(d, model.image(d))
        least = np.where(inner.y, g + 0.02 * np.sign(inner.y), np.maximum(np.abs(g) - 0.02, 0))
        assert np.linalg.norm(least) <= inner.subgradient_norm() + 1e-12
        if inner.subgradient_norm() < 1e-9:
            break
    assert inner.subgradient_norm() < 1e-9
