"""Tests of the contents, footnotes and output formats of `proxbench table`."""

import json
import os
import re
from pathlib import Path
from statistics import fmean, stdev

import pytest

import proxbench as pb
from proxbench.report.tables.latex import as_latex
from proxbench.report.tables.table import Table, as_markdown, as_text
from proxbench.report.text import latex, markdown, mean_and_spread, scientific, significant
from tests.support import TINY, compile_latex, csv_rows, plugin, spawn, start, write

SOLVERS = "solvers: [fista, irpn: {rho: [0, 1]}]\ntol: [1e-4, 2.5e-7]\n"
TABLE = Table("c", [["k"], *([f"col{j}"] for j in range(9))], [[["r", *["1.20"] * 9]]], 1, ["n"])


@pytest.fixture
def rows(cli):
    cli("run", write("e.yaml", TINY + SOLVERS))
    return csv_rows(cli("table", "--format", "csv").out)


def test_the_layout_by_tolerance_shows_the_stored_counts(cli, rows):
    lines = [line.split() for line in cli("table", "results/e").out.splitlines()]
    assert ["tol", "FISTA", "[a]", "IRPN", "IRPN"] in lines
    assert ["rho=0", "rho=1"] in lines
    assert ["2.5e-7", "outer", "-", rows[4]["outer"], rows[5]["outer"]] in lines
    assert ["inner", *(row["inner"] for row in rows[:3])] in lines
    seconds = (float(rows[0]["setup_seconds"]) + float(rows[3]["setup_seconds"])) / 2
    assert (
        f"[a] The time includes {significant(seconds, 2)} s for the Lipschitz constant.".split()
        in lines
    )


def test_a_footnote_gives_what_a_solver_has_tallied(cli):
    write("mine.py", plugin("yield Tally('restarts of CG')", header="from proxbench import Tally"))
    cli("run", write("e.yaml", TINY + "solvers: [plugin: mine.py:Mine]"))
    assert "[a] In an average run, the solver reported 'restarts of CG' 1 time." in cli("table").out


def test_every_format_has_the_same_counts(cli, rows):
    inner = [row["inner"] for row in rows[:3]]
    assert f"inner & {' & '.join(inner)} \\\\" in cli("table", "--format", "latex").out
    assert f"|inner|{'|'.join(inner)}|" in cli("table", "--format", "markdown").out.replace(" ", "")
    listed = json.loads(cli("table", "--format", "json").out)
    assert [{k: "" if v is None else str(v) for k, v in row.items()} for row in listed] == rows


def test_latex_uses_booktabs_and_mathematics(cli, rows):
    text = cli("table", "--format", "latex").out
    assert re.findall(r"\\(\w+)rule", text) == ["top", "mid", "mid", "bottom"]
    assert r"$2.5\times 10^{-7}$" in text
    assert r"$\rho$=1" in text


def test_the_first_csv_columns_keep_their_order(rows):
    assert ",".join(rows[0]).startswith(
        "experiment,problem,solver,label,start,tol,seed,status,outer,inner,ops,seconds,"
        "objective,residual,nnz,solution"
    )


@pytest.mark.parametrize("write_table", [as_text, as_markdown, as_latex])
def test_a_cell_keeps_its_trailing_zero(write_table):
    assert write_table(TABLE).count("1.20") == 9


def test_a_narrow_terminal_gets_the_columns_in_parts():
    text = as_text(TABLE, 40)
    assert max(map(len, text.splitlines())) <= 40
    assert re.findall(r"col\d", text) == [f"col{j}" for j in range(9)]


def test_number_formats():
    assert [significant(v, 3) for v in (1.2, 0.09999, 1234.5, 0)] == [
        "1.20",
        "0.100",
        "1234",
        "0.00",
    ]
    assert [scientific(1e-8), scientific(8.1e-6, 2)] == ["1e-8", "8.10e-6"]


def test_special_characters_in_names_are_escaped(cli):
    name = r"=1_$\bad{$ <b>|50% & #"
    cli("run", write("e.yaml", f"{TINY}{SOLVERS}name: '@x'\nproblems: [name: '{name}']"))
    (row, *_) = csv_rows(cli("table", "--format", "csv").out)
    assert (row["experiment"], row["problem"], row["solution"][:4]) == ("'@x", f"'{name}", "./@x")
    assert latex(name) in cli("table", "--format", "latex").out
    assert markdown(name) in cli("table", "--format", "markdown").out
    assert latex(r"_$\{%&#") == r"\_\$\textbackslash{}\{\%\&\#"
    assert markdown("<b>|*a_b_") == r"&lt;b&gt;\|\*a_b\_"
    assert cli("plot").out.count("results/@x/plots/") == 2


