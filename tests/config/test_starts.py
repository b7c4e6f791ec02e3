"""Tests of starting points that come from a file or a plugin."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from proxbench.store.folder import open_experiment
from tests.support import TINY, csv_rows, write

X0 = np.linspace(-1, 1, 30)
WARM = """\
import numpy as np

def warm(problem, seed, scale=1):
    return np.full(problem.size, scale * (seed + 1.0))

def short(problem):
    return np.ones(3)

def undefined(problem):
    return np.full(problem.size, np.nan)
"""


@pytest.fixture(autouse=True)
def files(isolated):
    write("mine.py", WARM), write("other/x0.txt", "1 " * 30)
    np.save("x0.npy", X0), np.savetxt("x0.txt", X0), np.savez("two.npz", u=X0, v=X0)
    savemat("x0.mat", {"x": 2 * X0, "x0": X0})
    savemat("sparse.mat", {"w": sparse.csc_array(X0[:, None])})
    write("still.py", STILL)


STILL = """\
import proxbench as pb

class Still(pb.Solver):
    def steps(self, problem, x):
        yield pb.Step(x)
"""


def starts(cli, start, *flags, problem=TINY):
    """Return the name and value of each starting point, by running a solver that never moves."""
    config = f"{problem}solvers: [plugin: still.py:Still]\nrepeats: 1\nstart: {start}"
    cli("run", write("e.yaml", config), *flags)
    rows = csv_rows(cli("table", "--format", "csv").out)
    return [(row["start"], np.load(f"results/{row['solution']}")["x"].tolist()) for row in rows]


@pytest.mark.parametrize("name", ["x0.npy", "x0.txt", "x0.mat", "sparse.mat"])
def test_from_a_file(cli, name):
    assert starts(cli, f"{{path: {name}}}") == [(name, X0.tolist())]
    assert cli("plot").out.count(".png") == 1


def test_with_tasks_a_matrix_is_features_by_tasks(cli):
    np.savez("d.npz", A=np.eye(3), b=np.ones((3, 2)))
    savemat("m.mat", {"x0": np.arange(6).reshape(3, 2)})
    problem = "data: {path: d.npz}\nloss: squared\n"
    assert starts(cli, "{path: m.mat}", problem=problem)[0][1] == list(range(6))


def test_a_stored_solution_is_a_start_that_needs_no_step(cli):
    cli("run", write("first.yaml", TINY + "solvers: [irpn]\ntol: 1e-9"), "--out", "first")
    (solution,) = Path("first").rglob("*.npz")
    cli("run", write("e.yaml", TINY + f"solvers: [sparsa]\nstart: {{path: {solution}}}"))
    (row,) = csv_rows(cli("table", "--format", "csv").out)
    assert (row["status"], row["inner"]) == ("converged", "0")


@pytest.mark.parametrize("flags", [(), ("--jobs", 2)])
def test_from_a_plugin_with_its_seed_and_a_grid(cli, flags):
    found = starts(cli, "[{plugin: mine.py:warm, scale: [1, 2]}, path: x0.npy]\nseed: 4", *flags)
    assert found == [
        ("warm(scale=1)", [5] * 30),
        ("warm(scale=2)", [10] * 30),
        ("x0.npy", X0.tolist()),
    ]
    write("mine.py", WARM + "edited = True"), np.save("x0.npy", -X0)
    assert all(f"{name} has changed" in cli("table").out for name in ("mine.py", "x0.npy"))


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("{path: absent.npy}", "absent.npy"),
        ("{path: two.npz}", "one named x0 or x, among u (30), v (30)"),
        ("{path: mine.py}", "'import' is not a number"),
        ("{path: x0.npy}\nintercept: true", "31 entries, of which the last is the intercept"),
        ("{path: [x0.txt, other/x0.txt]}", "two starts are both called x0.txt"),
        ("{plugin: mine.py:short}", "short gave an x of shape (3,), but x has 30 entries"),
        ("{plugin: mine.py:undefined}", "must not hold nan"),
    ],
)
def test_a_bad_start_is_rejected_before_anything_runs(cli, start, cause):
    config = write("e.yaml", f"{TINY}solvers: [fista]\nstart: {start}")
    assert cause in cli("run", config, status=2).err
    assert not Path("results").exists()


UNSEEDED = (
    "import numpy as np\ndef mine(problem): return np.random.default_rng().random(problem.size)"
)


def first_objectives(name="e"):
    experiment = open_experiment(Path("results", name))
    return {experiment.store.arrays(record)["objective"][0] for _, record in experiment.outcomes}


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_an_unseeded_start_is_the_same_for_every_solver_and_every_later_command(cli, jobs):
    write("start.py", UNSEEDED)
    text = TINY + "start: {plugin: start.py:mine}\ntol: [1e-2, 1e-3]\nrepeats: 1\n"
    cli("run", write("e.yaml", text + "solvers: [fista, irpn_ws]"), "--jobs", jobs)
    (first,) = first_objectives()
    assert "2 to run" in cli("run", write("e.yaml", text + "solvers: [fista, cgd]")).err
    cli("run", write("more.yaml", "extends: e.yaml\nsolvers: [irpn]"))
    assert first_objectives() == first_objectives("more") == {first}
    cli("run", write("e.yaml", text + "solvers: [fista, cgd]\ntrials: 2"))
    assert len(first_objectives()) == 2


def test_a_damaged_stored_start_is_named_and_computed_again(cli):
    write("start.py", UNSEEDED)
    cli("run", write("e.yaml", TINY + "start: {plugin: start.py:mine}\nsolvers: [irpn]"))
    (path,) = Path("results/e/starts").iterdir()
    write(path, path.read_bytes()[:50])
    assert f"{path} is damaged" in cli("run", "e.yaml", "--force").err
    assert "damaged" not in cli("run", "e.yaml", "--force").err
