"""Tests of how tables and plots show times, their spreads and ratios, and disturbed timings."""

import json
import os
import re
from pathlib import Path

import pytest

from proxbench.report.times import format_to_precision, percent
from tests.support import TINY, csv_rows, spawn, write

CONFIG = TINY + "solvers: [irpn, fista]\n"


def edit_record(solver, **fields):
    for path in Path("results/e/runs").glob("*.json"):
        if (record := json.loads(path.read_text()))["settings"]["solver"] == solver:
            path.write_text(json.dumps(record | fields))


def line_with(text, words):
    (line,) = [line for line in text.splitlines() if words in line]
    return " ".join(line.partition(words)[2].split())


@pytest.mark.parametrize(
    ("value", "spread", "text"),
    [
        (0.012345, 0.0001, "0.0123"),
        (0.012345, 0.02, "0.0123"),
        (0.012345, 0.1, "0.012"),
        (0.067891, 0.2, "0.07"),
        (0.067891, 5, "0.07"),
        (1234.5, None, "1200"),
        (0.5, 0.0, "0.500"),
    ],
)
def test_a_time_has_the_digits_that_its_spread_supports(value, spread, text):
    assert format_to_precision(value, spread) == text


def test_spreads_are_short_and_never_claim_exactness():
    assert [percent(share) for share in (0.123, 0.0099, 0.004, 0)] == ["12%", "1%", "0.4%", "0.1%"]


def test_a_table_shows_the_spread_of_repeated_timings(cli):
    cli("run", write("e.yaml", CONFIG))
    edit_record("irpn", seconds=0.0512, timings=[0.9, 0.0492, 0.0512, 0.0532, 0.01])
    edit_record("fista", seconds=3.456, timings=[3.456])
    assert line_with(cli("table").out, "time (s)") == "0.051 +- 4% 3.5"
    assert r"\textbf{\boldmath 0.051} $\pm$ 4\% & 3.5" in cli("table", "--format", "latex").out
    row = csv_rows(cli("table", "--format", "csv").out)[0]
    assert (row["seconds_low"], row["seconds_high"], row["disturbed"]) == ("0.0492", "0.0532", "0")


def test_configs_repeat_short_runs_by_default(cli):
    cli("run", write("e.yaml", CONFIG))
    for path in Path("results/e/runs").glob("*.json"):
        assert len(json.loads(path.read_text())["timings"]) > 1


def test_a_disturbed_run_is_marked_everywhere_until_it_is_retimed(cli):
    cli("run", write("e.yaml", CONFIG.replace("1e-2", "[1e-2, 2e-2]") + "trials: 2"))
    edit_record("fista", disturbed=True)
    for form in ("text", "markdown", "latex"):
        assert "Disturbed: other programs" in cli("table", "--format", form).out
    assert "--retime" in cli("table", "--columns", "seconds,ops").out
    for_a_paper = cli("table", "--format", "latex")
    advice = [line for line in for_a_paper.out.splitlines() if "--retime" in line]
    assert ({line[0] for line in advice}, "--retime" in for_a_paper.err) == ({"%"}, True)
    drawn = cli("plot", "--format", "svg")
    assert "--retime" in drawn.err
    assert not any("--retime" in Path(path).read_text() for path in drawn.out.splitlines())
    done = cli("table", "--format", "csv")
    assert [row["disturbed"] for row in csv_rows(done.out)] == ["0", "1"] * 4
    assert "4 runs are marked as disturbed" in done.err
    for flags in (["--x", "seconds"], ["--x", "l1"], ["--profile", "time"]):
        for path in cli("plot", "--format", "svg", *flags).out.splitlines():
            figure = Path(path).read_text()
            assert ("FISTA (disturbed)" in figure, "IRPN (disturbed)" in figure) == (True, False)
            assert "Disturbed: other programs" in figure
    report = Path(cli("report").out.strip()).read_text()
    assert ("FISTA (disturbed)" in report, "Disturbed: other programs" in report) == (True, True)
    assert "0 to run" in cli("run", "e.yaml").err
    assert "8 runs, 4 to run" in cli("run", "e.yaml", "--retime", "--dry-run").out
    assert "Disturbed" not in cli("run", "e.yaml", "--retime").out


def test_cpu_times_are_labelled_and_may_come_from_a_shared_machine(cli):
    assert "CPU time (s)" in cli("run", write("e.yaml", CONFIG + "clock: cpu")).out
    for path in Path("results/e/runs").glob("*.json"):
        path.write_text(path.read_text().replace('"sharing": 1', '"sharing": 2'))
    assert "Warning" not in cli("table").out
    for row in csv_rows(cli("table", "--format", "csv").out):
        assert (row["seconds"], row["sharing"]) == (row["cpu_seconds"], "2")
    edit_record("irpn", crowded=True)
    assert "These CPU times were measured on a busy machine" in cli("table").out
    figure = cli("plot", "--format", "svg").out.splitlines()[0]
    assert "CPU time (s)" in Path(figure).read_text()


def test_ratios_are_to_the_best_peer_and_only_of_runs_that_converged(cli):
    cli("run", write("e.yaml", TINY + "solvers: [irpn, fista, cgd, sparsa]"))
    manifest = json.loads((path := Path("results/e/experiment.json")).read_text())
    for cell in manifest["runs"][2:]:
        cell["peer"] = True
    path.write_text(json.dumps(manifest))
    edit_record("irpn", seconds=0.6172, timings=[0.6172] * 5)
    edit_record("fista", seconds=0.1, timings=[0.1], status="iteration_limit")
    edit_record("cgd", seconds=2.0, timings=[2.0] * 5)
    edit_record("sparsa", seconds=0.2, timings=[0.2], status="stalled")
    assert line_with(cli("table").out, "time / best peer") == "0.309 - 1.00 -"
    edit_record("cgd", disturbed=True, timings=[1.8, 2.0, 2.2])
    out = cli("table").out
    assert line_with(out, "time / best peer").startswith("0.31 [")
    assert "disturbed the timing of the fastest peer" in out


def test_latex_sets_the_best_in_bold_but_never_an_unconverged_run(cli):
    cli("run", write("e.yaml", TINY + "solvers: [irpn, fista, sparsa, cgd]"))
    edit_record("irpn", seconds=1.0, timings=[0.9, 1.0, 1.1])
    edit_record("fista", seconds=1.15, timings=[1.05, 1.15, 1.25])
    edit_record("sparsa", seconds=2.0, timings=[1.9, 2.0, 2.1])
    edit_record("cgd", seconds=0.1, timings=[0.1], status="stalled")
    text = cli("table", "--format", "latex").out
    assert re.findall(r"boldmath ([\d.]+)", text) == ["1.0", "1.1"]
    assert (r"\label{tab:e}" in text, "Bold marks the lowest" in text) == (True, True)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_more_threads_than_cores_get_a_warning():
    config = write("e.yaml", TINY + "solvers: [fista]\nthreads: [1, 2]\nclock: cpu\nrepeats: 1")
    one_core = {min(os.sched_getaffinity(0))}
    table = spawn("run", config, preexec_fn=lambda: os.sched_setaffinity(0, one_core)).stdout
    assert " ".join(table.split()).count("asked for 2 threads, but had only 1 core") == 1