def test_a_table_by_problem_has_means_spreads_and_marks(cli):
    text = TINY + "solvers: [irpn, fista]\ntrials: 3\nlimits: {iterations: 20}\n"
    out = cli("run", write("e.yaml", text + "table: [objective, zero_share]")).out
    irpn = [float(row["objective"]) for row in csv_rows(cli("table", "--format", "csv").out)[::2]]
    assert 0.01 < stdev(irpn) < 0.1
    assert f"{fmean(irpn):.3f} +- {stdev(irpn):.3f}" in out
    assert "3 of 3 trials stopped at the iteration limit" in out
    assert "zeros (%)" in out
    assert "evaluations" in cli("table", "--columns", "ops,evaluations").out
    assert "did you mean 'nnz'" in cli("table", "--columns", "nzz", status=2).err


def test_times_from_two_machines_get_a_warning(cli, rows):
    assert "Warning" not in cli("table").out
    path = next(Path("results/e/runs").glob("*.json"))
    record = json.loads(path.read_text())
    record["provenance"]["machine"] = "another"
    path.write_text(json.dumps(record))
    assert "not comparable, since they come from 2 machines" in cli("table").out
    assert "not comparable" in cli("table", "--format", "csv").err


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_terminal_that_is_not_utf_8(cli, encoding):
    cli("run", write("e.yaml", TINY + SOLVERS + "name: 試験"))
    reader, terminal = os.openpty()
    environment = os.environ | {"PYTHONIOENCODING": encoding, "COLUMNS": "100"}
    with start("table", stdout=terminal, env=environment) as command:
        assert (command.communicate()[1], command.returncode) == ("", 0)
    shown = os.read(reader, 10_000)
    os.close(reader)
    os.close(terminal)
    assert shown.isascii()
    assert b"FISTA" in shown
    assert "試験" in spawn("table", env=environment, encoding="utf-8").stdout


def test_csv_ends_with_the_new_columns_and_one_for_each_setting_that_varies(cli):
    solvers = "solvers: [irpn: {inner: [coordinate, proximal_gradient], c: 1e-5}]"
    cli("run", write("e.yaml", TINY.replace("1e-2", "[1e-2, 2e-2]") + solvers))
    rows = csv_rows(cli("table", "--format", "csv").out)
    assert ",".join(rows[0]).endswith(
        "sharing,cpu_seconds,seconds_low,seconds_high,disturbed,duality_gap,l1,options.inner,acceleration,"
        "gradients,proxes,relative_gap"
    )
    assert (rows[3]["l1"], rows[3]["options.inner"]) == ("0.02", "proximal_gradient")


def test_any_name_compiles_under_pdflatex(cli, caplog):
    assert latex("λ ≤ 0.1, José, x²") == r"$\lambda$ $\leq$ 0.1, Jos\'{e}, x\textsuperscript{2}"
    assert (latex("試"), "pdflatex cannot typeset 試" in caplog.text) == ("{[}U+8A66{]}", True)
    cli("run", write("e.yaml", f"{TINY}{SOLVERS}problems: [name: λ ≤ 0.1]"))
    characters = [chr(code) for code in (*range(0x80, 0x500), *range(0x1E00, 0x2800), 0x1F600)]
    compile_latex(cli("table", "--format", "latex").out + "\n\n".join(map(latex, characters)))


def test_a_label_names_a_solver_everywhere_and_reruns_nothing(cli):
    cli("run", write("e.yaml", TINY + "solvers: [irpn: {rho: [0, 1]}, fista]"))
    solvers = "solvers: [irpn: {rho: [0, 1], label: Ours}, fista: {label: 'APG ($1)'}]"
    done = cli("run", write("e.yaml", TINY + solvers))
    assert "0 to run" in done.err
    assert re.search(r"Ours +Ours +APG \(\$1\).*\n +rho=0 +rho=1", done.out)
    labels = [row["label"] for row in csv_rows(cli("table", "--format", "csv").out)]
    assert labels == ["Ours(rho=0)", "Ours(rho=1)", "APG ($1)"]
    twice = write("e.yaml", TINY + "solvers: [irpn: {label: A}, fista: {label: A}]")
    assert "irpn and fista both have the label 'A'" in cli("run", twice, status=2).err


