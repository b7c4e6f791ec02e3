"""Tests of the solver `split_newton` and its parts."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import fft, optimize

import proxbench as pb
from proxbench.data.generators import DctSignal
from proxbench.solvers.parts.splitting import Anderson, sample_prox
from tests.support import random_problem

N = 48
ROWS = np.arange(0, 48, 3)
DCT = fft.dct(np.eye(N), norm="ortho", axis=0)[ROWS]
B = np.random.default_rng(0).standard_normal(ROWS.size)


def student_t(seed, **signal):
    data = DctSignal(**signal).instance(seed)
    loss = pb.StudentT(data.labels)
    weight = 0.1 * np.abs(pb.Problem(data.matrix, loss).gradient(np.zeros(signal["n"]))).max()
    return pb.Problem(data.matrix, loss, pb.L1(weight)), data.matrix.rmatvec(data.labels)


@pytest.mark.parametrize("options", [{}, {"memory": 0, "newton": False}])
@pytest.mark.parametrize("penalty", ["l1", "groups", "l1 + fused", "box"])
@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_it_agrees_with_a_conic_solver_on_convex_losses(loss, penalty, options):
    x, signs = cp.Variable(N), np.sign(B)
    ours, terms = {
        "squared": (pb.Squared(B), cp.square(DCT @ x - B)),
        "logistic": (pb.Logistic(signs), cp.logistic(-cp.multiply(signs, DCT @ x))),
    }[loss]
    g, modelled = {
        "l1": (pb.L1(0.01), 0.01 * cp.norm1(x)),
        "groups": (pb.Group(0.01, 4), 0.01 * sum(cp.norm2(x[j : j + 4]) for j in range(0, N, 4))),
        "l1 + fused": (pb.Sum(pb.L1(0.002), pb.Fused(0.002)), 0.002 * (cp.norm1(x) + cp.tv(x))),
        "box": (pb.Separable(0.01, lower=0, upper=1), 0.01 * cp.norm1(x)),
    }[penalty]
    bounds = [x >= 0, x <= 1] if penalty == "box" else []
    optimum = cp.Problem(cp.Minimize(cp.mean(terms) + modelled), bounds).solve(cp.CLARABEL)
    problem = pb.Problem(pb.PartialDct(N, ROWS), ours, g)
    result = pb.solve(problem, pb.make_solver("split_newton", **options), tol=1e-9)
    assert (result.status, result.objective) == ("converged", pytest.approx(optimum, abs=1e-7))


@pytest.mark.parametrize("t", [0.01, 0.9, 1e4])
def test_the_prox_is_the_root_in_the_convex_part(t):
    problem = pb.Problem(pb.PartialDct(N, ROWS), pb.StudentT(B))
    offsets = np.linspace(-1, 1, B.size) * (0.4 + 1.9 * t)
    p = sample_prox(problem, B + offsets, t, B.copy())
    roots = [
        optimize.brentq(lambda r, q=q: r - q + 2 * t * r / (0.25 + r * r), -0.5, 0.5)
        for q in offsets
    ]
    assert p - B == pytest.approx(roots, abs=1e-5)


def test_anderson_solves_a_small_affine_fixed_point_in_a_few_steps():
    rates, v, anderson = np.array([0.999, 0.99, 0.9]), np.ones(3), Anderson(3, 5)
    for _ in range(12):
        v = anderson.next(rates * v, rates * v - v)
    assert np.abs(v).max() < 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_it_converges_with_heavy_outliers_and_never_ends_above_its_start(seed):
    problem, x0 = student_t(
        seed, n=256, db=20 * (seed % 4), dof=1 + seed % 2, noise=0.1 * (1 + seed)
    )
    result = pb.solve(problem, "split_newton", x0=x0, tol=1e-5)
    assert (result.status, result.objective < problem.objective(x0)) == ("converged", True)


def test_giant_outliers_do_not_leave_it_in_a_basin_above_zero():
    signal = {"n": 300, "db": 23, "measurements": 37, "nonzeros": 7, "dof": 0.5, "noise": 2.0}
    problem, x0 = student_t(1025, **signal)
    result = pb.solve(problem, "split_newton", tol=1e-5, x0=x0)
    assert result.status == "converged"
    assert result.objective < problem.objective(np.zeros(300)) < problem.objective(x0)


def test_the_watchdog_saves_a_run_whose_steps_are_far_too_long():
    problem, x0 = student_t(0, n=512, db=60)
    reckless = {"balance": 3.0, "newton": False}
    saved, lost = (
        pb.solve(
            problem,
            pb.make_solver("split_newton", **reckless, patience=patience),
            x0=x0,
            tol=1e-5,
            max_ops=12_000,
        )
        for patience in (6, 10**9)
    )
    assert (saved.status, saved.tallies["fallbacks"] > 0) == ("converged", True)
    assert lost.status != "converged"


@pytest.mark.parametrize(
    ("name", "optimum"), [("l1-n16384-d20", 468.9469), ("l1-n16384-d40", 1293.9174)]
)
def test_the_objective_of_irpnms_own_program(instance, name, optimum):
    data = pb.load_data(instance(name), classify=False)
    A, loss = data.matrix, pb.StudentT(data.labels)
    weight = 0.1 * np.abs(pb.Problem(A, loss).gradient(np.zeros(A.shape[1]))).max()
    result = pb.solve(
        pb.Problem(A, loss, pb.L1(weight)), "split_newton", x0=A.rmatvec(data.labels), tol=1e-5
    )
    assert result.objective == pytest.approx(optimum, abs=1e-4)


def test_it_rejects_an_operator_without_orthonormal_rows():
    with pytest.raises(pb.InputError, match="needs an operator with orthonormal rows"):
        pb.solve(random_problem(), "split_newton")
