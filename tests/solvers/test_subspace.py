"""Tests of the subspaces in which SEP-QN and PQN minimise their surrogates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from proxbench import L1, L2, Fused, Logistic, Problem, Separable, Sum, make_solver, solve
from proxbench.solvers.parts.lbfgs import times
from proxbench.solvers.parts.quasi_newton import WholeSpace, space_for
from tests.support import random_data, true_residual

PENALTIES = {
    "l1": L1(0.03),
    "l2": L2(0.05),
    "l1 + l2": Sum(L1(0.02), L2(0.02)),
    "bounded net": Separable(0.02, 0.01, lower=-0.1),
}


def wide(penalty, n=120, intercept=False):
    A, b = random_data(1, m=50, n=n, density=0.5)
    return Problem(A, Logistic(b), penalty, intercept=intercept)


@pytest.mark.parametrize("name", ["l1", "l2"])
def test_the_reduced_surrogate_equals_the_full_one_on_its_subspace(name):
    problem, rng = wide(PENALTIES[name]), np.random.default_rng(0)
    small, whole = (space_for(problem, 3, 0.0, wanted) for wanted in (True, False))
    point = problem.at(np.zeros(problem.size))
    for _ in range(30):  # enough for pairs to be forgotten, and the basis to shrink
        x = problem.penalty.prox(point.x - 2 * point.gradient, 2.0)
        point, before = problem.at(x), point
        assert small.add(before, point)
        assert whole.add(before, point)
        surrogate = small.surrogate(point)
        u = surrogate.history.arrays()[1].T @ rng.normal(size=len(surrogate.history))
        d = surrogate.expanded(u)
        assert u.size < 0.7 * problem.size
        curvature = d @ times(whole.history.hessian(0.7), d)
        assert u @ times(surrogate.history.hessian(0.7), u) == pytest.approx(curvature, rel=1e-8)
        assert surrogate.predicted(u) == pytest.approx(
            whole.surrogate(point).predicted(d), rel=1e-8
        )


@pytest.mark.parametrize("solver", ["sepqn", "pqn"])
@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize("intercept", [False, True])
def test_a_subspace_leads_to_the_same_optimum(solver, name, intercept):
    problem = wide(PENALTIES[name], intercept=intercept)
    found = solve(problem, make_solver(solver, subspace=True, memory=5), tol=1e-10)
    assert found.status == "converged"
    assert_allclose(found.x, solve(problem, "sparsa", tol=1e-11).x, atol=1e-6)


def test_a_subspace_is_the_default_only_on_wide_data_with_a_suitable_penalty():
    def is_whole(problem):
        return type(make_solver("sepqn").space(problem)) is WholeSpace

    assert is_whole(wide(L1(0.03)))
    assert not is_whole(wide(L1(0.03), n=1000))
    assert not is_whole(wide(L2(0.03), n=1000))
    assert is_whole(wide(Sum(L1(0.03), Fused(0.03)), n=1000))


def test_the_compiled_inner_loop_of_pqn_takes_the_steps_of_the_python_one():
    class Uncompiled(L1):
        pass

    compiled, plain = (solve(wide(kind(0.03)), "pqn", tol=1e-5) for kind in (L1, Uncompiled))
    assert_allclose(compiled.trace["residual"][:8], plain.trace["residual"][:8], rtol=1e-6)
    assert_allclose(compiled.trace["inner"][:8], plain.trace["inner"][:8])
    assert true_residual(*random_data(1, m=50, n=120, density=0.5), compiled.x, 0.03) <= 1.001e-5