@pytest.mark.parametrize(
    ("usual", "spread", "expected"),
    [
        ("75.86717", 13.2, ("76", "13")),
        ("17951.04", 1155, ("18000", "1200")),
        ("0.3276244", 0.0009996, ("0.3276", "0.0010")),
        ("604", 6.2, ("604", "6")),
        ("2.3", 0.48, ("2.3", "0.5")),
        ("0.3276244", 2e-10, ("0.3276244", "2.0e-10")),
        ("14.94", 0.001, ("14.94", "0.001")),
    ],
)
def test_a_mean_has_no_more_digits_than_its_spread_supports(usual, spread, expected):
    assert mean_and_spread(usual, float(usual), spread) == expected


def test_a_footnote_says_each_thing_once(cli):
    problems = (
        "[{name: A, trials: 3}, {name: B, seed: 5}, {name: C, seed: 9}, {name: D, solvers: [cgd]}]"
    )
    text = f"{TINY}solvers: [irpn: {{rho: 1}}, sparsa]\ntable: [ops]\nproblems: {problems}"
    out = cli("run", write("e.yaml", text)).out
    assert "over 3 trials; 1 on B and C and D." in out
    assert "Options on A and B and C: IRPN rho=1." in out


@pytest.mark.parametrize("width", ["column", "page", "2.5"])
def test_latex_fits_the_width_asked_for(cli, width):
    names = "[name: A problem whose name would fill a column by itself, {name: B, seed: 1}]"
    cli("run", write("e.yaml", f"{TINY}{SOLVERS}problems: {names}\ntrials: 2\nrepeats: 1"))
    layouts = [(), ("--columns", "objective,residual,outer,ops,seconds")]
    tables = [cli("table", "--format", "latex", "--width", width, *more).out for more in layouts]
    narrower = r"\columnsep=108pt" if width == "2.5" else ""
    compile_latex(
        "".join(tables), rf"\documentclass[twocolumn]{{article}}\usepackage{{booktabs}}{narrower}"
    )
    labels = re.findall(r"label\{(.*?)\}", "".join(tables))
    assert len(labels) == len(set(labels)) == 4
    assert "column, page, or from 1.5" in cli("table", "--width", "wide", status=2).err


def test_footnotes_that_differ_only_in_an_amount_share_one_superscript_mark(cli):
    problems = "problems: [seed: 0, {name: B, seed: 1}, {name: C, seed: 2}]"
    out = cli("run", write("e.yaml", f"{TINY}solvers: [fista]\ntable: [seconds]\n{problems}")).out
    amounts = sorted(pb.load_results().setup_seconds)
    ends = dict.fromkeys(significant(amount, 2) for amount in amounts[::2])
    assert (out.count("FISTA [a]"), out.count("Lipschitz")) == (3, 1)
    assert f"includes {' to '.join(ends)} s for" in out
    assert cli("table", "--format", "latex").out.count("FISTA$^{a}$") == 3


def test_the_caption_is_a_sentence_or_the_users_own(cli, rows):
    def captions(*flags):
        return re.findall(r"caption\{(.*)\}", cli("table", "--format", "latex", *flags).out)

    assert captions("--columns", "ops,seconds", "--tol", "1e-4") == [
        "The matrix-vector products and time of each solver, run to a residual of $10^{-4}$, "
        "starting from zero."
    ]
    assert captions("--caption", r"5% of $\ell_1$") == [r"5\% of $\ell_1$"]
    assert len(set(captions("--caption", "Mine", "--columns", "ops"))) == 2
    assert pb.table(caption="Mine").startswith("Mine\n")


@pytest.mark.parametrize("form", ["text", "markdown", "latex"])
def test_with_no_notes_a_failed_run_keeps_its_mark(cli, form):
    cli("run", write("e.yaml", TINY + "solvers: [fista]\nlimits: {iterations: 2}"))
    done = cli("table", "--no-notes", "--format", form)
    shown = re.sub(r"(?m)^%.*", "", done.out)
    assert len(re.findall(r"\[a\\?\]|\^\{a\}", shown)) == 1
    assert not any(word in shown for word in ("limit", "Lipschitz", "median"))
    assert "[a] The run stopped at the iteration limit" in done.err
    assert pb.table(notes=False, format=form) == done.out.rstrip("\n")
