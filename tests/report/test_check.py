import json
from pathlib import Path

import pytest

from tests.support import TINY, write

CONFIG = TINY + "solvers: [fista, irpn]\ntol: 1e-8\n"
BASELINE = Path("results/reference/e.json")


@pytest.fixture
def baseline(cli):
    cli("run", write("e.yaml", CONFIG))
    cli("check", "--update")
    return json.loads(BASELINE.read_text())


def test_results_pass_their_own_baseline_which_holds_no_seconds(cli, baseline):
    cli("run", "e.yaml", "--force")
    assert cli("check").out == "OK: 2 runs compared, 0 faults\n"
    assert "seconds" not in BASELINE.read_text()


@pytest.mark.parametrize(
    ("measure", "change"),
    [
        ("status", lambda _: "stalled"),
        ("outer", lambda value: value + 1),
        ("inner", lambda value: round(1.1 * value)),
        ("objective", lambda value: value + 1e-6),
        ("early_residual", lambda value: 1.001 * value),
    ],
)
def test_a_drift_is_named(cli, baseline, measure, change):
    baseline["runs"][1][measure] = change(baseline["runs"][1][measure])
    BASELINE.write_text(json.dumps(baseline))
    place = "e: sparse_logistic l1=0.01, zeros, tol 1e-08, seed 0, irpn"
    assert cli("check", status=1).out.startswith(f"{place}: {measure} is ")


def test_rounding_and_a_new_option_are_no_drift(cli, baseline):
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
    monkeypatch.setattr("proxbench.experiment.records.source_hash", lambda *_: "edited")
    assert "run the config again" in cli("check", status=1).out
    assert "run the config again" in cli("check", "--update", status=2).err


def test_unfinished_results_do_not_become_a_baseline(cli):
    cli("run", write("e.yaml", CONFIG), "--solver", "irpn")
    assert "unfinished" in cli("check", "--update", status=2).err
    assert not BASELINE.exists()
