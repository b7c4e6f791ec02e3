"""Tests of plugins for the loss, the penalty and the data, based on the manual's examples."""

import re
import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from proxbench import load_data
from tests.support import ROOT, TINY, csv_rows, spawn, write

MANUAL = (ROOT / "docs/problems.md").read_text()
FILES = dict(re.findall(r"```\w+\n# (\S+\.(?:py|yaml))\n(.*?)```", MANUAL, re.DOTALL))
FILES["ridge.py"] = """\
import numpy as np
from proxbench import Penalty

class Ridge(Penalty):
    def __init__(self, weight):
        self.weight = weight

    def value(self, x):
        return self.weight * (x @ x) / 2

    def prox(self, v, step):
        return v / (1 + step * self.weight)
"""
FILES["ridge.yaml"] = TINY.replace("{l1:", "{plugin: ridge.py:Ridge, weight: 0.1, l1:") + (
    "intercept: true\nsolvers: [sepqn, irpn]\n"
)


@pytest.fixture(autouse=True)
def files(isolated):
    for name, text in FILES.items():
        write(name, text + ("repeats: 1\n" if name.endswith("yaml") else ""))


def rows(cli, folder="results"):
    return csv_rows(cli("table", folder, "--format", "csv").out)


def objectives(cli, name):
    found = rows(cli, f"results/{name}")
    assert {row["status"] for row in found} == {"converged"}
    return [float(row["objective"]) for row in found]


def run_as_the_manual_says(cli, name):
    (command,) = re.findall(rf"```sh\nproxbench (run {name}.yaml)\n```", MANUAL)
    assert "Warning" not in cli(*command.split()).out
    assert len(FILES[f"{name}.py"].splitlines()) <= 20
    return objectives(cli, name)


def test_the_manuals_deblurring_stops_on_its_own_test_and_shows_its_own_measure(cli):
    assert "Warning" not in cli("run", "deblur.yaml").out
    example = runpy.run_path("deblur.py")
    (A, b), truth = example["blurred"](0), example["stars"](0)
    weight = 0.005 * np.abs(2 * A.rmatvec(b) / b.size).max()

    def residual(x):
        v = x - 2 * A.rmatvec(A @ x - b) / b.size
        return np.linalg.norm(x - np.sign(v) * np.maximum(np.abs(v) - weight, 0))

    for row in rows(cli):
        arrays = np.load(f"results/{row['solution']}")
        x, outer = arrays["x"], arrays["relative"][arrays["trial"] == 0]
        assert residual(x) / residual(0 * x) <= 1e-5 < outer[:-1].min()
        gain = 10 * np.log10(np.sum((b - truth) ** 2) / np.sum((x - truth) ** 2))
        assert float(row["isnr"]) == pytest.approx(gain)
        assert gain > 10
    assert len(cli("plot").out.splitlines()) == 2


def test_the_manuals_huber_loss_agrees_with_a_conic_solver(cli):
    found, data = run_as_the_manual_says(cli, "huber"), load_data("wdbc", standardize=True)
    A, b, x, c = data.matrix, data.labels, cp.Variable(30), cp.Variable()
    for delta, ours in zip((0.5, 1), (found[:3], found[3:]), strict=True):
        cp.Problem(cp.Minimize(cp.sum(cp.huber(c - b, delta)))).solve(cp.CLARABEL)
        weight = 0.05 * np.abs(A.T @ np.clip(c.value - b, -delta, delta)).max() / b.size
        objective = cp.mean(cp.huber(A @ x + c - b, delta)) / 2 + weight * cp.norm1(x)
        optimum = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
        assert ours == pytest.approx([optimum] * 3, abs=1e-6)
    assert rows(cli)[0]["problem"].endswith("intercept delta=0.5")
    assert "-seconds-delta.png" in cli("plot", "--x", "delta").out


def test_the_manuals_matrix_completion_finds_the_hidden_entries(cli):
    found = run_as_the_manual_says(cli, "completion")
    assert found == pytest.approx([found[0]] * 3 + [found[3]] * 3, rel=1e-5)
    assert found[0] != pytest.approx(found[3], rel=1e-2)  # the second trial has other data
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((30, 2)) @ rng.standard_normal((2, 30))
    x = np.load(Path("results", rows(cli)[0]["solution"]))["x"].reshape(30, 30)
    assert np.linalg.norm(x - truth) < 0.25 * np.linalg.norm(truth)


def test_a_penalty_plugin_adds_to_built_in_terms(cli):
    built_in = FILES["ridge.yaml"].replace("plugin: ridge.py:Ridge, weight", "ridge")
    cli("run", "ridge.yaml", write("same.yaml", built_in))
    assert objectives(cli, "ridge") == pytest.approx(objectives(cli, "same"), abs=1e-9)


@pytest.mark.parametrize("name", ["huber", "completion", "ridge"])
def test_an_edit_fails_the_check_and_is_rerun(cli, name):
    config = write("e.yaml", f"extends: {name}.yaml\ntol: 1e-2")
    cli("run", config)
    cli("check", "--update")
    assert "0 to run" in cli("run", config).err
    write(f"{name}.py", FILES[f"{name}.py"] + "edited = True")
    assert f"{name}.py has changed" in cli("check", status=1).out
    assert "0 already stored" in cli("run", config).err
    assert "OK" in cli("check").out


