"""Tests of the comparison of results with the papers' published numbers."""

import pytest

from proxbench.config.document import find_config
from proxbench.config.loading import load_plan
from proxbench.report.papers import IpnPaper, SepQnPaper, compare, ipn, irpn
from proxbench.report.papers.irpn import IrpnPaper
from proxbench.solvers import make_solver
from proxbench.store.folder import Outcome
from proxbench.store.records import Record
from tests.support import csv_rows, write

COLON = "data: {name: colon-cancer, normalize: rows}\npenalty: {l1: 5e-4}\ntol: 1e-8\n"


def test_table_2a_has_30_exact_counts_and_explains_the_rest(cli, need):
    need("colon-cancer")
    cli("run", write("colon-cancer.yaml", "extends: configs/colon-cancer.yaml\nrepeats: 1"))
    text = cli("table", "results/", "--published").out
    assert "Published: 30 exact, 2 close, 1 differ, of 33 compared." in text
    assert "110 != 100 [" in text
    assert "(0.41)" in text  # a published time is shown but not judged
    assert "The cause of the difference is unknown" not in text
    assert "Warning" not in text
    rows = csv_rows(cli("table", "--published", "--format", "csv").out)
    # A single random start is too few to be judged.
    assert {row["verdict_inner"] for row in rows if row["start"] != "zeros"} == {""}
    inexact = [row for row in rows if row["verdict_inner"] in ("close", "differs")]
    assert all(row["why_inner"] for row in inexact)
    assert [(r["inner"], r["published_inner"]) for r in inexact] == [
        ("920", "904"),
        ("186", "183"),
        ("110", "100"),
    ]
    assert cli("check", "results/colon-cancer").out == "OK: 42 runs compared, 0 errors\n"


@pytest.mark.parametrize(
    ("config", "remark"),
    [
        (COLON + "solvers: [sparsa]", "follows the paper's text"),
        (COLON + "solvers: [irpn: {variant: as_run, max_sweeps: 3}]", "changes options"),
        (COLON + "solvers: [irpn: {variant: as_run, eta: 0.01}]", "No paper has published"),
        (COLON + "solvers: [irpn: {variant: as_run, eta: 0.5}]", "2 exact"),
        (COLON + "solvers: [irpn: {inner: proximal_gradient}]", "No paper has published"),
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


@pytest.mark.parametrize(("ours", "agreement"), [(100, "exact"), (96, "close"), (106, "differs")])
def test_a_count_is_exact_close_or_different(ours, agreement):
    assert IrpnPaper().agreement(ours, "100") == agreement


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
    assert cli("check", "results/sep-qn-table").out == "OK: 9 runs compared, 0 errors\n"


@pytest.mark.parametrize(
    ("paper", "configs"),
    [
        (IrpnPaper(), ["colon-cancer", "rcv1", "news20"]),
        (IpnPaper(), ["student-t-l1", "student-t-group"]),
        (SepQnPaper(), ["sep-qn-table", "sep-qn-large"]),
    ],
)
def test_the_shipped_configs_cover_every_published_row(paper, configs):
    runs = [run for name in configs for run in load_plan(find_config(name)).runs]
    outcomes = [
        Outcome(r.cell("0" * 20), Record.model_construct(settings=r.settings())) for r in runs
    ]
    found = [paper.row_for(outcome) or {} for outcome in outcomes]
    for row in paper.rows:
        assert any({k: v for k, v in row.items() if v}.items() <= other.items() for other in found)


def trials_of(config, label, measure, values, **place):
    """Return converged trials with given values of a measure, for one run of a shipped config."""
    run = next(
        run
        for run in load_plan(find_config(config)).runs
        if run.place().label == label and place.items() <= dict(run.place()).items()
    )
    common = {"settings": run.settings(), "status": "converged"}
    records = (Record.model_construct(**common, **{measure: value}) for value in values)
    return [Outcome(run.cell("0" * 20), record) for record in records]


def test_a_count_from_a_random_start_is_compared_with_the_range_of_twenty_trials():
    def judged(counts):
        label = "sparsa(variant=as_run)"
        return compare(trials_of("colon-cancer-starts", label, "inner", counts))[1]["inner"]

    published = int(judged([1]).published)
    assert judged([published] * 19).agreement is None
    assert judged([published // 2] + [10 * published] * 19).agreement == "close"
    beside = judged(range(published + 1, published + 21))
    assert beside.agreement == "differs"
    assert f"from {published + 1} to {published + 20}" in beside.why


@pytest.mark.parametrize(
    ("shares", "agreement"),
    [
        ([1.0, 1.1] * 5, "close"),  # 5% off, with a standard error of 2.4%: t = 2.12 < 2.26
        ([1.04, 1.06] * 5, "differs"),  # also 5% off, but with a standard error of 0.5%
        ([1.15], "close"),
        ([1.17], "differs"),  # with one trial, the limit is 1.96 x 8% x sqrt(1.1)
    ],
)
def test_a_mean_objective_is_judged_by_its_standard_error(shares, agreement):
    values = [9532.54 * share for share in shares]
    label = "irpnm(precondition=false, recycle=false)"
    trials = trials_of("student-t-l1", label, "objective", values, problem="20 dB")
    assert compare(trials)[1]["objective"].agreement == agreement


@pytest.mark.parametrize(
    ("config", "label"),
    [("student-t-l1-tuned", "split_newton"), ("student-t-l1", "IPN, less damped")],
)
def test_another_solver_or_other_stated_constants_get_no_published_number(config, label):
    assert compare(trials_of(config, label, "objective", [1], problem="60 dB")) is None


def test_each_stated_constant_is_an_option_of_its_solver():
    stated = [*irpn._STATED.items(), *((r["solver"], ipn._stated(r)) for r in IpnPaper().rows)]
    for solver, constants in stated:
        assert constants.keys() <= type(make_solver(solver)).model_fields.keys()


@pytest.mark.slow
def test_as_run_matches_the_authors_code_on_held_out_data(cli, need):
    need("rcv1-other")
    cli("run", "rcv1-other")
    rows = csv_rows(cli("table", "--published", "--format", "csv").out)
    assert "published_inner" not in rows[0]  # the paper used other documents of the corpus
    tightest = [row for row in rows if float(row["tol"]) == 1e-8]
    assert [float(row["objective"]) for row in tightest] == pytest.approx([0.4619683434] * 7)
    # The counts from the authors' code, for SpaRSA, CGD, newGLMNET and IRPN at each rho.
    assert [row["outer"] for row in tightest[3:]] == ["23", "15", "6", "6"]
    inner = [int(row["inner"]) for row in tightest[1:]]
    assert inner == [435, 53, pytest.approx(94, abs=3), 79, 78, 183]
