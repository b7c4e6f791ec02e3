"""Tests that the results of the shipped configs match the committed baselines."""

import inspect
import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

from proxbench.config.document import find_config
from proxbench.config.loading import load_plan
from proxbench.solvers import SOLVERS
from proxbench.solvers.parts.linear_algebra import conjugate_gradient
from tests.support import OUR_SOLVERS, ROOT, spawn, write

BASELINES = sorted(path.stem for path in ROOT.glob("results/reference/*.json"))

# test_published.py already runs these two configs, so it checks their baselines too.
NAMES = sorted(set(BASELINES) - {"colon-cancer", "sep-qn-table"})


def runs_of(names, need):
    runs = [run for name in names for run in load_plan(find_config(name)).runs]
    need(*{run.problem.data.name for run in runs} - {None})
    return runs


def timed_once(name):
    return write(f"{name}.yaml", f"extends: {name}\nrepeats: 1\nclock: cpu")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] if name != "quickstart" else [])
        for name in NAMES
    ],
)
def test_the_results_match_the_baseline(cli, need, name):
    runs = runs_of([name], need)
    assert "Warning" not in cli("run", timed_once(name)).out
    assert cli("check", f"results/{name}").out == f"OK: {len(runs)} runs compared, 0 errors\n"


@pytest.mark.slow
def test_changing_a_solver_constant_fails_the_check(cli):
    """Edit a copy of the source, as a developer would, and check that `check` notices."""
    for folder in ("proxbench", "configs", "results/reference"):
        shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("__pycache__"))
    some = "--solver", "irpn", "--solver", "fista", "--solver", "sparsa"
    cli("run", "quickstart", *some)
    for name, old, new in [
        ("irpn", "eta: Fraction = 0.5", "eta: Fraction = 0.4"),
        ("fista", "step = 1 /", "step = 0.99 /"),
    ]:
        path = Path(f"proxbench/solvers/{name}.py")
        path.write_text(path.read_text().replace(old, new))
    edited = {"env": os.environ | {"PYTHONPATH": str(Path.cwd())}}
    stale = spawn("check", **edited)
    assert stale.returncode == 1
    assert "used solver code that differs from the installed code" in stale.stdout
    assert "0 already stored" in spawn("run", "quickstart", *some, **edited).stderr
    drifted = spawn("check", **edited)
    assert drifted.returncode == 1
    assert "irpn(rho=0): option eta is 0.4, expected 0.5" in drifted.stdout
    assert "irpn(rho=0): outer is" in drifted.stdout
    assert "fista: early_residual is" in drifted.stdout
    assert "sparsa" not in drifted.stdout


def test_every_built_in_solver_is_in_quickstart(need):
    assert {run.solver.name for run in runs_of(["quickstart"], need)} == set(OUR_SOLVERS)


def reported_differences(cli, solver, run_status=0):
    """Run one solver of the config quickstart, and return the differences that `check` reports."""
    cli("run", timed_once("quickstart"), "--solver", solver, status=run_status)
    lines = cli("check", status=1).out.splitlines()[:-1]
    return "\n".join(line for line in lines if not line.endswith(": missing"))


EDITS = {
    "CG does each product twice": (
        conjugate_gradient,
        ("= times(p)", "= times(p) and times(p)"),
        dict.fromkeys(["ipn", "irpnm", "gipn"], "ops is"),
    ),
    "FISTA takes three gradients a step": (
        SOLVERS["fista"].steps,
        ("problem.gradient(y)", "[problem.gradient(y) for _ in range(3)][0]"),
        {"fista": "evaluations is"},
    ),
    "SEP-QN clears its memory every 25 steps": (
        SOLVERS["sepqn"].steps,
        (
            "yield Step(point)",
            "yield Step(point); len(space.history) == 25 and space.history.clear()",
        ),
        {"sepqn": "outer is"},
    ),
    "irpn_ws raises": (
        SOLVERS["irpn_ws"].steps,
        ("return method.steps(", "return 1 / 0 or method.steps("),
        {"irpn_ws": "status is error"},
    ),
}


@pytest.mark.parametrize("edit", EDITS)
def test_quickstart_catches_an_edit_that_only_makes_a_solver_worse(cli, monkeypatch, edit):
    function, (old, new), differences = EDITS[edit]
    source, edited = textwrap.dedent(inspect.getsource(function)), {}
    assert old in source
    exec(source.replace(old, new), function.__globals__, edited)
    monkeypatch.setattr(function, "__code__", edited[function.__name__].__code__)
    for solver, difference in differences.items():
        assert re.search(
            f", {solver}.*: {difference}",
            reported_differences(cli, solver, int("error" in difference)),
        )


@pytest.mark.parametrize("solver", OUR_SOLVERS)
def test_quickstart_catches_50_percent_more_matrix_products(cli, monkeypatch, solver):
    steps = SOLVERS[solver].steps

    def wasteful(self, problem, x):
        events, owed = steps(self, problem, x), 0.0
        while True:
            before, event = problem.operator.ops, next(events)
            owed += (problem.operator.ops - before) / 2
            while owed >= 1:
                problem.operator.matvec(x)
                owed -= 1
            yield event

    monkeypatch.setattr(SOLVERS[solver], "steps", wasteful)
    assert re.search(f", {solver}.*: ops is", reported_differences(cli, solver))


def assert_all_baselines_pass(python, need, **variables):
    runs, env = runs_of(BASELINES, need), os.environ | variables
    for arguments in (["run", *map(timed_once, BASELINES)], ["check"]):
        command = [python, "-m", "proxbench", *arguments]
        done = subprocess.run(command, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout == f"OK: {len(runs)} runs compared, 0 errors\n"


@pytest.mark.slow
def test_the_baselines_hold_with_generic_cpu_code(need, tmp_path):
    extensions = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    assert_all_baselines_pass(
        sys.executable,
        need,
        NUMBA_CPU_NAME="generic",
        NUMBA_CPU_FEATURES="",
        NUMBA_CACHE_DIR=str(tmp_path / "kernels"),
        NPY_DISABLE_CPU_FEATURES=" ".join(extensions),
    )


@pytest.mark.slow
@pytest.mark.skipif(sys.version_info >= (3, 13), reason="the oldest releases have no wheels for it")
def test_the_baselines_hold_at_the_lowest_dependency_versions(need, tmp_path):
    python, lowest = str(tmp_path / "env/bin/python"), ROOT / "constraints/lowest.txt"
    subprocess.run([sys.executable, "-m", "venv", "env"], check=True)
    subprocess.run([python, "-m", "pip", "install", "--no-compile", "-r", lowest], check=True)
    kernels = str(tmp_path / "kernels")
    assert_all_baselines_pass(python, need, PYTHONPATH=str(ROOT), NUMBA_CACHE_DIR=kernels)
