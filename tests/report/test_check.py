"""Tests of `proxbench check`, which compares results with stored baselines."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from proxbench.store.rounding import RoundingMargin
from tests.support import TINY, plugin, write

CONFIG = TINY + "solvers: [fista, irpn]\ntol: 1e-8\n"
BASELINE = Path("results/reference/e.json")


@pytest.fixture
def baseline(cli):
    cli("run", write("e.yaml", CONFIG))
    cli("check", "--update")
    return json.loads(BASELINE.read_text())


def test_results_pass_their_own_baseline_which_holds_no_seconds(cli, baseline):
    cli("run", "e.yaml", "--force")
    assert cli("check").out == "OK: 2 runs compared, 0 errors\n"
    assert "seconds" not in BASELINE.read_text()


@pytest.mark.parametrize(
    ("measure", "change"),
    [
        ("status", lambda _: "stalled"),
        ("outer", lambda value: value + 1),
        ("inner", lambda value: round(1.1 * value)),
        ("ops", lambda value: round(1.1 * value)),
        ("ops", lambda _: None),
        ("evaluations", lambda value: value + 1),
        ("objective", lambda value: value + 1e-6),
        ("early_residual", lambda value: 1.001 * value),
    ],
)
def test_a_changed_measure_is_named(cli, baseline, measure, change):
    baseline["runs"][1][measure] = change(baseline["runs"][1][measure])
    BASELINE.write_text(json.dumps(baseline))
    place = "e: sparse_logistic l1=0.01, zeros, tol 1e-08, seed 0, irpn"
    assert cli("check", status=1).out.startswith(f"{place}: {measure} is ")


def test_rounding_errors_and_a_new_option_pass_the_check(cli, baseline):
    baseline["runs"][0]["inner"] += 1
    baseline["runs"][1]["objective"] += 1e-12
    del baseline["options"]["irpn"]["eta"]
    BASELINE.write_text(json.dumps(baseline))
    assert "OK" in cli("check").out


def test_missing_cells_are_named_on_either_side(cli, baseline):
    cli("run", write("e.yaml", CONFIG.replace("fista", "cgd")))
    out = cli("check", status=1).out
    assert "seed 0, fista: missing\n" in out
    assert "seed 0, cgd: missing from the baseline\n" in out


def test_nothing_to_compare_is_a_failure(cli):
    Path("results").mkdir()
    assert "nothing to compare" in cli("check", status=1).out
    cli("run", write("e.yaml", CONFIG))
    assert "no baseline for it\nFAILED: nothing to compare" in cli("check", status=1).out


def test_against_another_results_folder(cli, baseline):
    cli("run", "e.yaml", "--out", "other")
    assert "2 runs compared" in cli("check", "other/e", "--against", "results").out


def test_results_of_other_code_neither_pass_nor_become_a_baseline(cli, baseline, monkeypatch):
    monkeypatch.setattr("proxbench.store.records.source_hash", lambda *_: "edited")
    assert "run the config again" in cli("check", status=1).out
    assert "run the config again" in cli("check", "--update", status=2).err


def test_unfinished_results_do_not_become_a_baseline(cli):
    cli("run", write("e.yaml", CONFIG), "--solver", "irpn")
    assert "unfinished" in cli("check", "--update", status=2).err
    assert not BASELINE.exists()


@pytest.fixture
def with_plugin(cli, monkeypatch):
    monkeypatch.syspath_prepend("restored")
    write("lab é/mine.py", plugin("pass", header="import my_helper"))
    write("lab é/my_helper.py", "")
    write("lab é/in/table.txt", "1")
    entry = "{plugin: mine.py:Mine, depends: [in/table.txt, my_helper.py]}"
    cli("run", write("lab é/e.yaml", f"{TINY}tol: 1e-3\nsolvers: [fista, {entry}]"))
    cli("check", "--update")


@pytest.mark.parametrize("file", ["mine.py", "my_helper.py", "in/table.txt"])
def test_a_plugins_file_that_changed_after_the_run_fails_the_check(cli, with_plugin, file):
    path = Path("lab é", file)
    write(path, path.read_text() + "\nedited = True")
    assert f"{file} has changed since the runs" in cli("check", status=1).out
    assert "has changed" in cli("check", "--update", status=2).err
    assert "1 to run, 1 already stored" in cli("run", "lab é/e.yaml").err
    assert cli("check").out == "OK: 2 runs compared, 0 errors\n"
    path.unlink()
    assert f"lab é/{file}, which the runs used, is gone" in cli("check", status=1).out


def test_a_copied_project_is_checked_against_its_own_plugin(cli, with_plugin):
    for folder in ("lab é", "results"):
        shutil.copytree(folder, Path("copy", folder))
    shutil.copytree("results", "elsewhere/alone")
    write("copy/lab é/in/table.txt", "2")
    assert "has changed" in cli("check", "copy/results", status=1).out
    assert "OK" in cli("check", "elsewhere/alone").out


CHAOTIC = """
# The logistic map amplifies rounding errors in the data into a delay of 300 to 400 steps.
chance = 0.1 + abs(problem.gradient(x)).sum() % 0.8
for _ in range(200):
    chance = 4 * chance * (1 - chance)
