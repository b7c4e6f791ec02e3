"""Tests that tables and figures do not mislead, mostly on runs whose numbers are overwritten."""

import json
import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb

import proxbench as pb
from proxbench.report.plots import charts_of
from proxbench.report.plots.styles import styles_of
from proxbench.store.folder import open_experiment
from tests.support import ROOT, TINY, compile_latex, csv_rows, write

REPLICATION = ROOT / "results/replication"
ONCE = "repeats: 1\nclock: cpu\n"


def overwrite(solver, fields, folder="results"):
    """Update a solver's stored records with `fields(record)`."""
    for path in Path(folder).glob("*/runs/*.json"):
        if (record := json.loads(path.read_text()))["settings"]["solver"] == solver:
            path.write_text(json.dumps(record | fields(record)))


def by_seed(name, values):
    return lambda record: {name: values[record["settings"]["seed"]], "timings": []}


def bold_solvers(latex):
    return re.findall(r"& (\w+)\S* & \\textbf", latex)


HARDNESS = [1000 * k for k in range(1, 11)]


@pytest.mark.parametrize(
    ("extra", "bold"),
    [
        ([50] * 10, ["SpaRSA"]),
        ([1] * 9 + [90_000], ["SpaRSA"]),
        ([300] * 9 + [-1], ["SpaRSA"]),
        ([50, -50] * 5, ["FISTA", "SpaRSA"]),
        ([0] * 10, ["FISTA", "SpaRSA"]),
        ([50] * 3, ["SpaRSA"]),
        ([50, 50, -1], ["FISTA", "SpaRSA"]),
    ],
)
def test_trials_are_compared_in_pairs_in_a_table_and_by_compare(cli, extra, bold):
    dearer = [cost + more for cost, more in zip(HARDNESS, extra, strict=False)]
    config = write("e.yaml", f"{TINY}{ONCE}solvers: [fista, sparsa]\ntrials: {len(extra)}")
    cli("run", config), cli("run", config, "--out", "other")
    overwrite("sparsa", by_seed("ops", HARDNESS)), overwrite("fista", by_seed("ops", dearer))
    latex = cli("table", "--columns", "ops", "--format", "latex").out
    assert bold_solvers(latex) == bold
    assert "Wilcoxon's signed-rank test" in " ".join(latex.split())

    overwrite("fista", by_seed("seconds", dearer))
    overwrite("fista", by_seed("seconds", HARDNESS), "other")
    out = " ".join(cli("compare", "results", "other", "--solver", "fista").out.split())
    assert ("Summary: 1 faster" in out, "Wilcoxon" in out) == (bold == ["SpaRSA"], True)


def test_means_over_different_instances_are_flagged_and_ranked_on_the_common_ones(cli):
    problems = "[{name: P, trials: 2, solvers: [fista]}, {name: P, trials: 6, solvers: [sparsa]}]"
    cli("run", write("e.yaml", f"{TINY}{ONCE}problems: {problems}"))
    overwrite("fista", by_seed("ops", [1100, 2100])), overwrite("sparsa", by_seed("ops", HARDNESS))
    assert "means are over different instances" in " ".join(cli("table").out.split())
    assert bold_solvers(cli("table", "--columns", "ops", "--format", "latex").out) == ["SpaRSA"]

    cli("run", write("f.yaml", f"{TINY}{ONCE}problems: {problems.replace('6', '2')}"))
    out = " ".join(cli("compare", "results/e", "results/f", "--solver", "sparsa").out.split())
    assert "only those with the same seed are used" in out
    assert re.search(r"sparsa 1e-6 .* 1\.00 ", out)


def test_a_profile_counts_a_problem_with_nothing_random_once_and_names_its_problems(cli):
    problems = "[{name: fixed, data: {name: wdbc, standardize: true}}, {name: random}]"
    cli(
        "run",
        write("e.yaml", f"{TINY}{ONCE}solvers: [irpn, sparsa]\ntrials: 3\nproblems: {problems}"),
    )
    *_, profile = charts_of(open_experiment(Path("results/e")))
    assert profile.title.startswith("Performance profile of CPU time: 4 instances")
    assert "The problems are: fixed; random (3 instances)." in profile.notes


def test_the_mean_time_ignores_unsolved_problems_and_solvers_that_solved_nothing(cli):
    text = TINY.replace("1e-2", "[1e-2, 2e-2, 3e-2]") + "limits: {seconds: 1800}\n"
    cli("run", write("e.yaml", f"{text}{ONCE}solvers: [fista, sparsa, irpn]"))

    def solving_one(seconds):
        def fields(record):
            is_solved = seconds and record["settings"]["penalty"]["l1"] == 1e-2
            return (
                {"seconds": seconds} if is_solved else {"status": "iteration_limit", "seconds": 10}
            )

        return fields

    for solver, seconds in {"fista": 0.0019, "sparsa": 0.092, "irpn": None}.items():
        overwrite(solver, solving_one(seconds))
    out = cli("table", "--layout", "wide", "--columns", "seconds").out
    fista, sparsa, irpn = re.search(r"mean CPU time \(s\) +(\S+) +(\S+) +(\S+)", out).groups()
    assert float(fista) == pytest.approx((2 * 0.0019 * 1800**2) ** (1 / 3), rel=0.03)
    assert (float(sparsa) > 2.5 * float(fista), irpn) == (True, "-")


