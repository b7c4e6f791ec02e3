"""Tests that reporting commands can read exported records, and that `run` never changes them."""

import platform
from pathlib import Path

import numpy as np
import pytest

import proxbench as pb
from proxbench.store.export import ROWS, export
from proxbench.store.folder import open_experiment
from tests.support import TINY, csv_rows, plugin, write

KEPT = Path("results/replication/e")
CONFIG = (
    TINY + "tol: [1e-4, 1e-10]\ndistance: true\nsolvers: [fista, irpn: {tune: {rho: [0, 1]}}]\n"
)


def exported(cli, config=CONFIG, status=0):
    cli("run", write("e.yaml", config), status=status)
    export(open_experiment(Path("results/e")), KEPT)


def test_exported_records_work_with_every_reporting_command(cli):
    exported(cli)
    for form in ("text", "latex", "markdown"):
        assert cli("table", KEPT, "--format", form) == cli("table", "results/e", "--format", form)
    original, kept = (csv_rows(cli("table", f, "--format", "csv").out) for f in ("results", KEPT))
    assert kept == [row | {"solution": "", "machine": ""} for row in original]
    assert cli("plot", KEPT.parent, "--x", "ops", "--y", "distance").out.count(".png") == 1
    assert '"name": "FISTA' in Path(cli("report", KEPT.parent).out.strip()).read_text("utf-8")
    assert "Summary: 4 within the spread" in cli("compare", KEPT.parent, "results").out
    assert "OK: 4 runs compared" in cli("check", "--against", KEPT.parent).out
    assert len(pb.load_results(KEPT)) == 4


@pytest.mark.parametrize("shows_rates", [False, True])
def test_a_thinned_trace_keeps_its_shape_and_omits_the_solution(cli, shows_rates):
    exported(cli, CONFIG.replace("1e-2", "1e-4") + ("table: [order]" if shows_rates else ""))
    whole, thin = (open_experiment(folder) for folder in (Path("results/e"), KEPT))
    (record,) = (r for cell, r in whole.outcomes if (cell.solver, cell.tol) == ("fista", 1e-10))
    full, kept = whole.store.arrays(record), thin.store.arrays(record)
    assert "x" not in kept
    assert full["inner"].size > 2 * ROWS
    assert kept["inner"].size == full["inner"].size if shows_rates else kept["inner"].size <= ROWS
    assert kept["objective"][[0, -1]].tolist() == full["objective"][[0, -1]].tolist()
    drawn = np.interp(full["inner"], kept["inner"], np.log10(kept["residual"]))
    assert np.median(abs(drawn - np.log10(full["residual"]))) < 0.05


def test_exported_records_name_no_machine_and_no_path(cli):
    write("mine.py", plugin("raise ValueError('broken')"))
    exported(cli, TINY + "solvers: [fista, plugin: mine.py:Mine]", status=1)
    text = "".join(path.read_text("utf-8") for path in KEPT.glob("*.json*"))
    assert "ValueError: broken" in text
    assert Path.cwd().name not in text
    assert f'"{platform.node()}"' not in text


def test_run_neither_reuses_nor_replaces_exported_records(cli):
    exported(cli)
    before = {path: path.read_bytes() for path in KEPT.iterdir()}
    assert "holds exported records" in cli("run", "e.yaml", "--out", KEPT.parent, status=2).err
    assert {path: path.read_bytes() for path in KEPT.iterdir()} == before
    more = write("more.yaml", "extends: e.yaml")
    assert "more: 4 to run, 0 already stored" in cli("run", more, "--out", KEPT.parent).err


def test_exported_records_are_shown_only_when_their_folder_is_given(cli):
    exported(cli)
    Path("results/e").rename("elsewhere")
    assert "there are no results in results" in cli("table", status=2).err


def test_damaged_files_are_reported_and_the_other_records_are_shown(cli):
    exported(cli)
    write(KEPT / "records.jsonl", (KEPT / "records.jsonl").read_bytes()[:-30])
    write(KEPT / "traces.npz", (KEPT / "traces.npz").read_bytes()[:-30])
    done = cli("table", KEPT, "--format", "csv")
    assert "records.jsonl, line 4 is damaged" in done.err
    assert len(csv_rows(done.out)) == 3
    assert "traces.npz is damaged or missing" in cli("plot", KEPT).err
