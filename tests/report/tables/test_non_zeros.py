"""Tests that `nnz` and `zero_share` count the coefficients but not the intercept."""

import json
from pathlib import Path

import pytest

import proxbench as pb
from tests.support import TINY, csv_rows, plugin, write

TABLE = "u,v,y,z\n1,0,3,5\n2,1,4,6\n-1,3,2,9\n0,1,5,7\n"
ALL_ZERO = "loss: squared\nintercept: true\npenalty: {l1: {of_max: 2}}\nsolvers: [irpn]\n"


@pytest.mark.parametrize("targets", ["target: y", "tasks: [y, z]"])
def test_the_intercept_is_not_counted_as_a_non_zero(cli, targets):
    write("d.csv", TABLE)
    done = cli("run", write("e.yaml", f"{ALL_ZERO}data: {{path: d.csv, {targets}}}"))
    (row,) = csv_rows(cli("table", "--format", "csv").out)
    assert (row["nnz"], float(row["zero_share"])) == ("0", 1.0)
    assert ("with 0 non-zeros" in done.out, "older" in done.out) == (True, False)


def test_the_intercept_is_not_counted_along_a_path(cli):
    write("d.csv", TABLE)
    text = ALL_ZERO.replace("{of_max: 2}", "{path: {count: 3}}")
    cli("run", write("e.yaml", text + "data: {path: d.csv}"))
    (figure,) = pb.plot(x="lambda", y="nnz")
    assert figure.axes[0].lines[0].get_ydata()[-1] == 3  # u, v and z


def test_a_table_notes_that_an_older_record_counted_the_intercept(cli):
    write("d.csv", TABLE)
    cli("run", write("e.yaml", ALL_ZERO + "data: {path: d.csv}"))
    (path,) = Path("results/e/runs").glob("*.json")
    older = json.loads(path.read_text()) | {"nnz": 1}
    del older["counts_intercept"]
    write(path, json.dumps(older))
    note = "count the intercept"
    assert note in cli("table").out
    assert note in cli("table", "--columns", "nnz").out
    assert note in cli("table", "--format", "csv").err
    assert note not in cli("table", "--columns", "objective").out


def test_a_run_that_failed_is_not_taken_for_an_older_one(cli):
    write("mine.py", plugin("raise ValueError"))
    keys = "intercept: true\ntable: [nnz]\nsolvers: [sparsa, plugin: mine.py:Mine]"
    out = cli("run", write("e.yaml", TINY + keys), status=1).out
    assert ("ValueError" in out, "older version" in out) == (True, False)
