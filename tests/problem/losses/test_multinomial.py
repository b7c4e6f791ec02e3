"""Tests of the multinomial loss, against scikit-learn, CVXPY and finite differences."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

import proxbench as pb
from proxbench.problem.path import largest_weight
from proxbench.problem.verify import verify_smooth
from proxbench.solvers import SOLVERS
from proxbench.solvers.inner import inner_method
from proxbench.solvers.inner.multinomial import MultinomialDescent
from proxbench.solvers.parts.newton import Model
from tests.support import csv_rows, write

_rng = np.random.default_rng(0)
A = _rng.normal(size=(150, 6)) * (_rng.random((150, 6)) < 0.7)
LABELS = np.argmax(A[:, :4] + np.linspace(0, 1, 4) + _rng.gumbel(size=(150, 4)), axis=1)
WEIGHTS = _rng.integers(0, 4, 150).astype(float)
ABLE = {"fista", "sparsa", "pqn", "sepqn", "admm", "scd", "irpn", "newglmnet", "ipn", "gipn"}


def fitted_by_saga(rows, weight, weights):
    """Return scikit-learn's model of the first rows, and its objective on proxbench's scale."""
    # SAGA does not converge with sample weights, so each row is repeated as often as its weight.
    repeated = np.repeat(np.arange(rows), weights[:rows].astype(int))
    X, y = A[repeated], LABELS[repeated]
    model = LogisticRegression(solver="saga", tol=1e-11, max_iter=100_000, random_state=0)
    l1 = {"penalty": "l1"} if getattr(model, "penalty", None) == "l2" else {"l1_ratio": 1}
    model.set_params(C=1 / (weight * y.size), **l1).fit(X, y)
    loss = log_loss(y, model.predict_proba(X))
    return model, loss + weight * np.abs(model.coef_).sum()


def test_a_config_agrees_with_scikit_learn_on_the_objective_and_the_test_error(cli):
    words = np.array(["ash", "elm", "fir", "oak"])[LABELS]
    pd.DataFrame(A).add_prefix("x").assign(y=words, w=WEIGHTS).to_csv("d.csv", index=False)
    text = (
        "data: {path: d.csv, weights: w, head: 100}\nloss: multinomial\nintercept: true\n"
        "penalty: {l1: 0.01}\nsolvers: [sparsa, irpn, pqn]\ntol: 1e-8\nrepeats: 1\n"
        "table: [objective, test_error]"
    )
    assert "test error (%)" in cli("run", write("e.yaml", text)).out
    model, optimum = fitted_by_saga(100, 0.01, WEIGHTS)
    for row in csv_rows(cli("table", "--format", "csv").out):
        assert float(row["objective"]) == pytest.approx(optimum, abs=1e-7)
        assert float(row["test_error"]) == pytest.approx(1 - model.score(A[100:], LABELS[100:]))


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_agrees_with_scikit_learn_or_says_why_it_cannot(solver):
    problem = pb.Problem(sparse.csr_array(A), pb.Multinomial(LABELS), pb.L1(0.01), intercept=True)
    if solver in ABLE:
        result = pb.solve(problem, solver, tol=1e-7)
        assert (result.status, result.warning) == ("converged", None)
        assert result.objective == pytest.approx(fitted_by_saga(150, 0.01, np.ones(150))[1])
    else:
        with pytest.raises(pb.InputError, match="these can solve it"):
            pb.solve(problem, solver)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
def test_coordinate_descent_finds_the_minimiser_of_the_same_model_as_proximal_gradient(storage):
    penalty = pb.Separable(0.01, 0.02, factors=np.linspace(0, 2, 24), lower=-0.3)
    loss = pb.Multinomial(LABELS, weights=WEIGHTS)
    problem = pb.Problem(storage(A), loss, penalty, intercept=True)
    point = problem.at(np.linspace(-0.2, 0.2, 28))
    model, found = Model(problem, point, point.curvature, 0.01), []
    for name in ("auto", "proximal_gradient"):
        inner = inner_method(name, problem)(model)
        while inner.advance() and not inner.residual_within(1e-11):
            pass
        found.append((type(inner), inner.direction()))
    (kind, ours), (_, theirs) = found
    assert kind is MultinomialDescent
    assert ours.d == pytest.approx(theirs.d, abs=1e-8)
    assert ours.dz == pytest.approx(theirs.dz, abs=1e-7)


def test_the_rows_penalty_agrees_with_cvxpy():
    X, Y = cp.Variable((6, 4)), np.eye(4)[LABELS]
    loss = (cp.sum(cp.log_sum_exp(A @ X, axis=1)) - cp.sum(cp.multiply(Y, A @ X))) / 150
    optimum = cp.Problem(cp.Minimize(loss + 0.05 * cp.sum(cp.norm(X, axis=1)))).solve(cp.CLARABEL)
    result = pb.solve(pb.Problem(A, pb.Multinomial(Y), pb.Rows(0.05, 4)), "irpn")
    assert result.objective == pytest.approx(optimum)


def test_the_derivatives_agree_with_finite_differences_and_survive_huge_scores():
    loss = pb.Multinomial(LABELS, weights=WEIGHTS)
    verify_smooth(pb.Problem(A, loss), np.zeros(24))
    z, dz = np.random.default_rng(1).normal(size=(2, 600))
    slope, curvature = loss.derivatives(z)
    assert curvature * dz == pytest.approx(loss.hessian_product(z, dz))
    assert loss.change(z, slope, dz / 10) == pytest.approx(loss.value(z + dz / 10) - loss.value(z))
    assert loss.change(z, slope, 1e-14 * dz) == pytest.approx(1e-14 * slope @ dz, rel=1e-9, abs=0)
    assert np.isfinite([loss.value(1e6 * z), *loss.gradient(1e6 * z)]).all()


def test_the_largest_weight_has_its_closed_form_and_starts_a_path():
    problem = pb.Problem(A, pb.Multinomial(LABELS), pb.L1(1), intercept=True)
    Y = np.eye(4)[LABELS]
    expected = np.abs(A.T @ (Y.mean(axis=0) - Y)).max() / 150
    assert largest_weight(problem, "l1") == pytest.approx(expected, rel=1e-7)
    path = pb.solve_path(problem, count=3, tol=1e-9)
    assert path.lambdas[0] == pytest.approx(expected, rel=1e-9)
    assert softmax(path.solutions[[0]].toarray().ravel()[-4:]) == pytest.approx(Y.mean(axis=0))


def test_a_product_with_few_non_zeros_equals_the_dense_product():
    B = sparse.random_array((100, 4000), density=0.3, rng=0)
    problem, X = pb.Problem(B, pb.Multinomial(LABELS[:100])), np.zeros((4000, 4))
    X[[3, 3, 3999], [0, 2, 3]] = 1, 2, 3
    assert problem.operator.matvec(X.ravel()) == pytest.approx((B.toarray() @ X).ravel())


@pytest.mark.parametrize(
    ("labels", "message"),
    [([1, 1, 1], "at least two classes"), ([[1, 0], [1, 1], [0, 1]], "row 2 .* 2 positive")],
)
def test_labels_without_one_class_for_each_sample_are_rejected(labels, message):
    with pytest.raises(pb.InputError, match=message):
        pb.Multinomial(labels)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("{name: wdbc, positive: [1]}", "leaves two classes"),
        ("{name: wdbc, tasks: [0, 1]}", "two classes"),
    ],
)
def test_data_keys_that_conflict_with_the_loss_are_rejected(cli, data, message):
    config = write("e.yaml", f"data: {data}\nloss: multinomial\nsolvers: [sparsa]")
    assert message in cli("run", config, status=2).err
