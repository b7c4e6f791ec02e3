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
]
REJECTED_PAIRS = {("jobs", "dask"): "give --jobs or --scheduler, not both"}

L1 = 0.1
LOWER = -0.2
UPPER = 0.6
DOWN_TO = 0.2
_rng = np.random.default_rng(0)
A = _rng.standard_normal((30, 4))
WEIGHTS = _rng.uniform(0.5, 2, 30)
TARGETS = A @ [[1, 0.8], [-0.5, 0], [0, 0.3], [0, 0]] + _rng.normal(0.5, 0.3, (30, 2))

# The black box and the external program both use this method. It gets every detail of the problem
# from proxbench, so it finds the right solution only if they are all passed on correctly.
METHOD = """\
import numpy as np

def solve(A, b, x, weights, intercept, l1, lower, upper, step, show=lambda x: None):
    b = b.reshape(len(A), -1)
    A = np.column_stack([A, np.ones(len(A))]) if intercept else A
    x, n = x.reshape(A.shape[1], -1), A.shape[1] - int(intercept)
    for _ in range(400):
        x = x - step * 2 * A.T @ (np.reshape(weights, (-1, 1)) * (A @ x - b)) / b.size
        x[:n] = np.clip(np.sign(x[:n]) * np.maximum(abs(x[:n]) - step * l1, 0), lower, upper)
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

    def solve(self, problem, x, tol):
        given = {"lower": -np.inf, "upper": np.inf} | problem.penalty_weights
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

given = {"weights": 1.0, "lower": -np.inf, "upper": np.inf} | loadmat(sys.argv[1])
numbers = (np.asarray(given[key]).item() for key in ("intercept", "l1", "lower", "upper", "step"))
data, seen = (given[key] for key in ("A", "b", "x0", "weights")), []
x = method.solve(*data, *numbers, seen.append)
steps = {"iterates": np.stack(seen, axis=2), "times": np.arange(len(seen)) / 1e5}
savemat(sys.argv[2], {"x": x} | (steps if "shows" in given else {}))
"""
PARTS = """\
import numpy as np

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
    frame.drop(columns=unused).to_csv("d.csv", index=False)
    penalty = {"l1": {"path": {"count": 3, "down_to": DOWN_TO}} if "path" in pair else L1}
    if "bounds" in pair:
        penalty["bounds"] = {"lower": LOWER, "upper": UPPER}
    steps = {"tune": {"step": [0.2, 0.3]}} if "tune" in pair else {"step": 0.2}
    user_solvers = [USER_SOLVERS[feature] | steps for feature in pair if feature in USER_SOLVERS]
    ours = {"irpn": {"tune": {"c": [1e-6, 1]}}} if "tune" in pair else "irpn"
    config = {
        "data": data | ({"weights": "w"} if "weights" in pair else {}),
        "loss": "squared",
        "intercept": "intercept" in pair,
        "penalty": penalty,
        "stop": [each for each in STOPS if each in pair] or "residual",
        "clock": [each for each in CLOCKS if each in pair] or "wall",
        "repeats": 1,
        "solvers": [ours, *user_solvers],
    }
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
    shares = WEIGHTS / WEIGHTS.sum() if "weights" in pair else np.full(len(b), 1 / len(b))
    centred = b - shares @ b if "intercept" in pair else b
    largest = np.abs(2 * (A.T * shares) @ centred).max() / b.shape[1]
    x, intercept = cp.Variable((A.shape[1], b.shape[1])), cp.Variable((1, b.shape[1]))
    z = A @ x + np.ones((len(b), 1)) @ intercept if "intercept" in pair else A @ x
    loss = cp.sum(shares @ cp.square(z - b)) / b.shape[1]
    for weight in largest * np.geomspace(1, DOWN_TO, 3) if "path" in pair else [L1]:
        bounds = [x >= LOWER, x <= UPPER] if "bounds" in pair else []
        cp.Problem(cp.Minimize(loss + weight * cp.sum(cp.abs(x))), bounds).solve(cp.CLARABEL)
        yield np.ravel(np.r_[x.value, intercept.value] if "intercept" in pair else x.value)


def stored_solutions(arrays):
    if "lambdas" not in arrays:
        return arrays["x"][None]
    parts = tuple(arrays[f"path_{name}"] for name in ("data", "indices", "indptr"))
    return sparse.csr_array(parts, (len(arrays["lambdas"]), len(arrays["x"]))).toarray()


@pytest.mark.parametrize("pair", list(combinations(FEATURES, 2)), ids=" + ".join)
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
    table = cli("table", "--columns", "objective,nnz,seconds").out
    assert "mean time" in cli("table", "--layout", "wide").out
    for cell, record in experiment.outcomes:
        assert (record.status, record.warning) == ("converged", None), cell
        found = stored_solutions(experiment.store.arrays(record))
        assert found == pytest.approx(expected, abs=2e-3), cell
        assert (cell.title in table, f"{record.objective:.7g}"[:6] in table) == (True, True)
    figures = cli("plot", "--format", "svg").out.splitlines()
    drawn = "".join(Path(figure).read_text() for figure in figures)
    assert all(cell.title in drawn for cell, _ in experiment.outcomes)
    assert "not measured" not in cli("check", "--update").err
    assert f"OK: {len(experiment.outcomes)} runs compared" in cli("check").out
