"""Tests of general smooth functions, with the manual's examples and independent answers."""

import re
import runpy

import cvxpy as cp
import numpy as np
import pytest
from sklearn.covariance import graphical_lasso

import proxbench as pb
from proxbench.problem.path import largest_weight
from proxbench.solvers import SOLVERS
from tests.support import ROOT, csv_rows, random_data, write

MANUAL = (ROOT / "docs/smooth.md").read_text("utf-8")
FILES = dict(re.findall(r"```\w+\n# (\S+\.(?:py|yaml))\n(.*?)```", MANUAL, re.DOTALL))
NEED_A_GRADIENT = {"sparsa", "pqn", "sepqn", "admm", "scd"}
NEED_A_HESSIAN = {"irpn", "newglmnet", "ipn", "gipn"}


@pytest.fixture(autouse=True)
def files(isolated):
    for name, text in FILES.items():
        write(name, text + ("repeats: 1\n" if name.endswith("yaml") else ""))


def root_example():
    data, x, c = pb.load_data("wdbc", standardize=True), cp.Variable(30), cp.Variable()
    A, b = data.matrix, data.labels
    weight = 0.05 * np.abs(A.T @ (b - b.mean())).max() / (b.size * b.std())
    model = cp.Minimize(cp.norm(A @ x + c - b) / np.sqrt(b.size) + weight * cp.norm1(x))
    loss = runpy.run_path("root.py")["RootMeanSquare"](b)
    return pb.Problem(A, loss, pb.L1(weight), intercept=True), None, cp.Problem(model).solve()


def quadratic_example(seed=0):
    f, x = runpy.run_path("quadratic.py")["Quadratic"](seed, 50), cp.Variable(50)
    model = cp.Problem(cp.Minimize(cp.quad_form(x, f.Q) / 2 + f.q @ x), [cp.abs(x) <= 1])
    return pb.Problem(None, f, pb.Separable(lower=-1, upper=1)), None, model.solve(cp.CLARABEL)


def covariance_example():
    example = runpy.run_path("covariance.py")
    f = example["LogDet"](10)
    _, X = graphical_lasso(f.S, 0.1, tol=1e-10, enet_tol=1e-12, max_iter=1000)
    optimum = np.sum(f.S * X) - np.linalg.slogdet(X)[1] + 0.1 * (np.abs(X).sum() - X.trace())
    return pb.Problem(None, f, example["off_diagonal"](0.1, 10)), np.eye(10).ravel(), optimum


