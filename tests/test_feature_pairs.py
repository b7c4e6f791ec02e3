"""Tests of every pair of proxbench features in combination.

Each pair must either be rejected with a clear message, or give the same solution as CVXPY and work
with the commands `table`, `plot` and `check`.
"""

import sys
from contextlib import ExitStack
from itertools import combinations
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import sparse

from proxbench.store.folder import open_experiment
from tests.clusters import start_cluster
from tests.support import plugin, write

pytestmark = pytest.mark.slow

STOPS = ["residual", "duality_gap"]
CLOCKS = ["wall", "cpu"]
FEATURES = [
    *("path", "intercept", "weights", "tasks", "bounds", *STOPS, *CLOCKS),
    *("tune", "extends", "plugin", "black box", "command", "jobs", "dask"),
    *("measure", "start", "observe", "iterates"),
    *("smooth", "no data", "multinomial", "nonconvex", "Newton parts"),
]
REJECTED_PAIRS = {
    ("jobs", "dask"): "give --jobs or --scheduler, not both",
    **{("duality_gap", each): "no duality gap" for each in FEATURES[-5:-1]},
    **{(each, "smooth"): "only built-in losses" for each in ("command", "iterates")},
    **{(each, "no data"): "needs a stored matrix" for each in ("command", "iterates")},
    **{(each, "no data"): "needs a matrix" for each in ("black box", "observe")},
    ("intercept", "no data"): "cannot have an intercept",
    ("tasks", "multinomial"): "needs two classes",
    ("bounds", "nonconvex"): "cannot be added to other terms",
    ("nonconvex", "Newton parts"): "needs a convex penalty",
}
# A config cannot express these pairs, since they would give one key two values.
ALTERNATIVES = {
    *combinations(["smooth", "no data", "multinomial"], 2),
    *(("weights", "no data"), ("tasks", "no data")),
}
PAIRS = [pair for pair in combinations(FEATURES, 2) if pair not in ALTERNATIVES]

L1 = 0.1
LOWER = -0.2
UPPER = 0.6
DOWN_TO = 0.2
GAMMA = 30  # large enough that the objective with MCP is convex, and MCP is quadratic near x
_rng = np.random.default_rng(0)
A = _rng.standard_normal((30, 4))
WEIGHTS = _rng.uniform(0.5, 2, 30)
TARGETS = A @ [[1, 0.8], [-0.5, 0], [0, 0.3], [0, 0]] + _rng.normal(0.5, 0.3, (30, 2))
CLASSES = np.digitize(TARGETS[:, 0] + _rng.standard_normal(30), [0, 1])

