"""Tests of nonconvex penalties: their proxes, their stationary points and their tables."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

import proxbench as pb
from proxbench.problem.verify import verify_penalty
from proxbench.solvers import SOLVERS
from tests.support import ROOT, csv_rows, need_peers, write

MANUAL = (ROOT / "docs/nonconvex.md").read_text("utf-8")
FILES = dict(re.findall(r"```\w+\n# (\S+\.(?:py|yaml))\n(.*?)```", MANUAL, re.DOTALL))
_rng = np.random.default_rng(0)
A = _rng.normal(size=(200, 20))
b = A[:, :6] @ [2, -1, 0.5, 0.3, -0.2, 0.1] + 1 + 0.3 * _rng.normal(size=200)


@pytest.fixture(autouse=True)
def files(isolated):
    for name, text in FILES.items():
        write(name, text + ("repeats: 1\n" if name.endswith("yaml") else ""))


@pytest.mark.parametrize("step", [0.1, 1.9, 2, 7])
@pytest.mark.parametrize("name", ["mcp", "l0", "half"])
def test_the_prox_is_the_minimiser_on_a_fine_grid(name, step):
    half = runpy.run_path("half.py")["Half"](0.5)
    grid = np.r_[0, np.linspace(-6, 6, 12_000)]
    penalty, values = {
        "mcp": (pb.Mcp(0.5, 2), np.where(abs(grid) <= 1, abs(grid) / 2 - grid**2 / 4, 0.25)),
        "l0": (pb.L0(0.5), (grid != 0) / 2),
        "half": (half, np.sqrt(abs(grid)) / 2),
    }[name]
    v = np.random.default_rng(0).uniform(-5, 5, 100)
    best = grid[np.argmin(step * values + (grid - v[:, None]) ** 2 / 2, axis=1)]
    assert penalty.prox(v, step) == pytest.approx(best, abs=1e-3)
    assert penalty.value(grid) == pytest.approx(values.sum())
    verify_penalty(penalty, 20)


@pytest.mark.slow
@pytest.mark.parametrize(("loss", "gamma"), [(pb.Squared(b), 3), (pb.Logistic(b > 1), 300)])
def test_mcp_agrees_with_skglm_where_the_objective_is_convex(loss, gamma):
    need_peers("skglm")
    problem = pb.Problem(A, loss, pb.Mcp(0.05, gamma), intercept=True)
    ours, theirs = (pb.solve(problem, name, tol=1e-9) for name in ("sparsa", "skglm"))
    assert (ours.status, theirs.status) == ("converged", "converged")
    assert ours.x == pytest.approx(theirs.x, abs=1e-6)
    assert 0 < np.count_nonzero(ours.x) < 20


def test_mcp_meets_its_optimality_conditions():
    x = pb.solve(pb.Problem(A, pb.Squared(b), pb.Mcp(0.2, 3)), "sparsa", tol=1e-10).x
    gradient = 2 * A.T @ (A @ x - b) / 200
    slopes = np.sign(x) * np.maximum(0.2 - np.abs(x) / 3, 0)
    assert gradient[x != 0] == pytest.approx(-slopes[x != 0], abs=1e-9)
    assert np.abs(gradient[x == 0]).max() <= 0.2
    assert 0 < np.count_nonzero(slopes) < np.count_nonzero(x)


@pytest.mark.parametrize("scale", [0.01, 1, 100])
def test_l0_ends_at_a_least_squares_fit_that_hard_thresholding_keeps(scale):
    B, result = scale * A, pb.solve(pb.Problem(scale * A, pb.Squared(b), pb.L0(0.02)), "sparsa")
    support, t = result.x != 0, 100 / np.linalg.norm(B, 2) ** 2
    assert (result.status, 0 < support.sum() < 20) == ("converged", True)
    assert result.x[support] == pytest.approx(np.linalg.lstsq(B[:, support], b)[0], rel=1e-3)
    stepped = result.x - t * 2 * B.T @ (B @ result.x - b) / 200
    assert np.array_equal(stepped**2 > 2 * t * 0.02, support)


def test_the_manuals_plugin_converges_to_a_stationary_point(cli):
    assert "Warning" not in cli("run", "half.yaml").out
    (row,) = csv_rows(cli("table", "--format", "csv").out)
    x, data = np.load(f"results/{row['solution']}")["x"], pb.load_data("wdbc", standardize=True)
    margins, on = data.labels * (data.matrix @ x), x != 0
    gradient = -data.matrix.T @ (data.labels * expit(-margins)) / margins.size
    assert (row["status"], 0 < on.sum() < 30) == ("converged", True)
    assert gradient[on] == pytest.approx(-0.005 * np.sign(x[on]) / np.sqrt(abs(x[on])), abs=2e-6)


@pytest.mark.parametrize("solver", sorted(SOLVERS.keys() - {"sparsa"}))
def test_the_other_solvers_reject_a_nonconvex_penalty(solver):
    with pytest.raises(pb.InputError, match=r"these can solve it: sparsa$"):
        pb.solve(pb.Problem(A, pb.Squared(b), pb.L0(0.02)), solver)


def test_the_residual_has_the_documented_step():
    L, x = 2 * np.linalg.norm(A, 2) ** 2 / 200, np.linspace(-1, 1, 20)
    for penalty, given, t in [
        (pb.L0(0.1), None, 1 / L),
        (pb.Mcp(0.1, 0.2), None, 0.1),
        (pb.L0(0.1), 0.01, 0.01),
        (pb.L1(0.1), 0.01, 1),
    ]:
        problem = pb.Problem(A, pb.Squared(b), penalty, residual_step=given)
        stepped = penalty.prox(x - t * problem.gradient(x), t)
        assert problem.residual(x) == pytest.approx(np.linalg.norm(x - stepped) / t, rel=1e-5)


def test_a_tiny_step_does_not_round_the_gradient_away():
    problem = pb.Problem(A, pb.Squared(b), pb.L0(0.1), residual_step=1e-30)
    x = np.ones(20)
    assert problem.residual(x) == pytest.approx(np.linalg.norm(problem.gradient(x)))


@pytest.mark.parametrize("key", ["mcp", "l0"])
def test_a_path_starts_at_the_smallest_weight_with_a_zero_solution(key):
    penalty = pb.Mcp(1) if key == "mcp" else pb.L0(1)
    problem = pb.Problem(A, pb.Squared(b), penalty, intercept=True)
    path = pb.solve_path(problem, "sparsa", weight=key, count=8)
    slope = np.abs(2 * A.T @ (b - b.mean()) / 200).max()
    expected = slope if key == "mcp" else problem.residual_step * slope**2 / 2
    assert (path.status, path.lambdas[0]) == ("converged", pytest.approx(expected))
    assert path.solutions[[0]].nnz == 1 or key == "l0"  # a longer step can leave zero
    assert path.solutions[[0]].nnz < path.solutions[[7]].nnz


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("penalty: {l0: 1, ridge: 1}", "cannot be added to other terms"),
        ("penalty: {mcp: {weight: 1, gamma: 0}}", "gamma"),
        ("penalty: {l0: 1}\nstop: duality_gap", "the penalty is not convex"),
        ("penalty: {l0: 1}\nloss: poisson", "Set 'residual_step'"),
        ("penalty: {l0: 1}\nresidual_step: 0", "residual_step"),
    ],
)
def test_an_impossible_config_is_rejected(cli, text, message):
    write("d.csv", "u,y\n1,1\n2,0\n3,1\n")
    config = write("e.yaml", f"data: {{path: d.csv}}\nsolvers: [sparsa]\n{text}")
    assert message in cli("run", config, status=2).err


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("convex = False", "convex = True", "needs `convex = False`"),
        ("step * self.weight,", "step * self.weight / 2,", "prox is wrong"),
        ("> 1.5 * w", "> 3 * w", "prox is wrong"),
    ],
)
def test_a_mistake_in_a_nonconvex_plugin_is_named(cli, right, wrong, message):
    write("half.py", FILES["half.py"].replace(right, wrong))
    assert message in cli("run", "half.yaml", status=2).err


TWO_POINTS = """\
import numpy as np
import proxbench as pb

