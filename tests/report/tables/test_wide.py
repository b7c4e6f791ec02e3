"""Tests of `--layout wide`, which has a row for each problem and columns for each solver."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import gmean

import proxbench as pb
from tests.support import TINY, compile_latex, write

SOLVERS = "[fista, sparsa, cgd, newglmnet, irpn]"


def markdown_rows(**more):
    lines = pb.table(layout="wide", format="markdown", **more).splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line[:1] == "|"]
    return {row[0]: row[1:] for row in rows}


def test_a_wide_table_shows_the_counts_the_number_solved_and_the_shifted_mean(cli):
    config = TINY.replace("1e-2", "[1e-3, 1e-2, 3e-2]") + "solvers: [sparsa, irpn]\n"
    cli("run", write("e.yaml", config + "limits: {seconds: 7, iterations: 30}"))
    runs, rows = pb.load_results(), markdown_rows()
    assert rows["problem"][:3] == ["SpaRSA iter.", "SpaRSA time (ms)", "IRPN outer"]
    for problem, (sparsa, irpn) in runs.groupby("problem").inner.apply(list).items():
        assert rows[problem][0::3] == [str(sparsa), str(irpn)]
    solved = (runs.status == "converged").to_numpy().reshape(3, 2)
    assert 0 < solved[:, 0].sum() < 3
    assert rows["solved"][1::3] == [f"{count}/3" for count in solved.sum(axis=0)]
    seconds = np.where(solved, runs.seconds.to_numpy().reshape(3, 2), 7)
    shift = np.median(seconds.min(axis=1))
    means = [float(f"{1000 * mean:.1e}") for mean in gmean(seconds + shift) - shift]
    assert list(map(float, rows["mean time (ms)"][1::3])) == means


def test_options_that_vary_by_problem_share_a_group_and_a_missing_run_gives_no_mean(cli):
    problems = (
        "problems: [{name: A, solvers: [cgd, irpn: {c: 1}, sparsa: {variant: [as_run, as_written]}]"
        "}, {name: B, penalty: {fused: 0.01}, solvers: [cgd, irpn: {c: 2}]}]"
    )
    cli("run", write("e.yaml", f"{TINY}{problems}\nunsuitable: skip\nsolvers: [cgd]"))
    rows = markdown_rows(columns="ops")
    assert rows["problem"] == ["CGD ops", "IRPN ops", "SpaRSA as_run ops", "SpaRSA as_written ops"]
    assert (rows["B"][0], rows["B"][2:]) == (r"- \[a\]", ["", ""])
    assert rows["solved"] == ["1/1", "2/2", "1/1", "1/1"]
    assert [cell == "-" for cell in rows["mean time (ms)"]] == [True, False, True, True]
    assert "Options on B: IRPN c=2" in cli("table", "--layout", "wide", "--published").out
    with pytest.raises(pb.InputError, match="did you mean 'wide'"):
        pb.table(layout="wid")


@pytest.mark.parametrize("columns", ["outer,inner,seconds", "objective,residual,seconds"])
def test_twelve_problems_by_five_solvers_by_three_measures_are_one_table_on_a_page(cli, columns):
    weights = [float(f"{each:.1e}") for each in np.geomspace(2e-3, 5e-2, 12)]
    config = TINY.replace("1e-2", str(weights)) + f"solvers: {SOLVERS}\nlimits: {{iterations: 300}}"
    cli("run", write("e.yaml", config))
    done = cli("table", "--layout", "wide", "--format", "latex", "--columns", columns)
    assert re.findall(r"begin\{(.*?)\}", done.out) == ["table*", "tabular"]
    assert (done.out.count("cmidrule"), "wider than" in done.err) == (5, False)
    compile_latex(done.out + "x", r"\documentclass[twocolumn]{article}\usepackage{booktabs}")
    assert "Float too large" not in Path("t.log").read_text(errors="replace")


def test_a_narrow_page_or_terminal_splits_the_table_between_solvers(cli, monkeypatch):
    cli("run", write("e.yaml", f"{TINY}solvers: {SOLVERS}"))
    source = pb.table(layout="wide", format="latex", width="column")
    assert (source.count("cmidrule"), source.count("toprule") > 1) == (5, True)
    compile_latex(source + "x", r"\documentclass[twocolumn]{article}\usepackage{booktabs}")
    monkeypatch.setattr("proxbench.cli.results.terminal_width", lambda: 70)
    headings = [
        line
        for line in cli("table", "--layout", "wide").out.splitlines()
        if line.startswith("problem")
    ]
    assert len(headings) > 1
    assert all(len(re.findall("inner|iter", line)) == line.count("time") for line in headings)
