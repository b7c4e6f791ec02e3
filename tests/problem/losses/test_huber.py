from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import huber

import proxbench as pb
from proxbench.problem.verify import verify_loss

DELTA = 0.7
_rng = np.random.default_rng(0)
B = _rng.normal(size=40)
Z = _rng.normal(size=40)
WEIGHTS = _rng.integers(0, 3, 40)


def test_the_value_matches_scipy_and_the_derivatives_match_finite_differences():
    loss = pb.Huber(B, DELTA, weights=WEIGHTS)
    assert loss.value(Z) == pytest.approx(np.average(huber(DELTA, Z - B), weights=WEIGHTS))
    verify_loss(loss, B)
    assert np.abs(loss.derivatives(100 * Z)[0]).max() == pytest.approx(loss.max_slope)


@pytest.mark.parametrize("size", [1e3, 1, 1e-3, 1e-13, 1e-25])
def test_the_change_is_accurate_across_breakpoints_and_for_tiny_steps(size):
    def exact(r, delta=Fraction(DELTA)):
        return r * r / 2 if abs(r) <= delta else delta * (abs(r) - delta / 2)

    steps = size * np.random.default_rng(1).normal(size=Z.size)
    for z, b, dz in zip(Z[:, None], B[:, None], steps[:, None], strict=True):
        loss, r = pb.Huber(b, DELTA), Fraction(z[0]) - Fraction(b[0])
        expected = float(exact(r + Fraction(dz[0])) - exact(r))
        assert_allclose(loss.change(z, loss.derivatives(z)[0], dz), expected, rtol=1e-11)


@pytest.mark.parametrize("delta", [0, -1, np.inf, np.nan])
def test_an_invalid_delta_is_rejected(delta):
    with pytest.raises(pb.InputError, match="delta must be finite and above 0"):
        pb.Huber(B, delta)


@pytest.mark.parametrize("solver", ["cgd", "irpn_ws"])
def test_a_path_from_a_start_with_no_curvature_agrees_with_a_conic_solver(solver):
    """Solve a path on which every residual at x = 0 exceeds delta, so the Hessian there is zero.

    The matrix has enough columns that `irpn_ws` must use working sets.
    """
    rng = np.random.default_rng(0)
    A = rng.normal(size=(120, 200))
    b = 1000 + A[:, :4].sum(axis=1) + rng.standard_t(2, 120) / 4
    problem = pb.Problem(A, pb.Huber(b, DELTA), pb.L1(1), intercept=True)
    path = pb.solve_path(problem, solver, count=5, down_to=0.2, stop="duality_gap")
    x, c = cp.Variable(200), cp.Variable()
    model = cp.mean(cp.huber(A @ x + c - b, DELTA)) / 2 + path.lambdas[-1] * cp.norm1(x)
    optimum = cp.Problem(cp.Minimize(model)).solve(cp.CLARABEL)
    assert (path.status, path.objective) == ("converged", pytest.approx(optimum, rel=2e-6))


def test_a_grid_of_deltas_runs_on_workers():
    config = {
        "data": {"name": "wdbc", "standardize": True, "head": 400},
        "loss": {"huber": {"delta": [0.5, 100]}},
        "penalty": {"l1": 0.02},
        "solvers": ["cgd"],
        "repeats": 1,
    }
    runs = pb.run(config, jobs=2)
    squared = pb.run(config | {"name": "squared", "loss": "squared", "penalty": {"l1": 0.04}})
    assert (list(runs.delta), set(runs.status)) == ([0.5, 100], {"converged"})
    assert 2 * runs.objective[1] == pytest.approx(squared.objective[0])
    assert runs.test_error[1] == pytest.approx(squared.test_error[0], rel=1e-4)
    assert "test MSE" in pb.table("results/experiment", columns="test_error")
