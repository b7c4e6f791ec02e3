"""Tests that changing any config key, or any file that a config names, causes a rerun.

The list of keys comes from the config's schema. A new key fails these tests until it is added to
`CHANGES`, or to the set of keys that do not affect results.
"""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import yaml
from pydantic import ValidationError

from proxbench.config import loading, penalty_spec, problem_spec, start_spec, weight_spec
from proxbench.config.tuning import TuningSpec
from proxbench.data.generators import GENERATORS
from proxbench.data.source import Source
from proxbench.driver.settings import Limits
from proxbench.errors import InputError
from proxbench.problem.path import Spacing
from proxbench.solvers import SOLVERS
from tests.support import TINY, plugin, write

SECTIONS = {
    "data": Source,
    "limits": Limits,
    "tuning": TuningSpec,
    "penalty": penalty_spec.PenaltySpec,
    "group": penalty_spec.GroupSpec,
    "bounds": penalty_spec.Bounds,
    "rows": penalty_spec.MatrixNorm,
    "mcp": penalty_spec.McpSpec,
    "weight": weight_spec.Weight,
    "path": Spacing,
    **{kind.name: kind for kind in (*GENERATORS, *problem_spec.LOSS_SPECS, *start_spec.STARTS)},
}
KEYS = [
    *loading._TOP_KEYS,
    *(f"{name}.{key}" for name, kind in SECTIONS.items() for key in kind.model_fields),
]
KEYS_WITHOUT_EFFECT = {"name", "description", "about", "table", "plots", "notation", "unsuitable"}

TABLE = "u,cost/day,count/day,y\n1,1,5,1\n2,9,1,3\n1,2,2,2\n4,1,7,2\n3,3,1,5\n"
FILES = {
    "d.csv": TABLE,
    "other.csv": TABLE + "1,1,1,1\n",
    "five.txt": "1 2 3 4 5\n",
    "three.txt": "1 2 3\n",
    "solver.py": plugin("pass", header="import helper"),
    "helper.py": "",
    "parts.py": "import numpy as np, proxbench as pb\n"
    "def data(seed): return np.eye(3), np.ones(3)\n"
    "def loss(targets): return pb.Squared(targets)\n"
    "def penalty(weight): return pb.L1(weight)\n"
    "def ones(problem): return np.ones(problem.size)\n"
    "def size(problem, x, order=2): return np.linalg.norm(x, order)\n",
    "base.yaml": "seed: 1\n",
    "other.yaml": "seed: 2\n",
}
BASE = "{data: {path: d.csv}, loss: squared, solvers: sparsa, limits: {iterations: 2}, repeats: 1}"
TUNED = "solvers: [sparsa: {tune: {variant: [as_written, as_run]}}]"


def in_data(key, first, second, more="path: d.csv"):
    return f"data: {{{more}, {key}: @}}", first, second


def generated(name, key, first, second, **more):
    options = "".join(f", {other}: {value}" for other, value in more.items() if other != key)
    return f"data: {{generator: {{{name}: {{{key}: @{options}}}}}}}", first, second


