"""Tests that a change to an input file is reported, and prevents the reuse of stored runs."""

import os
from pathlib import Path

import pytest

from proxbench.experiment.runner import Runner
from tests.support import csv_rows, plugin, write

TABLE = "u,cost/day,count/day,y\n1,1,5,1\n2,9,1,3\n-1,2,2,0\n4,1,7,2\n"


def objectives(cli):
    return [row["objective"] for row in csv_rows(cli("table", "--format", "csv").out)]


def test_a_columns_name_is_not_shortened_as_a_path_is(cli):
    write("d.csv", TABLE)
    found = []
    for column in ("cost/day", "count/day"):
        text = f"loss: squared\nsolvers: [irpn]\ndata: {{path: d.csv, weights: {column}}}"
        assert "1 to run" in cli("run", write("e.yaml", text)).err
        found += objectives(cli)
    assert found[0] != found[1]


def test_the_same_files_by_another_path_are_the_same_data(cli):
    for folder, pending in (("a", 1), ("b", 0)):
        write(f"{folder}/d.csv", TABLE), write(f"{folder}/w.txt", "1 2 3 4")
        data = f"{{path: {folder}/d.csv, test: {folder}/d.csv, weights: {folder}/w.txt}}"
        config = write("e.yaml", f"loss: squared\nsolvers: [irpn]\ndata: {data}")
        assert f"{pending} to run" in cli("run", config).err


def test_data_that_are_edited_during_a_command_are_not_stored_under_their_old_hash(
    cli, monkeypatch
):
    def edit_and_execute(*arguments, execute=Runner._execute):
        write("d.csv", TABLE + "5,1,1,1\n")
        execute(*arguments)

    write("d.csv", TABLE), write("other.csv", TABLE + "0,1,1,1\n")
    monkeypatch.setattr(Runner, "_execute", edit_and_execute)
    config = write("e.yaml", "loss: squared\nsolvers: [irpn]\ndata: {path: [d.csv, other.csv]}")
    assert "d.csv was changed during this command" in cli("run", config, status=2).err


FILES = {
    "d.csv": TABLE,
    "test.csv": TABLE,
    "weights.txt": "1 2 3 4\n",
    "factors.txt": "1 2 3\n",
    "mine.py": plugin("pass"),
}
READS_THEM_ALL = """\
data: {path: d.csv, test: test.csv, weights: weights.txt, normalize: rows}
loss: squared
penalty: {l1: 0.1, factors: factors.txt}
solvers: [{plugin: mine.py:Mine, step: 0.4}]
plots: [x: inner]
"""


@pytest.fixture
def stored(cli):
    for name, content in FILES.items():
        write(name, content)
    cli("run", write("e.yaml", READS_THEM_ALL))
    cli("check", "--update")


@pytest.mark.parametrize("name", FILES)
def test_an_edit_is_named_beside_the_old_numbers_and_fails_the_check(cli, stored, name):
    before, note = objectives(cli), f"{name} has changed since"
    write(name, FILES[name].replace("3", "4").replace("pass", "x = +x"))
    assert objectives(cli) == before
    assert note in " ".join(cli("table").out.split())
    assert note in cli("table", "--format", "csv").err
    assert note in cli("check", status=1).out
    assert "1 to run" in cli("run", "e.yaml").err
    assert "has changed" not in cli("table").out


def test_plots_reports_and_comparisons_name_a_changed_file(cli, stored):
    write("d.csv", TABLE + "\n")
    note, drawn = "d.csv has changed since", cli("plot", "--format", "svg")
    assert note in drawn.err
    assert note in Path(drawn.out.split()[0]).read_text()
    assert note in Path(cli("report").out.strip()).read_text()
    assert note in " ".join(cli("compare", "results", "results").out.split())
    assert note in cli("table", "--format", "latex").out


@pytest.mark.parametrize("name", ["d.csv", "mine.py"])
def test_a_missing_file_gives_no_warning_but_fails_the_check(cli, stored, name):
    Path(name).unlink()
    shown = cli("table")
    assert ("changed" in shown.out, shown.err) == (False, "")
    assert f"{name}, which the runs used, is gone" in cli("check", status=1).out


def test_a_named_set_may_be_gone_but_not_changed(cli):
    rows = "1 1:1 13:1\n-1 2:1\n" * 135
    copy = write(Path(os.environ["PROXBENCH_DATA"], "heart_scale"), rows)
    cli("run", write("e.yaml", "data: heart_scale\npenalty: {l1: 0.1}\nsolvers: [irpn]"))
    cli("check", "--update")
    write(copy, rows + "\n")
    assert "heart_scale has changed" in cli("check", status=1).out
    copy.unlink()
    assert "OK" in cli("check").out