EXAMPLES = {
    "root": (root_example, NEED_A_GRADIENT),
    "quadratic": (quadratic_example, {"fista", *NEED_A_GRADIENT, *NEED_A_HESSIAN}),
    "covariance": (covariance_example, NEED_A_GRADIENT | NEED_A_HESSIAN),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_manuals_config_agrees_with_an_independent_solver(cli, name):
    assert f"```sh\nproxbench run {name}.yaml\n```" in MANUAL
    assert "Warning" not in cli("run", f"{name}.yaml").out
    for row in csv_rows(cli("table", "--format", "csv").out):
        *_, optimum = quadratic_example(1) if row["seed"] == "1" else EXAMPLES[name][0]()
        assert row["status"] == "converged"
        assert float(row["objective"]) == pytest.approx(optimum, abs=1e-6)
    assert cli("plot").out.count(".png") >= 2
    cli("check", "--update")
    assert "OK" in cli("check").out


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", EXAMPLES)
def test_every_solver_finds_the_optimum_or_says_why_it_cannot(name, solver):
    example, able = EXAMPLES[name]
    problem, start, optimum = example()
    if solver not in able:
        with pytest.raises(pb.InputError, match=f"{solver} needs .*; these can solve it: .*sparsa"):
            pb.solve(problem, solver, x0=start)
        return
    result = pb.solve(problem, solver, x0=start, tol=1e-7)
    assert (result.status, result.warning) == ("converged", None)
    assert result.objective == pytest.approx(optimum, abs=1e-6)
    assert result.trace["residual"][-1] == result.residual


class Rosenbrock(pb.Smooth):
    convex, size = False, 2

    def value(self, x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    def gradient(self, x):
        return np.array([-400 * x[0], 200]) * (x[1] - x[0] ** 2) + [2 * x[0] - 2, 0]

    def hessian_product(self, x, v):
        return np.array([[1200 * x[0] ** 2 - 400 * x[1] + 2, -400 * x[0]], [-400 * x[0], 200]]) @ v


@pytest.mark.parametrize(
    "solver", ["sparsa", "ipn", "gipn", pb.make_solver("irpnm", inner="proximal_gradient")], ids=str
)
def test_a_nonconvex_function_is_minimised_from_where_its_hessian_is_indefinite(solver):
    result = pb.solve(pb.Problem(None, Rosenbrock()), solver, x0=[0, 2], tol=1e-8)
    assert (result.status, result.warning) == ("converged", None)
    assert result.x == pytest.approx([1, 1], abs=1e-6)


@pytest.mark.parametrize("size", [1, 2, 40])
def test_the_hessians_bounds_enclose_its_eigenvalues_closely(size):
    B = np.random.default_rng(size).normal(size=(size, size))
    f = Rosenbrock()
    f.gradient, f.hessian_product = np.copy, lambda _, v: (B + B.T) @ v
    H, eigenvalues = f.derivatives(np.zeros(size))[1] + 3, np.linalg.eigvalsh(B + B.T)
    largest = np.abs(eigenvalues).max()
    assert -1e-12 <= eigenvalues[0] + 3 - H.min() <= 1e-3 * largest
    assert -1e-12 <= H.max() - 3 - largest <= 1e-3 * largest


def test_ipn_rejects_a_dual_inner_solver_that_was_asked_for():
    with pytest.raises(pb.InputError, match=r"a sum over the entries.*inner: proximal_gradient"):
        pb.solve(quadratic_example()[0], pb.make_solver("ipn", inner="dual_newton"))


def test_the_gradient_is_never_evaluated_outside_the_domain():
    problem, start, _ = covariance_example()

    class Strict(type(problem.loss)):
        def gradient(self, x):
            assert self.value(x) < np.inf
            return super().gradient(x)

    strict = pb.Problem(None, Strict(10), problem.penalty)
    for solver in ("sparsa", "irpn", "admm", "gipn"):
        result = pb.solve(strict, solver, x0=5 * start)
        assert result.status == "converged"
        assert not np.isnan(result.trace["objective"]).any()


def test_a_start_outside_the_domain_is_an_error_before_anything_runs(cli):
    write("e.yaml", FILES["covariance.yaml"].replace("start:", "#"))
    assert "the start is outside the domain of the loss" in cli("run", "e.yaml", status=2).err
    problem, _, _ = covariance_example()
    with pytest.raises(pb.InputError, match="the start is outside the domain"):
        pb.solve(problem, "sparsa")
    with pytest.raises(pb.InputError, match="x = 0 is outside the domain"):
        largest_weight(problem, "l1")


@pytest.mark.parametrize(
    ("name", "right", "wrong", "message"),
    [
        ("root", "z.size * self.value(z)", "self.value(z)", "first derivative is wrong"),
        ("quadratic", "@ x + self.q\n", "@ x - self.q\n", "first derivative is wrong"),
        ("quadratic", "return self.Q @ v", "return self.Q @ v / 2", "hessian_product is wrong"),
        ("quadratic", "self.Q, 2)", "self.Q, 2) / 2", "max_curvature is wrong"),
        ("quadratic", "B.T @ B / size", "-B.T @ B / size", "needs `convex = False`"),
        ("quadratic", "(size), size", "(size), None", "attribute `size`"),
        ("covariance", "self.S - np", "self.S + np", "first derivative is wrong"),
        ("covariance", "(v) @ W)", "(v))", "hessian_product is wrong"),
        ("covariance", "(x))).ravel()", "(x)))", "must be a numpy vector of 100 entries"),
    ],
)
def test_a_mistake_in_the_plugin_is_named_before_anything_runs(cli, name, right, wrong, message):
    assert FILES[f"{name}.py"].count(right) == 1
    write(f"{name}.py", FILES[f"{name}.py"].replace(right, wrong))
    assert message in cli("run", f"{name}.yaml", status=2).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("intercept: true", "no matrix cannot have an intercept"),
        ("start: adjoint", "needs data"),
        ("problems: [penalty: {l1: {per_sample: 1}}]", "needs data"),
        ("stop: duality_gap", "no duality gap"),
    ],
)
def test_a_key_that_needs_data_is_rejected(cli, line, message):
    write("e.yaml", f"{FILES['quadratic.yaml']}{line}")
    assert message in cli("run", "e.yaml", status=2).err


def test_a_built_in_loss_needs_data_in_a_config_but_not_in_python(cli):
    assert "data: is required" in cli("run", write("e.yaml", "solvers: [fista]"), status=2).err
    config = write("e.yaml", "loss: {plugin: 'root.py:RootMeanSquare'}\nsolvers: [sparsa]")
    assert "The config has no 'data'" in cli("run", config, status=2).err
    b = np.array([3.0, -0.5, -2])
    result = pb.solve(pb.Problem(None, pb.Squared(b), pb.L1(2 / 3)), "irpn", tol=1e-10)
    assert result.x == pytest.approx([2, 0, -1])


def test_a_uniformly_small_scale_gives_a_warning_without_a_hessian():
    A, b = random_data(density=1)
    loss = runpy.run_path("root.py")["RootMeanSquare"](b)
    with pytest.warns(pb.ScaleWarning, match="can still be lowered"):
        pb.solve(pb.Problem(1e-7 * A, loss, pb.L1(1e-10)), "sparsa")