# The black box and the external program both use this method. It gets every detail of the problem
# from proxbench, so it finds the right solution only if they are all passed on correctly.
METHOD = """\
import numpy as np

DEFAULTS = {"lower": -np.inf, "upper": np.inf, "mcp": 0, "gamma": np.inf}

def solve(A, b, x, weights, intercept, l1, lower, upper, step, mcp, gamma, show=lambda x: None):
    b = b.reshape(len(A), -1)
    A = np.column_stack([A, np.ones(len(A))]) if intercept else A
    x, n = x.reshape(A.shape[1], -1), A.shape[1] - int(intercept)
    has_classes = b.shape[1] == 3
    step *= 8 if has_classes else 1
    for _ in range(400):
        P = np.exp(A @ x) / np.exp(A @ x).sum(axis=1, keepdims=True)
        slope = (P - b) / len(b) if has_classes else 2 * (A @ x - b) / b.size
        x = x - step * A.T @ (np.reshape(weights, (-1, 1)) * slope)
        shrunk = np.maximum(abs(x[:n]) - step * (l1 + mcp), 0) / (1 - step / gamma)
        x[:n] = np.clip(np.sign(x[:n]) * shrunk, lower, upper)
        show(x)
    return x
"""
BLACK_BOX = """\
import numpy as np
import method
from proxbench import BlackBox

class MyBlackBox(BlackBox):
    step: float
    shows: bool = False

    def objection(self, problem):
        return None if problem.has_matrix else "needs a matrix"

    def solve(self, problem, x, tol):
        given = method.DEFAULTS | problem.penalty_weights
        weights = 1.0 if problem.weights is None else problem.weights
        data = problem.matrix, problem.targets, x, weights, problem.intercept
        if self.shows:
            given["show"] = self.observe
        return method.solve(*data, **given, step=self.step)
"""
PROGRAM = """\
import sys
import numpy as np
from scipy.io import loadmat, savemat
import method

given = {"weights": 1.0} | method.DEFAULTS | loadmat(sys.argv[1])
keys = "intercept", "l1", "lower", "upper", "step", "mcp", "gamma"
numbers = (np.asarray(given[key]).item() for key in keys)
data, seen = (given[key] for key in ("A", "b", "x0", "weights")), []
x = method.solve(*data, *numbers, seen.append)
steps = {"iterates": np.stack(seen, axis=2), "times": np.arange(len(seen)) / 1e5}
savemat(sys.argv[2], {"x": x} | (steps if "shows" in given else {}))
"""
PARTS = """\
import numpy as np
import proxbench as pb

class Squares(pb.Smooth):
    def __init__(self, targets, weights=None):
        self.targets, weights = targets, np.ones(targets.size) if weights is None else weights
        self.shares = weights / weights.sum()
        self.max_curvature = 2 * self.shares.max()

    def value(self, z):
        return self.shares @ (z - self.targets) ** 2

    def gradient(self, z):
        return 2 * self.shares * (z - self.targets)

    def hessian_product(self, z, v):
        return 2 * self.shares * v

class Quadratic(pb.Smooth):
    size = 4

    def __init__(self, rows):
        table = np.array([row.split(",") for row in rows.split()], float)
        self.A, self.b = table[:, :4], table[:, 4]
        self.max_curvature = 2 * np.linalg.norm(self.A, 2) ** 2 / 30

    def value(self, x):
        return np.mean((self.A @ x - self.b) ** 2)

    def gradient(self, x):
        return 2 * self.A.T @ (self.A @ x - self.b) / 30

    def hessian_product(self, x, v):
        return 2 * self.A.T @ (self.A @ v) / 30

class Newton(pb.Solver):
    has_inner_loop = True
    step: float

    def needs(self):
        return {pb.Trait.CONVEX_PENALTY}

    def steps(self, problem, x):
        point, minimise = problem.at(x), pb.inner_solver("auto", problem)
        while True:
            r = problem.residual(point)
            model = pb.QuadraticModel(problem, point, point.curvature, self.step * r)
            direction, _, _ = yield from minimise(model, r / 10)
            yield pb.Tally("models")
            yield pb.Step(point := pb.line_search(model, direction))

def doubled(problem, x):
    return 2 * problem.residual(x)

def ones(problem):
    return np.ones(problem.size)
"""
USER_SOLVERS = {
    "plugin": {"plugin": "mine.py:Mine"},
    "black box": {"plugin": "black_box.py:MyBlackBox", "own_tol": 1},
    "command": {"command": f"'{sys.executable}' program.py {{input}} {{output}}", "own_tol": 1},
}
USER_SOLVERS["Newton parts"] = {"plugin": "parts.py:Newton"}
USER_SOLVERS["observe"] = {"plugin": "black_box.py:MyBlackBox", "shows": True}
USER_SOLVERS["iterates"] = {
    "command": USER_SOLVERS["command"]["command"],
    "name": "with_iterates",
    "shows": True,
}


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with ExitStack() as stack:
        yield start_cluster(stack, tmp_path_factory, "auto")[0]


def config_of(pair):
    frame = pd.DataFrame(np.column_stack([A, TARGETS, WEIGHTS]), columns=list("pqrsyzw"))
    data = {"path": "d.csv", "tasks": ["y", "z"]} if "tasks" in pair else {"path": "d.csv"}
    unused = [name for name, feature in (("z", "tasks"), ("w", "weights")) if feature not in pair]
    if "multinomial" in pair:
        frame["y"] = CLASSES
    frame.drop(columns=unused).to_csv("d.csv", index=False)
    weight = {"path": {"count": 3, "down_to": DOWN_TO}} if "path" in pair else L1
    penalty = {"mcp": {"weight": weight, "gamma": GAMMA}} if "nonconvex" in pair else {"l1": weight}
    if "bounds" in pair:
        penalty["bounds"] = {"lower": LOWER, "upper": UPPER}
    steps = {"tune": {"step": [0.2, 0.3]}} if "tune" in pair else {"step": 0.2}
    user_solvers = [USER_SOLVERS[feature] | steps for feature in pair if feature in USER_SOLVERS]
    ours = {"irpn": {"tune": {"c": [1e-6, 1]}}} if "tune" in pair else "irpn"
    if "nonconvex" in pair:
        ours = {"sparsa": {"tune": {"memory": [1, 5]}} if "tune" in pair else {"memory": 1}}
    config = {
        "data": data | ({"weights": "w"} if "weights" in pair else {}),
        "loss": "multinomial" if "multinomial" in pair else "squared",
        "intercept": "intercept" in pair,
        "penalty": penalty,
        "stop": [each for each in STOPS if each in pair] or "residual",
        "clock": [each for each in CLOCKS if each in pair] or "wall",
        "repeats": 1,
        "solvers": [ours, *user_solvers],
    }
    if "smooth" in pair:
        config["loss"] = {"plugin": "parts.py:Squares"}
    if "no data" in pair:
        rows = frame.to_csv(index=False, header=False)
        config |= {"data": None, "loss": {"plugin": "parts.py:Quadratic", "rows": rows}}
    if "measure" in pair:
        config["measures"] = {"doubled": {"plugin": "parts.py:doubled"}}
        config["stop"] = ["doubled", *(each for each in STOPS if each in pair)]
    if "start" in pair:
        config["start"] = {"plugin": "parts.py:ones"}
    if "extends" in pair:  # from another folder, to test that relative paths are resolved
        write("base.yaml", yaml.safe_dump(config))
        return write("elsewhere/e.yaml", "extends: ../base.yaml\nsolvers: [sparsa]")
    return write("e.yaml", yaml.safe_dump(config))