# Each entry is a line of a config, and two values to substitute for the @ in that line.
CHANGES = {
    "data": ("data: @", "wdbc", "{path: d.csv}"),
    "solvers": ("solvers: [@]", "sparsa", "fista"),
    "loss": ("loss: @", "squared", "poisson"),
    "penalty": ("penalty: @", "none", "{l1: 1}"),
    "intercept": ("intercept: @", False, True),
    "start": ("start: @", "zeros", "adjoint"),
    "tol": ("tol: @", 1, 2),
    "measures": ("measures: {size: {plugin: 'parts.py:size', order: @}}", 1, 2),
    "stop": ("stop: @", "residual", "duality_gap"),
    "seed": ("seed: @", 0, 1),
    "trials": ("trials: @", 1, 2),
    "repeats": ("repeats: @", 1, 2),
    "clock": ("clock: @", "wall", "cpu"),
    "threads": ("threads: @", 1, 2),
    "limits": ("limits: @", "{iterations: 1}", "{ops: 5}"),
    "distance": ("distance: @", False, True),
    "tuning": (f"{TUNED}, tuning: @", "{}", "{trials: 2}"),
    "extends": ("extends: @", "base.yaml", "other.yaml"),
    "problems": ("problems: [seed: @]", 0, 1),
    "data.name": ("data: {name: @}", "wdbc", "a9a"),
    "data.path": ("data: {path: @}", "d.csv", "other.csv"),
    "data.generator": ("data: {generator: @}", "{dct_signal: {n: 64}}", "sparse_logistic"),
    "data.test": in_data("test", "d.csv", "other.csv"),
    "data.target": in_data("target", "cost/day", "count/day"),
    "data.matrix": in_data("matrix", "P", "Q", "path: d.mat"),
    "data.drop": in_data("drop", "[cost/day]", "[count/day]"),
    "data.header": in_data("header", False, True, "path: numbers.csv, target: 0"),
    "data.decimal": in_data("decimal", "point", "comma"),
    "data.separator": in_data("separator", "tab", "space", "path: two_ways.txt, target: 0"),
    "data.missing": in_data("missing", "null", "drop"),
    "data.spelling": in_data("spelling", "null", "exact"),
    "data.categories": in_data("categories", "[cost/day]", "[count/day]"),
    "data.positive": in_data("positive", "[1]", "[2]"),
    "data.tasks": in_data("tasks", "[y, cost/day]", "[y, count/day]"),
    "data.weights": in_data("weights", "cost/day", "count/day"),
    "data.head": in_data("head", 3, 4),
    "data.columns": in_data("columns", 1, 2),
    "data.normalize": in_data("normalize", "null", "rows"),
    **{
        f"data.{key}": in_data(key, False, True)
        for key in ("tfidf", "rescale", "standardize", "bias")
    },
    "data.polynomial": in_data("polynomial", 1, 2),
    **{f"limits.{key}": (f"limits: {{{key}: @}}", 5, 6) for key in Limits.model_fields},
    "tuning.by": (f"{TUNED}, tuning: {{by: @}}", "ops", "seconds"),
    "tuning.data": (f"{TUNED}, tuning: {{data: {{path: @}}}}", "d.csv", "other.csv"),
    "tuning.trials": (f"{TUNED}, tuning: {{trials: @}}", 1, 2),
    **{
        f"penalty.{k}": (f"penalty: {{{k}: @}}", 1, 2)
        for k in ("l1", "l2", "fused", "ridge", "mcp", "l0")
    },
    "mcp.weight": ("penalty: {mcp: {weight: @}}", 1, 2),
    "mcp.gamma": ("penalty: {mcp: {weight: 1, gamma: @}}", 1, 2),
    "residual_step": ("penalty: {l0: 1}, residual_step: @", 0.1, 0.2),
    "penalty.group": ("penalty: {group: @}", "{weight: 1, size: 1}", "{weight: 2, size: 3}"),
    "penalty.factors": ("penalty: {l1: 1, factors: @}", "[1, 2, 3]", "[1, 2, 4]"),
    "penalty.bounds": ("penalty: {bounds: @}", "{lower: 0}", "{upper: 0}"),
    "penalty.rows": ("penalty: {rows: {weight: @, columns: 3}}", 1, 2),
    "penalty.nuclear": ("penalty: {nuclear: {weight: @, columns: 3}}", 1, 2),
    "penalty.plugin": ("penalty: {plugin: 'parts.py:penalty', weight: @}", 1, 2),
    "group.weight": ("penalty: {group: {size: 1, weight: @}}", 1, 2),
    "group.size": ("penalty: {group: {weight: 1, size: @}}", 1, 3),
    "group.count": ("penalty: {group: {weight: 1, size: 1, count: @}}", 1, 2),
    "group.groups": ("penalty: {group: {weight: 1, groups: @}}", "[[0, 1]]", "[[0, 2]]"),
    "group.norm": ("penalty: {group: {weight: 1, size: 3, norm: @}}", 2, 1.5),
    "group.weights": ("penalty: {group: {weight: 1, size: 3, weights: @}}", "[1]", "[2]"),
    "bounds.lower": ("penalty: {bounds: {lower: @}}", 0, -1),
    "bounds.upper": ("penalty: {bounds: {upper: @}}", 0, 1),
    "rows.weight": ("penalty: {rows: {columns: 1, weight: @}}", 1, 2),
    "rows.columns": ("penalty: {rows: {weight: 1, columns: @}}", 1, 3),
    **{
        f"weight.{key}": (f"penalty: {{l1: {{{key}: @}}}}", 0.1, 0.2)
        for key in ("value", "per_sample", "of_max", "of_own_max")
    },
    "weight.path": ("penalty: {l1: @}", 1, "{path: {count: 2}}"),
    "path.count": ("penalty: {l1: {path: {count: @}}}", 2, 3),
    "path.down_to": ("penalty: {l1: {path: {count: 2, down_to: @}}}", 0.1, 0.2),
    **{
        f"sparse_logistic.{key}": generated("sparse_logistic", key, *pair, samples=20, features=20)
        for key, pair in {
            **dict.fromkeys(["samples", "features", "support", "signal"], (10, 11)),
            "density": (0.5, 0.6),
        }.items()
    },
    **{
        f"dct_signal.{key}": generated("dct_signal", key, *pair, n=64)
        for key, pair in {
            **dict.fromkeys(["db", "measurements", "nonzeros", "dof", "noise"], (4, 8)),
            "n": (64, 128),
            "group_size": (1, 2),
        }.items()
    },
    "huber.delta": ("loss: {huber: {delta: @}}", 1, 2),
    "student_t.nu": ("loss: {student_t: {nu: @}}", 1, 2),
    "gaussian.scale": ("start: {gaussian: @}", 1, 2),
}

