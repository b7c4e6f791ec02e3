from types import SimpleNamespace

import pytest

from proxbench.config.extends import find_config
from proxbench.config.loading import load_plan
from proxbench.report.papers import IpnPaper, SepQnPaper
from proxbench.report.papers.irpn import IrpnPaper
from proxbench.store.folder import Outcome
from tests.support import csv_rows, write

COLON = "data: {name: colon-cancer, normalize: rows}\npenalty: {l1: 5e-4}\ntol: 1e-8\n"


def test_table_2a_has_30_exact_counts_and_explains_the_rest(cli, need):
    need("colon-cancer")
    cli("run", write("colon-cancer.yaml", "extends: configs/colon-cancer.yaml\nrepeats: 1"))
    text = cli("table", "results/", "--published").out
    assert "Published: 30 exact, 2 close, 1 differ, of 33 compared." in text
    assert "110 != 100 [" in text
    assert "(0.41)" in text  # a time is shown, and not judged
    assert "No cause is known" not in text
    assert "Warning" not in text
    rows = csv_rows(cli("table", "--published", "--format", "csv").out)
    inexact = [row for row in rows if row["verdict_inner"] != "exact"]
    assert all(row["why_inner"] for row in inexact)
    assert [(r["inner"], r["published_inner"]) for r in inexact if r["start"] == "zeros"] == [
        ("920", "904"),
        ("186", "183"),
        ("110", "100"),
    ]
    assert cli("check").out == "OK: 42 runs compared, 0 faults\n"


@pytest.mark.parametrize(
    ("config", "remark"),
    [
        (COLON + "solvers: [sparsa]", "follows the paper's text"),
        (COLON + "solvers: [irpn: {variant: as_run, eta: 0.01}]", "changes options"),
        (COLON + "solvers: [fista: {variant: as_run}]\nlimits: {iterations: 5202}", "1 exact"),
        (COLON + "solvers: [cgd: {variant: as_run}]\nlimits: {iterations: 100}", "0 exact"),
        (COLON + "solvers: [irpn]\nintercept: true", "No paper has published numbers"),
        (COLON + "solvers: [irpn]\nstop: duality_gap", "No paper has published numbers"),
        (COLON.replace("5e-4", "1e-3") + "solvers: [irpn]", "No paper has published numbers"),
        (COLON.replace(", normalize: rows", "") + "solvers: [irpn]", "No paper has published"),
    ],
)
def test_runs_are_matched_by_their_settings(cli, need, config, remark):
    need("colon-cancer")
    cli("run", write("mine.yaml", config))
    assert remark in cli("table", "--published").out


@pytest.mark.parametrize(("ours", "verdict"), [(100, "exact"), (96, "close"), (106, "differs")])
def test_verdicts(ours, verdict):
    assert IrpnPaper().verdict(ours, "100") == verdict


def test_the_sep_qn_table_has_eight_matches_and_explains_the_ninth(cli, need):
    need("a9a", "mushrooms", "w8a")
    assert "Warning" not in cli("run", "sep-qn-table").out
    rows = csv_rows(cli("table", "--published", "--format", "csv").out)
    optima = [0.3276244, 0.3235329, 0.3277448, 0.0100633, 0.0134276, 0.0129971]
    optima += [0.0549151, 0.0452487, 0.0554067]  # from exact Newton steps with a conic solver
    errors = [14.94, 15.01, 14.95, 2.95, 4.43, 2.95, 1.40, 1.26, 1.40]
    assert [float(row["objective"]) for row in rows] == pytest.approx(optima, abs=1e-7)
    assert [100 * float(row["test_error"]) for row in rows] == pytest.approx(errors, abs=0.03)
    (odd,) = [row for row in rows if row["verdict_objective"] == "differs"]
    assert (odd["published_objective"], odd["published_test_error"]) == ("0.0474", "0.0139")
    assert "misprint" in odd["why_objective"]
    assert cli("check").out == "OK: 9 runs compared, 0 faults\n"


@pytest.mark.parametrize(
    ("paper", "configs"),
    [
        (IrpnPaper(), ["colon-cancer", "rcv1", "news20"]),
        (IpnPaper(), ["student-t-l1", "student-t-group"]),
        (SepQnPaper(), ["sep-qn-table", "sep-qn-large"]),
    ],
)
def test_the_shipped_configs_repeat_every_published_row(paper, configs):
    runs = [run for name in configs for run in load_plan(find_config(name)).runs]
    outcomes = [Outcome(r.cell("0" * 20), SimpleNamespace(settings=r.settings())) for r in runs]
    found = [paper.row_for(outcome) or {} for outcome in outcomes]
    for row in paper.rows:
        assert any({k: v for k, v in row.items() if v}.items() <= other.items() for other in found)
