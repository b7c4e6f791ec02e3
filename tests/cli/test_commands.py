"""Tests of the command line's help, listings and usage errors."""

import subprocess
import sys

import pytest

from proxbench.config.index import config_index
from proxbench.data.catalog import CATALOG
from proxbench.solvers import SOLVERS
from tests.support import TINY, write


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "proxbench", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "numpy", "pandas", "matplotlib"}


def test_list_shows_every_config_and_then_every_solver_on_two_screens(cli):
    out = cli("list").out
    configs, solvers = out.split("\nSolvers\n")
    assert all(entry.name in configs for paper in config_index().values() for entry in paper)
    assert all(f"  {name} " in solvers for name in SOLVERS)
    assert len(out.splitlines()) <= 70


def test_list_shows_the_options_of_the_solver_that_is_named(cli):
    for name, kind in SOLVERS.items():
        out = cli("list", name).out
        assert all(f"  {option}: " in out for option in kind.model_fields)
    assert cli("list", "SEP-QN").out == cli("list", "sepqn").out
    assert "did you mean 'irpn'?" in cli("list", "irpnn", status=2).err


def test_data_list_and_info(cli):
    lines = {line.split()[0]: line.split() for line in cli("data", "list").out.splitlines() if line}
    assert set(CATALOG) <= set(lines)
    assert (lines["wdbc"][1:4], lines["rcv1"][3]) == (["569", "30", "yes"], "no")
    assert "-1 (357), 1 (212)" in cli("data", "info", "wdbc").out
    assert "proxbench data fetch rcv1" in cli("data", "info", "rcv1").out
    assert "3 (50%)" in cli("data", "info", write("f", "1 1:1 3:2\n0 2:1\n")).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run quikstart", "did you mean 'quickstart'"),
        ("run e.yaml --out e.yaml", "Not a directory"),
        ("run e.yaml sub/e.yaml", "also named 'e'"),
        ("run lost.yaml", "nowhere does not exist"),
        ("table", "no results in results"),
        ("plot nowhere", "no results in nowhere"),
        ("table --format html", "not one of"),
        ("data fetch rcv", "did you mean 'rcv1'"),
        ("data info nothing", "there is no file nothing"),
        ("data info sub", "is a folder"),
    ],
)
def test_bad_usage(cli, arguments, message):
    for path in ("e.yaml", "sub/e.yaml"):
        write(path, TINY + "solvers: [irpn]")
    write("lost.yaml", "data: {path: nowhere}\nsolvers: [irpn]")
    done = cli(*arguments.split(), status=2)
    assert message in done.err
    assert done.out == ""
