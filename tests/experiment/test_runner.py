"""Tests of `proxbench run`: storing, reusing, resuming and repeating runs."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from proxbench.solvers.cgd import Cgd
from tests.support import TINY, csv_rows, true_residual, write

DATA = "1 1:1 2:0.5\n-1 1:-1\n1 2:1\n-1 1:0.2 2:0.7\n"
CONFIG = "data: {path: d.txt}\npenalty: {l1: 0.01}\nsolvers: [fista, cgd, irpn]\n"


@pytest.fixture
def ran(cli):
    write("in/d.txt", DATA)
    return cli("run", write("in/e.yaml", CONFIG))


def snapshot():
    return {path: path.stat().st_mtime_ns for path in Path("results/e/runs").iterdir()}


def rows(cli):
    return csv_rows(cli("table", "--format", "csv").out)


def test_a_run_ends_with_its_table_and_where_the_files_are(ran):
    assert "FISTA" in ran.out
    assert "Results are in results/e" in ran.out
    assert "[3/3]" in ran.err


def test_the_stored_solution_is_the_one_reported(cli, ran):
    A, b = np.array([[1, 0.5], [-1, 0], [0, 1], [0.2, 0.7]]), np.array([1, -1, 1, -1])
    for row in rows(cli):
        x = np.load(Path("results", row["solution"]))["x"]
        assert true_residual(A, b, x, 0.01) == pytest.approx(float(row["residual"]), abs=1e-14)
        assert (row["status"], int(row["nnz"])) == ("converged", np.count_nonzero(x))
        assert (row["outer"] == "") == (row["solver"] != "irpn")


def test_a_record_has_its_provenance(ran):
    record = json.loads(next(Path("results/e/runs").glob("*.json")).read_text())
    made = record["provenance"]
    assert record["format"] == 1
    assert made["data_hash"] == hashlib.sha256(DATA.encode()).hexdigest()
    assert made["versions"]["numpy"] == np.__version__
    assert (made["threads"], made["seed"]) == (1, 0)
    assert made["cpu"]
    assert "commit" in made


def test_repeating_reordering_or_spelling_out_a_default_reruns_nothing(cli, ran):
    before = snapshot()
    assert "0 to run, 3 already stored" in cli("run", "in/e.yaml").err
    cli("run", write("in/e.yaml", CONFIG.replace("fista, cgd, irpn", "irpn: {rho: 0.5}, fista")))
    assert snapshot() == before
    assert [row["label"] for row in rows(cli)] == ["irpn(rho=0.5)", "fista"]


def test_changed_data_options_or_source_are_rerun(cli, ran, monkeypatch):
    write("in/e.yaml", CONFIG.replace("irpn", "irpn: {eta: 0.1}"))
    assert "1 to run" in cli("run", "in/e.yaml").err
    write("in/d.txt", DATA.replace("0.5", "0.6"))
    assert "3 to run" in cli("run", "in/e.yaml").err
    monkeypatch.setattr("proxbench.store.records.source_hash", lambda *_: "edited")
    assert "3 to run" in cli("run", "in/e.yaml").err
    assert len(rows(cli)) == 3


def test_solver_force_and_dry_run(cli):
    config = write("e.yaml", TINY + "solvers: [fista, irpn: {rho: [0, 1]}]")
    assert "e: 3 runs, 3 to run" in cli("run", config, "--dry-run").out
    assert not Path("results").exists()
    assert "only 2 of 3 runs are done" in cli("run", config, "--solver", "IRPN").err
    assert "e: 3 runs, 1 to run" in cli("run", config, "--dry-run").out
    assert "1 to run" in cli("run", config).err
    assert "1 to run" in cli("run", config, "--solver", "fista", "--force").err
    assert len(rows(cli)) == 3
    assert len(snapshot()) == 6  # the forced run's old arrays are gone
    assert "did you mean 'fista'" in cli("run", config, "--solver", "fist", status=2).err


def raising(error):
    def steps(*_):
        raise error

    return steps


def test_an_interrupted_command_resumes(cli, monkeypatch):
    config = write("e.yaml", TINY + "solvers: [fista, cgd, irpn]")
    with monkeypatch.context() as patch:
        patch.setattr(Cgd, "steps", raising(KeyboardInterrupt()))
        assert "Finished runs are kept" in cli("run", config, status=130).err
    assert "2 to run, 1 already stored" in cli("run", config).err


def test_a_failure_is_a_record_and_the_other_runs_go_on(cli, monkeypatch):
    monkeypatch.setattr(Cgd, "steps", raising(ZeroDivisionError("oh")))
    config = write("e.yaml", TINY + "solvers: [fista, cgd, irpn]")
    assert "The run failed: ZeroDivisionError: oh" in cli("run", config, status=1).out
    assert [row["status"] for row in rows(cli)] == ["converged", "error", "converged"]
    assert any("Traceback" in path.read_text() for path in Path("results/e/runs").glob("*.json"))
    assert "0 to run" in cli("run", config, status=1).err
    assert cli("plot").out.count(".png") == 2


@pytest.mark.parametrize(
    ("limits", "status"), [("iterations: 2", "iteration_limit"), ("seconds: 1e-9", "time_limit")]
)
def test_a_limit_is_a_result(cli, limits, status):
    done = cli("run", write("e.yaml", TINY + f"solvers: [fista, irpn]\nlimits: {{{limits}}}"))
    assert f"The run stopped at the {status.replace('_', ' ')}" in done.out
    assert {row["status"] for row in rows(cli)} == {status}
    assert cli("plot").out.count(".png") == 2


@pytest.mark.parametrize("suffix", ["json", "npz"])
@pytest.mark.parametrize("content", [b"", b"[]", b'{"format": 1}', b"\xff\x00"])
def test_a_damaged_file_is_named_skipped_and_made_again(cli, ran, suffix, content):
    path = write(next(Path("results/e/runs").glob(f"*.{suffix}")), content)
    assert f"{path} is damaged" in cli("table" if suffix == "json" else "plot").err
    assert "1 to run" in cli("run", "in/e.yaml").err
    assert cli("table").err == ""


def test_bad_data_in_a_later_problem_stop_everything_and_keep_the_old_table(cli, ran):
    write("in/bad.txt", "1 1:x")
    write("in/e.yaml", CONFIG + "problems: [{tol: 1e-3}, {data: {path: bad.txt}}]")
    before = snapshot()
    assert "bad.txt, line 1" in cli("run", "in/e.yaml", status=2).err
    assert snapshot() == before
    assert len(rows(cli)) == 3


def test_trials_draw_new_data_and_the_test_error_is_measured(cli):
    text = TINY.replace("}}}", "}}, head: 30}") + "solvers: [irpn]\ntrials: 3"
    assert "standard deviation over 3 trials" in cli("run", write("e.yaml", text)).out
    assert [row["seed"] for row in rows(cli)] == ["0", "1", "2"]
    assert len({row["objective"] for row in rows(cli)}) == 3
    assert {round(10 * float(row["test_error"]), 9) for row in rows(cli)} <= set(range(8))


def test_the_solver_flag_takes_the_spellings_that_a_config_does(cli):
    config = write("e.yaml", TINY + "solvers: [fista, SEP-QN, IRPN-WS]")
    flags = "--solver", "IRPN-WS", "--solver", "SEP-QN"
    assert "e: 2 runs, 2 to run" in cli("run", config, "--dry-run", *flags).out


def test_a_config_reuses_the_stored_runs_of_its_bases(cli):
    write("in/d.txt", "1 1:1\n-1 2:1\n1 1:1 2:1")
    base = (
        "name: first\ndata: {path: d.txt}\npenalty: {l1: 0.1}\nsolvers: [irpn: {tune: {c: [1, 2]}}]"
    )
    cli("run", write("in/base.yaml", base))
    write("middle.yaml", "extends: in/base.yaml\nsolvers: [fista]")
    config = write("mine.yaml", "extends: middle.yaml\nsolvers: [sparsa]")
    assert "3 runs, 2 to run" in cli("run", config, "--dry-run").out
    done = cli("run", config)
    assert ("2 to run, 1 already stored" in done.err, "tuning for" in done.err) == (True, False)
    first = csv_rows(cli("table", "results/first", "--format", "csv").out)[0]
    shutil.rmtree("results/first")
    assert csv_rows(cli("table", "--format", "csv").out)[0]["seconds"] == first["seconds"]
    assert "0 to run" in cli("run", config).err


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("my method", ["My method"]),
        ("irpn(rho=0)", ["irpn(rho=0)"]),
        ("Searched", ["Searched"]),
        ("IRPN", ["My method", "irpn(rho=0)", "Searched"]),
    ],
)
def test_run_takes_the_labels_that_table_takes(cli, name, labels):
    solvers = "{label: My method, rho: 1}, irpn: {rho: 0}"
    solvers += ", irpn: {label: Searched, tune: {c: [1, 2]}}"
    cli("run", write("e.yaml", f"{TINY}solvers: [irpn: {solvers}, fista]"), "--solver", name)
    assert [row["label"] for row in csv_rows(cli("table", "--format", "csv").out)] == labels