yield from [Step(x)] * int(300 + 100 * chance)
""".strip().replace("\n", "\n        ")


@pytest.fixture
def chaotic(cli):
    write("mine.py", plugin(CHAOTIC))
    cli("run", write("e.yaml", TINY + "solvers: [plugin: mine.py:Mine, irpn]\ntol: 1e-2"))
    cli("check", "--update")
    return json.loads(BASELINE.read_text())


def check_with(cli, baseline, factor, status):
    run = baseline["runs"][0]
    runs = [run | {"inner": round(factor * run["inner"])}, *baseline["runs"][1:]]
    BASELINE.write_text(json.dumps(baseline | {"runs": runs}))
    return cli("check", status=status)


def test_a_plugins_margin_is_measured_and_a_stable_run_gets_the_minimum(cli, chaotic):
    sensitive, stable = (run["allowance"] for run in chaotic["runs"])
    assert stable == {}
    assert sensitive["factors"].pop("inner") > 1.15
    assert sensitive["factors"] == {"ops": 1.1, "evaluations": 1.1}  # the minimum if sensitive
    chaotic = json.loads(BASELINE.read_text())
    assert check_with(cli, chaotic, 1.15, status=0).err == ""
    assert "mine: inner is" in check_with(cli, chaotic, 2, status=1).out


def test_a_baseline_with_no_margins_has_them_measured_when_needed(cli, chaotic):
    for run in chaotic["runs"]:
        for newer in ("allowance", "ops", "evaluations"):
            del run[newer]
    assert check_with(cli, chaotic, 1, status=0).err == ""
    assert "sensitivity to rounding of 1 runs" in check_with(cli, chaotic, 1.15, status=0).err
    assert "mine: inner is" in check_with(cli, chaotic, 2, status=1).out


def test_without_its_config_a_baseline_is_written_with_a_warning(cli, baseline):
    Path("e.yaml").unlink()
    assert "its config file was not found" in cli("check", "--update").err
    assert "OK" in cli("check").out


@pytest.mark.parametrize(
    ("old", "new"),
    [("1e-8", "1e-7"), ("fista, ", ""), ("irpn]", "irpn: {rho: 1}]"), ("tol:", "seed: 1\ntol:")],
)
def test_a_config_that_was_edited_and_not_run_fails_the_check(cli, baseline, old, new):
    write("e.yaml", CONFIG.replace(old, new))
    assert "e.yaml no longer matches the stored runs" in cli("check", status=1).out
    assert "no longer matches the stored runs" in cli("check", "--update", status=2).err


def test_an_edit_of_a_config_that_this_one_extends_fails_the_check(cli):
    write("base.yaml", CONFIG.replace("irpn", "irpn: {tune: {rho: [0, 1]}}"))
    cli("run", write("e.yaml", "extends: base.yaml"))
    cli("check", "--update")
    assert "OK" in cli("check").out
    write("base.yaml", CONFIG.replace("irpn", "irpn: {tune: {rho: [0, 0.5]}}"))
    assert "no longer matches the stored runs" in cli("check", status=1).out


def test_a_config_that_cannot_be_read_here_gets_a_warning(cli, baseline):
    write("e.yaml", CONFIG.replace("fista", "not_installed"))
    assert "its config was not compared with its runs" in cli("check").err


@pytest.mark.parametrize("labels", [("Old", "New"), ("irpn", "fista")], ids=["new", "swapped"])
def test_changing_labels_or_order_passes_the_check_and_hides_no_difference(cli, baseline, labels):
    solvers = "irpn: {{label: {1}}}, fista: {{label: {0}}}".format(*labels)
    write("e.yaml", "# A comment.\n" + CONFIG.replace("fista, irpn", solvers))
    assert "OK: 2 runs compared" in cli("check").out
    assert "0 to run" in cli("run", "e.yaml").err
    assert "OK: 2 runs compared" in cli("check").out
    baseline["runs"][1]["outer"] += 1
    BASELINE.write_text(json.dumps(baseline))
    assert "irpn: outer is" in cli("check", status=1).out


def test_an_experiment_that_is_absent_fails_the_check_unless_it_is_a_shipped_one(cli, baseline):
    cli("run", write("other.yaml", CONFIG))
    cli("check", "--update")
    shutil.copytree("results", "earlier")
    cli("run", write("irpn-scenarios.yaml", "extends: e.yaml"))
    cli("check", "results/irpn-scenarios", "--update")
    assert "were not compared, since results has no results for them: colon" in cli("check").out
    shutil.rmtree("results/other")
    for against in ([], ["--against", "earlier"], ["--against", "earlier/reference"]):
        assert "other: has a baseline, but no results in" in cli("check", *against, status=1).out
        assert cli("check", "results/e", *against).out == "OK: 2 runs compared, 0 errors\n"


def test_a_margin_covers_a_rare_jump():
    def runs(*counts):
        blank = {"outer": None, "ops": None, "evaluations": None, "early_residual": None}
        return [SimpleNamespace(status="converged", inner=count, **blank) for count in counts]

    (record,) = runs(100)
    assert (
        RoundingMargin.of(record, runs(*[100] * 99, 130), is_sensitive=True).factor("inner") > 1.3
    )
    assert RoundingMargin.of(record, runs(*[100] * 30), is_sensitive=True).factor("inner") == 1.1
    assert (
        RoundingMargin.of(record, runs(100, 100, 100), is_sensitive=False).factor("inner") == 1.02
    )
