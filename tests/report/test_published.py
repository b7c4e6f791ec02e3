import pytest

from proxbench.report.papers.irpn import IrpnPaper
from tests.support import csv_rows, write

COLON = "data: {name: colon-cancer, normalize: rows}\npenalty: {l1: 5e-4}\ntol: 1e-8\n"


def test_table_2a_has_30_exact_counts_and_explains_the_rest(cli, need):
    need("colon-cancer")
    cli("run", "configs/colon-cancer.yaml")
    text = cli("table", "results/", "--published").out
    assert "Published: 30 exact, 2 close, 1 differ, of 33 compared." in text
    assert "110 != 100 [" in text
    assert "(0.41)" in text  # a time is shown, and not judged
    assert "No cause is known" not in text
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