# Each entry is a line of a config, and the file to edit after the first run.
EDITS = [
    ("", "d.csv"),
    ("data: {path: d.csv, test: other.csv}", "other.csv"),
    ("data: {path: d.csv, target: five.txt}", "five.txt"),
    ("data: {path: d.csv, weights: five.txt}", "five.txt"),
    ("penalty: {l1: 1, factors: three.txt}", "three.txt"),
    ("penalty: {group: {weight: 1, size: 1, weights: three.txt}}", "three.txt"),
    (f"{TUNED}, tuning: {{data: {{path: other.csv}}}}", "other.csv"),
    ("start: {path: three.txt}", "three.txt"),
    ("start: {plugin: 'parts.py:ones'}", "parts.py"),
    ("extends: base.yaml", "base.yaml"),
    ("data: {plugin: 'parts.py:data'}", "parts.py"),
    ("loss: {plugin: 'parts.py:loss'}", "parts.py"),
    ("loss: {plugin: 'parts.py:loss', depends: [three.txt]}", "three.txt"),
    ("penalty: {plugin: 'parts.py:penalty', weight: 1}", "parts.py"),
    ("measures: {size: {plugin: 'parts.py:size'}}", "parts.py"),
    ("solvers: [plugin: 'solver.py:Mine']", "solver.py"),
    ("solvers: [plugin: 'solver.py:Mine']", "helper.py"),
    ("solvers: [{plugin: 'solver.py:Mine', depends: [three.txt]}]", "three.txt"),
]


@pytest.fixture(autouse=True)
def files(isolated):
    for name, content in FILES.items():
        write(name, content)
    write("numbers.csv", TABLE.partition("\n")[2])
    write("two_ways.txt", "1\t2 345\n2\t6 789\n")
    scipy.io.savemat("d.mat", {"P": np.eye(3), "Q": 2 * np.eye(3), "y": np.ones(3)})


def config_with(line):
    keys = yaml.safe_load(BASE) | yaml.safe_load(f"{{{line}}}")
    return write("e.yaml", yaml.safe_dump(keys))


def pending_runs(cli):
    return int(cli("run", "e.yaml", "--dry-run").out.split()[-3])


@pytest.mark.parametrize("key", [key for key in KEYS if key not in KEYS_WITHOUT_EFFECT])
def test_a_changed_key(cli, key):
    line, first, second = CHANGES[key]
    cli("run", config_with(line.replace("@", str(first))))
    assert pending_runs(cli) == 0
    config_with(line.replace("@", str(second)))
    assert pending_runs(cli) > 0


@pytest.mark.parametrize(("line", "name"), EDITS)
def test_an_edited_file(cli, line, name):
    cli("run", config_with(line))
    assert pending_runs(cli) == 0
    is_code = name.endswith(".py")
    write(name, FILES[name] + "edited = True\n" if is_code else FILES[name].replace("1", "6"))
    assert pending_runs(cli) > 0


def test_keys_that_do_not_affect_results_cause_no_rerun(cli):
    cli("run", config_with(""))
    config_with("name: e, description: Mine, table: [nnz], plots: [x: ops], unsuitable: skip")
    assert pending_runs(cli) == 0


def another_value(kind, option):
    """Return a solver of the class `kind` with a valid, non-default value for one option."""
    usual, field = kind(), kind.model_fields[option]
    choices = re.findall(r"'(\w+)'", str(field.annotation))
    for value in (*choices, True, False, 0.5, 0.3, 0.05, 1e-6, 1.5, 2, 3, 100):
        with suppress(ValidationError, InputError):
            if getattr(changed := kind(**{option: value}), option) != getattr(usual, option):
                return changed
    return pytest.fail(f"no other value was found for {kind.name}'s {option}")


@pytest.mark.parametrize("kind", SOLVERS.values())
def test_a_changed_option_of_a_solver(kind):
    (run,) = loading.load_plan(write("e.yaml", TINY + "solvers: [fista]")).runs
    solvers = [kind(), *(another_value(kind, option) for option in kind.model_fields)]
    runs = (replace(run, solver_spec=replace(run.solver_spec, solver=solver)) for solver in solvers)
    assert len({each.key("", ()) for each in runs}) == len(solvers)