@pytest.mark.slow
def test_plugins_are_sent_to_workers(cli):
    configs = "huber.yaml", "completion.yaml", "ridge.yaml"
    done = spawn("run", *configs, "--jobs", 2)
    assert done.returncode == 0, done.stderr
    cli("run", *configs, "--out", "serial")
    assert [r["objective"] for r in rows(cli)] == [r["objective"] for r in rows(cli, "serial")]


def test_a_plugins_matrix_takes_transforms_and_its_targets_may_be_tasks(cli):
    write(
        "mine.py",
        "import numpy as np\ndef data(seed):\n    A = np.random.default_rng(seed).random((40, 3))\n"
        "    return A.tolist(), A[:, :2] > 0.5",
    )
    text = "data: {plugin: mine.py:data, head: 30, standardize: true}\npenalty: {rows: 0.01}\n"
    cli("run", write("e.yaml", text + "solvers: irpn\nintercept: true"))
    (row,) = rows(cli)
    assert np.load(Path("results", row["solution"]))["x"].size == 8
    assert float(row["test_error"]) <= 0.2


MISTAKES = [
    ("huber.py", "self.delta) / m, (", "self.delta), (", "first derivative is wrong"),
    ("huber.py", "np.clip(r, -self.delta, self.delta)", "r", "first derivative is wrong"),
    ("huber.py", "return np.clip", "return -np.clip", "first derivative is wrong"),
    ("huber.py", "<= self.delta) / m", "<= np.inf) / m", "second derivative is wrong"),
    ("huber.py", "<= self.delta) / m", "<= self.delta) / 2 / m", "second derivative is wrong"),
    ("huber.py", ", (np.abs(r) <= self.delta) / m", "", "must return two vectors"),
    ("huber.py", "1 / targets.size", "1e-9", "max_curvature is wrong"),
    ("huber.py", "np.mean(", "(", "`value` must be one number"),
    ("huber.py", "z - self.b, z.size", "z - self.c, z.size", "line 18: testing it raised Attrib"),
    ("huber.py", "Huber(Loss)", "Huber", "must return a proxbench.Loss"),
    ("huber.py", "targets, delta=1.0", "targets, delta, more", "cannot be called: missing"),
    ("huber.yaml", "delta:", "detla:", "unknown option 'detla'; did you mean 'delta'"),
    ("huber.yaml", "true}", "true, weights: balanced}", "needs an argument `weights`"),
    (
        "huber.yaml",
        "fista",
        "irpn_ws",
        "a built-in loss other than multinomial; these can solve it: fista",
    ),
    ("ridge.py", "step * self.weight", "self.weight", "prox is wrong"),
    ("ridge.py", "(x @ x) / 2", "(x @ x)", "prox is wrong"),
    ("ridge.py", "return v / (1 +", "v *= 2; return v / (2 +", "changes its argument"),
    ("ridge.py", "(x @ x) / 2", "np.sqrt(np.abs(x)).sum()", "is not convex"),
    ("ridge.py", "(x @ x) / 2", "np.inf", "value is not finite"),
    ("completion.py", "bincount(seen, v,", "bincount(seen, 2 * v,", "transpose is wrong"),
    ("completion.py", "x[seen]", "abs(x[seen])", "not linear"),
    ("completion.py", "rmatvec=", "#", "needs an rmatvec"),
    ("completion.py", "return operator,", "return", "must return a matrix or an operator, and"),
    ("completion.py", "truth.ravel()[seen] +", "np.ones(3) #", "the targets have shape (3,)"),
    ("completion.yaml", "size: 30", "head: 9", "'head' does not apply to an operator"),
    ("completion.yaml", "columns: 30", "columns: 7", "do not fill rows of 7"),
]


@pytest.mark.parametrize(("file", "old", "new", "message"), MISTAKES)
def test_a_mistake_is_named_before_anything_runs(cli, file, old, new, message):
    assert old in FILES[file]
    write(file, FILES[file].replace(old, new))
    error = cli("run", Path(file).with_suffix(".yaml"), status=2).err
    assert (message in error, error.count("\n")) == (True, 1), error
    assert not Path("results").exists()


INDICATOR = """
import numpy as np, proxbench as pb

class Indicator(pb.Penalty):
    def value(self, x):
        return 0.0 if np.allclose(self.prox(x, 1.0), x, rtol=1e-9, atol=1e-12) else np.inf

    def prox(self, v, step):
        return {projection}
"""


@pytest.mark.parametrize(
    ("projection", "is_convex"),
    [
        ("np.where(abs(v) >= np.sort(abs(v))[-5], v, 0)", False),
        ("np.where(abs(v) >= np.sort(abs(v))[1], v, 0)", False),
        ("v / np.linalg.norm(v) if v.any() else np.eye(v.size)[0]", False),
        ("np.where(v > 0.5, 1.0, 0.0)", False),
        ("v / max(1, np.linalg.norm(v))", True),
        ("v - v.mean()", True),
    ],
    ids=["l0 ball", "wide l0 ball", "sphere", "binary", "ball", "hyperplane"],
)
def test_the_indicator_of_a_nonconvex_set_is_rejected(cli, projection, is_convex):
    write("p.py", INDICATOR.format(projection=projection))
    text = "data: wdbc\npenalty: {plugin: p.py:Indicator}\nsolvers: [fista]\n"
    config = write("e.yaml", text + "limits: {iterations: 1}\nrepeats: 1")
    done = cli("run", config, status=0 if is_convex else 2)
    assert ("the penalty is not convex" not in done.err) == is_convex
