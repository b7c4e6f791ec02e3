"""Tests of statistical models on real data, mostly against scikit-learn's solutions."""

import numpy as np
import pytest
from sklearn.datasets import load_diabetes, load_linnerud
from sklearn.linear_model import ElasticNet, LogisticRegression, MultiTaskLasso, PoissonRegressor

import proxbench as pb
from tests.support import write

FAST = ["irpn_ws", "irpn", "cgd"]


def assert_same_model(problem, fitted, solvers=FAST):
    expected = np.r_[np.ravel(fitted.coef_.T), np.ravel(fitted.intercept_)]
    for solver in solvers:
        result = pb.solve(problem, solver, tol=1e-9)
        assert result.status == "converged", solver
        assert result.objective == pytest.approx(problem.objective(expected), rel=1e-8), solver
        assert result.x == pytest.approx(expected, abs=1e-4 * np.abs(expected).max()), solver


def standardised(A):
    return (A - A.mean(axis=0)) / A.std(axis=0)


def test_a_weighted_elastic_net_with_an_intercept():
    A, b = load_diabetes(return_X_y=True)
    A, weights = standardised(A), 1.0 + np.arange(b.size) % 3
    fitted = ElasticNet(alpha=2, l1_ratio=0.75, tol=1e-12).fit(A, b, sample_weight=weights)
    loss = pb.Squared(b, weights=weights)  # this loss is twice scikit-learn's
    assert_same_model(pb.Problem(A, loss, pb.Separable(3, 1), intercept=True), fitted)


def test_logistic_regression_with_balanced_classes_and_an_intercept():
    data = pb.load_data("wdbc", standardize=True, weights="balanced")
    options = {"class_weight": "balanced", "solver": "newton-cholesky", "tol": 1e-12}
    fitted = LogisticRegression(C=1 / (569 * 0.01), **options).fit(data.matrix, data.labels)
    loss = pb.Logistic(data.labels, weights=data.weights)
    assert_same_model(pb.Problem(data.matrix, loss, pb.Separable(0, 0.01), intercept=True), fitted)


def test_poisson_regression_with_weights_and_an_intercept():
    A, counts = load_diabetes(return_X_y=True)
    A, weights = standardised(A), 1.0 + np.arange(counts.size) % 3
    fitted = PoissonRegressor(alpha=5, solver="newton-cholesky", tol=1e-12).fit(A, counts, weights)
    loss = pb.Poisson(counts, weights=weights)
    assert_same_model(pb.Problem(A, loss, pb.Separable(0, 5), intercept=True), fitted)


def test_the_multi_task_lasso():
    A, B = load_linnerud(return_X_y=True)
    A = standardised(A)
    fitted = MultiTaskLasso(alpha=3, tol=1e-12).fit(A, B)
    problem = pb.Problem(A, pb.Squared(B), pb.Rows(2, 3), intercept=True)
    assert_same_model(problem, fitted, ["irpn", "sepqn"])


@pytest.mark.slow
def test_the_shipped_dirty_model_is_sparse_and_the_solvers_agree_on_it(cli, need):
    need("news20.multiclass")
    assert "Warning" not in cli("run", "dirty-multitask").out
    runs = pb.load_results()
    assert set(runs["status"]) == {"converged"}
    for _, rivals in runs.groupby("problem"):
        assert np.ptp(rivals["objective"]) < 1e-6
    assert runs["zero_share"].min() > 0.5
    assert runs["test_error"].max() < 0.75  # guessing among twenty classes gives 0.95


@pytest.mark.slow
def test_sepqn_accelerates_with_full_memory_but_not_with_fifty_pairs(cli, need):
    need("a9a")
    config = (
        "data: {name: a9a, bias: true}\npenalty: {l1: {per_sample: 4}}\ntol: 1e-10\nrepeats: 1\n"
        "solvers: [sepqn, sepqn: {memory: 1000, eta: 1e-4, max_inner: 2000}]"
    )
    cli("run", write("e.yaml", config))
    limited, full = pb.load_results()["acceleration"]
    assert 0.6 < limited < 1.4 < full