def data(seed):
    return np.array([[1.0, 0.9], [0, 0.4]]), np.array([1.0, 0])

class Jump(pb.Solver):
    to: int
    steps_first: int

    def steps(self, problem, x):
        for _ in range(self.steps_first):
            problem.gradient(x)
        yield pb.Step(np.array([[1, 0], [0, 0.9 / 0.97]][self.to]))
"""


def test_only_runs_that_reach_the_lowest_objective_are_ranked(cli):
    write("p.py", TWO_POINTS)
    jumps = [(1, 1, "worse"), (0, 2, "quick"), (0, 3, "slow")]
    text = "data: {plugin: 'p.py:data'}\nloss: squared\npenalty: {l0: 0.1}\nrepeats: 1\nsolvers:\n"
    for to, steps, label in jumps:
        text += f"- {{plugin: 'p.py:Jump', to: {to}, steps_first: {steps}, label: {label}}}\n"
    by_tolerance = cli("run", write("e.yaml", text + "trials: 4")).out
    assert re.search(r"objective +0.18247\d+ +0.10000\d+ +0.10000\d+", by_tolerance)
    assert "Warning" not in by_tolerance
    latex = cli("table", "--columns", "ops", "--format", "latex").out
    assert "objective" in latex
    assert [line.split("&")[1].strip() for line in latex.split("\n") if "bf" in line] == ["quick"]
    assert "No mean time is given" in cli("table", "--layout", "wide").out
    figure = cli("plot", "--profile", "ops", "--format", "svg").out.strip()
    assert "counts as unsolved" in Path(figure).read_text("utf-8")


def test_the_manuals_config_runs(cli):
    out = cli("run", "mcp.yaml").out
    assert ("objective" in out, "Warning" in out) == (True, False)