def solutions(pair):
    """Yield CVXPY's solution at each penalty weight, flattened in the order of proxbench's x."""
    b = TARGETS if "tasks" in pair else TARGETS[:, :1]
    if has_classes := "multinomial" in pair:
        b = np.eye(3)[CLASSES]
    shares = WEIGHTS / WEIGHTS.sum() if "weights" in pair else np.full(len(b), 1 / len(b))
    centred = b - shares @ b if "intercept" in pair else b
    slope = 2 * centred / b.shape[1]
    if has_classes:
        slope = centred if "intercept" in pair else b - 1 / 3
    largest = np.abs((A.T * shares) @ slope).max()
    x, intercept = cp.Variable((A.shape[1], b.shape[1])), cp.Variable((1, b.shape[1]))
    z = A @ x + np.ones((len(b), 1)) @ intercept if "intercept" in pair else A @ x
    loss = cp.sum(shares @ cp.square(z - b)) / b.shape[1]
    if has_classes:
        loss = shares @ (cp.log_sum_exp(z, axis=1) - cp.sum(cp.multiply(b, z), axis=1))
    bounds = [x >= LOWER, x <= UPPER] if "bounds" in pair else []
    if has_classes:  # adding a constant to every intercept changes nothing
        bounds.append(cp.sum(intercept) == 0)
    for weight in largest * np.geomspace(1, DOWN_TO, 3) if "path" in pair else [L1]:
        pull = np.zeros(x.shape)  # the linearisation of the concave part of MCP
        for _ in range(10 if "nonconvex" in pair else 1):
            penalty = weight * cp.sum(cp.abs(x)) - cp.sum(cp.multiply(pull, x))
            cp.Problem(cp.Minimize(loss + penalty), bounds).solve(cp.CLARABEL)
            pull = x.value / GAMMA
        yield np.ravel(np.r_[x.value, intercept.value] if "intercept" in pair else x.value)


def stored_solutions(arrays):
    if "lambdas" not in arrays:
        return arrays["x"][None]
    parts = tuple(arrays[f"path_{name}"] for name in ("data", "indices", "indptr"))
    return sparse.csr_array(parts, (len(arrays["lambdas"]), len(arrays["x"]))).toarray()


@pytest.mark.parametrize("pair", PAIRS, ids=" + ".join)
def test_a_pair_of_features(cli, request, pair):
    write("mine.py", plugin("pass")), write("method.py", METHOD)
    write("black_box.py", BLACK_BOX), write("program.py", PROGRAM), write("parts.py", PARTS)
    flags = ["--jobs", 2] if "jobs" in pair else []
    if "dask" in pair:
        flags += ["--scheduler", request.getfixturevalue("scheduler")]
    if pair in REJECTED_PAIRS:
        assert REJECTED_PAIRS[pair] in cli("run", config_of(pair), *flags, status=2).err
        assert not Path("results").exists()
        return
    cli("run", config_of(pair), *flags)

    experiment, expected = open_experiment(Path("results/e")), np.array(list(solutions(pair)))
    assert (
        len(experiment.outcomes) == len(experiment.manifest.runs) > len(USER_SOLVERS.keys() & pair)
    )
    table = cli("table", "--columns", "objective,nnz,gradients,proxes,seconds").out
    assert "mean time" in cli("table", "--layout", "wide").out
    for cell, record in experiment.outcomes:
        assert (record.status, record.warning) == ("converged", None), cell
        found = stored_solutions(experiment.store.arrays(record))
        assert found == pytest.approx(expected, abs=2e-3), cell
        assert (cell.title in table, f"{record.objective:.7g}"[:6] in table) == (True, True)
    if "Newton parts" in pair:
        assert "No run counted" not in cli("table", "--columns", "models").out
        assert cli("plot", "--x", "outer", "--y", "inner").out
    figures = cli("plot", "--format", "svg").out.splitlines()
    drawn = "".join(Path(figure).read_text() for figure in figures)
    assert all(cell.title in drawn for cell, _ in experiment.outcomes)
    assert "not measured" not in cli("check", "--update").err
    assert f"OK: {len(experiment.outcomes)} runs compared" in cli("check").out
