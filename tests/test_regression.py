"""The table numbers, against the committed baselines."""

import os
import shutil
from pathlib import Path

import pytest

from proxbench.experiment.config import load_plan
from proxbench.experiment.extends import find_config
from tests.support import ROOT, spawn, write

# test_published.py checks the two that it has to run anyway.
NAMES = sorted(
    {path.stem for path in ROOT.glob("results/reference/*.json")} - {"colon-cancer", "sep-qn-table"}
)


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name != "quickstart")) for name in NAMES],
)
def test_no_number_has_drifted(cli, need, name):
    runs = load_plan(find_config(name)).runs
    need(*{run.problem.data.name for run in runs} - {None})
    cli("run", write(f"{name}.yaml", f"extends: {name}\nrepeats: 1"))
    assert cli("check").out == f"OK: {len(runs)} runs compared, 0 faults\n"


@pytest.mark.slow
def test_changing_a_solver_constant_fails_the_check(cli):
    """Edit a copy of the source, as a developer would."""
    for folder in ("proxbench", "configs", "results/reference"):
        shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("__pycache__"))
    some = "--solver", "irpn", "--solver", "fista", "--solver", "sparsa"
    cli("run", "quickstart", *some)
    for name, old, new in [
        ("irpn", "eta: Fraction = 0.5", "eta: Fraction = 0.4"),
        ("fista", "4 * t", "4.1 * t"),
    ]:
        path = Path(f"proxbench/solvers/{name}.py")
        path.write_text(path.read_text().replace(old, new))
    edited = {"env": os.environ | {"PYTHONPATH": str(Path.cwd())}}
    stale = spawn("check", **edited)
    assert stale.returncode == 1
    assert "made by other solver code" in stale.stdout
    assert "0 already stored" in spawn("run", "quickstart", *some, **edited).stderr
    drifted = spawn("check", **edited)
    assert drifted.returncode == 1
    assert "irpn(rho=0): option eta is 0.4, expected 0.5" in drifted.stdout
    assert "irpn(rho=0): outer is" in drifted.stdout
    assert "fista: early_residual is" in drifted.stdout
    assert "sparsa" not in drifted.stdout