def test_the_best_runs_gap_runs_to_the_floor_of_the_axis(cli):
    cli(
        "run", write("e.yaml", f"{TINY}{ONCE}solvers: [irpn, fista]\nplots: [{{x: outer, y: gap}}]")
    )
    (figure,) = pb.plot()
    (curve,) = figure.axes[0].lines
    best = open_experiment(Path("results/e")).outcomes[0].record
    assert curve.get_xdata()[-1] == best.outer
    assert curve.get_ydata()[-1] == figure.axes[0].get_ylim()[0]


def test_the_headings_say_which_duality_gap_is_shown(cli):
    text = "solvers: [sparsa]\nstop: duality_gap\ntable: [duality_gap, relative_gap]\n"
    out = cli("run", write("e.yaml", f"{TINY}{ONCE}{text}plots: [y: relative_gap]")).out
    assert re.search("absolute duality gap +relative duality gap", out)
    (row,) = csv_rows(cli("table", "--format", "csv").out)
    relative = float(row["duality_gap"]) / float(row["objective"])
    assert float(row["relative_gap"]) == pytest.approx(relative)
    (chart,) = charts_of(open_experiment(Path("results/e")))
    assert chart.lines[0].y[-1] == pytest.approx(relative)


def looks(figure):
    """Return the colour, marker and dashes of each entry in a figure's legend, by its label."""
    (legend,) = figure.legends
    return {
        text.get_text(): (line.get_color(), str(line.get_marker()), line.get_linestyle())
        for text, line in zip(legend.get_texts(), legend.legend_handles, strict=True)
    }


def test_a_label_has_one_style_throughout_an_experiment():
    figures = pb.plot(REPLICATION / "student-t-l1", x="seconds")
    figures += pb.plot(REPLICATION / "student-t-l1", x="seconds", problem="80 dB")
    styles = [looks(figure) for figure in figures]
    assert {"IPN", "IPN, less damped"} <= styles[2].keys() & styles[3].keys()
    for first, second in combinations(styles, 2):
        assert all(first[label] == second[label] for label in first.keys() & second.keys())


def test_a_cross_marks_where_the_unconverged_trial_ended():
    experiment = open_experiment(REPLICATION / "student-t-l1")
    (chart,) = (each for each in charts_of(experiment) if each.title == "40 dB")
    (failed,) = (
        r for c, r in experiment.outcomes if c.problem == "40 dB" and r.status != "converged"
    )
    ((x, y),) = (line.crossed for line in chart.lines if line.crossed[0].size)
    assert (x[0], y[0]) == pytest.approx((failed.seconds, failed.residual), rel=0.01)
    assert "On 40 dB, 1 of 10 trials of GIPN did not converge." in chart.notes


def test_a_figure_says_why_its_curves_differ_from_the_table_and_start_apart():
    chart = next(charts_of(open_experiment(REPLICATION / "colon-cancer")))
    notes = " ".join(chart.notes)
    assert "IRPN can stop at an inner iterate" in notes
    assert "The logarithmic axis omits the start" in notes
    drawn = pb.plot(REPLICATION / "colon-cancer")[0].axes[0].lines
    assert [line.get_xdata()[0] for line in drawn] == [line.x[1] for line in chart.lines]


def test_irpns_table_is_one_tabular_and_every_label_is_unique(cli):
    folder, start = REPLICATION / "colon-cancer", ["table", "--published", "--format", "latex"]
    latex = cli(*start, folder).out
    assert latex.count(r"\begin{tabular}") == latex.count(r"\begin{table}") == 2
    latex += cli(*start, folder, "--columns", "objective").out
    latex += cli(*start, folder, "--layout", "wide", "--tol", "1e-8", "--width", "4.7").out
    for problem in ("20 dB", "40 dB"):
        latex += cli(*start, REPLICATION / "student-t-l1", "--problem", problem).out
    labels = re.findall(r"\\label{(.*)}", latex)
    assert len(set(labels)) == len(labels) == 12
    compile_latex(latex)
    assert "Float too large" not in Path("t.log").read_text(errors="replace")


def test_notes_are_plain_sentences_and_say_nothing_of_zero_comparisons(cli):
    everything = " ".join(cli("table", REPLICATION, "--published").out.split())
    assert "of 0 compared" not in everything
    assert "test (5)" not in everything
    assert (
        "In an average run, the inner solver stopped short of the required accuracy" in everything
    )


def test_similar_solvers_and_five_settings_of_one_differ_in_marker_and_colour():
    curves = [("ssnal", "SSNAL"), *(("irpn", f"rho={k}") for k in range(5))]
    styles = list(styles_of(curves).values())
    assert len({str(style["marker"]) for style in styles}) == 6
    assert styles[0]["marker"] not in ("8", "h", "H", "p")  # which look like IRPN's disc
    assert np.linalg.norm(np.subtract(*(to_rgb(each["color"]) for each in styles[:2]))) > 0.5
