"""Tests of convergence plots, sweep plots, path plots and performance profiles."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_array_equal

import proxbench as pb
from proxbench.report.plots import charts_of
from proxbench.report.plots.chart import Chart
from proxbench.report.plots.figure import marked_points
from proxbench.report.plots.profiles import profile_charts, ratios_to_best
from proxbench.report.plots.styles import styles_of
from proxbench.solvers import SOLVERS
from proxbench.store.folder import open_experiment
from proxbench.store.records import Axes
from tests.support import TINY, csv_rows, plugin, write


@pytest.fixture
def experiment(cli):
    cli("run", write("e.yaml", TINY + "solvers: [fista, irpn: {rho: [0, 1]}]\ntol: [1e-8, 1e-3]"))
    return open_experiment(Path("results/e"))


def test_figures_show_the_stored_traces_at_the_lowest_tolerance(experiment):
    by_time, by_outer = pb.plot(iterates="all")
    record = experiment.outcomes[2].record
    labels = [text.get_text() for text in by_time.legends[0].texts]
    assert labels == ["FISTA", r"IRPN, $\rho$=0", r"IRPN, $\rho$=1"]
    assert by_time.axes[0].get_yscale() == by_outer.axes[0].get_yscale() == "log"
    timed, counted = by_time.axes[0].lines[2], by_outer.axes[0].lines[1]
    assert len(timed.get_xdata()) >= record.inner + record.outer
    assert timed.get_xdata()[-1] == record.seconds
    assert_array_equal(counted.get_xdata(), range(record.outer + 1))
    assert counted.get_ydata()[-1] == record.residual
    assert (timed.get_color(), timed.get_marker()) == (counted.get_color(), counted.get_marker())
    assert len({line.get_linestyle() for line in by_outer.axes[0].lines}) == 2


def test_each_solver_has_its_own_colour_and_marker():
    alone = [styles_of([(name, "")])[name, ""] for name in SOLVERS]
    for aspect in ("color", "marker"):
        assert len({style[aspect] for style in alone}) == len(SOLVERS)


def test_no_two_curves_look_alike_in_colour_or_in_grey():
    curves = [("irpn", f"rho={k}") for k in range(4)] + [(f"mine{k}", "") for k in range(3)]
    assert len({style["color"] for style in styles_of(curves).values()}) == len(curves)
    curves += [("ipn", f"c={k}") for k in range(20)] + [(f"other{k}", "") for k in range(30)]
    in_grey = {(s["marker"], s["linestyle"], s["fillstyle"]) for s in styles_of(curves).values()}
    assert len(in_grey) == len(curves)


@pytest.mark.parametrize(
    ("form", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_each_format_is_the_same_bytes_each_time(cli, experiment, monkeypatch, form, magic):
    paths = cli("plot", "--out", "figures", "--format", form).out.splitlines()
    assert len(paths) == 2
    for path in paths:
        assert path.startswith("figures/e-")
        assert Path(path).read_bytes().startswith(magic)
    first = Path(paths[0]).read_bytes()
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")  # matplotlib uses this as the current time
    cli("plot", "--out", "figures", "--format", form)
    assert Path(paths[0]).read_bytes() == first


def run_config(cli, text):
    cli("run", write("e.yaml", text))
    return open_experiment(Path("results/e")), csv_rows(cli("table", "--format", "csv").out)


def test_a_measure_against_a_swept_option_is_the_mean_over_trials(cli):
    text = TINY + "solvers: [irpn: {rho: [1, 0]}, fista]\ntrials: 2\nplots: {x: rho, y: ops}"
    experiment, rows = run_config(cli, text)
    ((line,),) = [chart.lines for chart in charts_of(experiment)]
    ops = np.array([int(row["ops"]) for row in rows]).reshape(2, 3)[:, [1, 0]]
    assert (line.label, list(line.x), list(line.y)) == ("IRPN", [0, 1], list(ops.mean(axis=0)))
    assert line.spread == pytest.approx(ops.std(axis=0, ddof=1))
    assert cli("plot").out.strip().endswith("-ops-rho.png")


def test_a_measure_against_a_swept_size_marks_runs_that_hit_a_limit(cli):
    text = TINY.replace("30", "[20, 30]") + "solvers: [irpn, fista]\nlimits: {iterations: 20}"
    (chart,) = charts_of(run_config(cli, text)[0], [Axes(x="features", y="seconds")])
    assert [list(line.unfinished) for line in chart.lines] == [[False, False], [True, True]]
    assert "-seconds-features.png" in cli("plot", "--x", "features").out
    assert "did you mean 'features'" in cli("plot", "--x", "feature", status=2).err
    assert "nothing to draw" in cli("plot", "--x", "density", status=2).err
    assert "'distance: true'" in cli("plot", "--y", "distance", status=2).err


def test_the_gap_against_evaluations_and_the_distance_against_iterations(cli):
    experiment, rows = run_config(cli, TINY + "solvers: [fista, irpn]\ndistance: true")
    wanted = [Axes(x="evaluations", y="gap"), Axes(x="outer", y="distance")]
    gap, distance = charts_of(experiment, wanted)
    best = min(float(row["objective"]) for row in rows)
    assert gap.lines[0].y[0] == pytest.approx(np.log(2) / best - 1)
    assert list(gap.lines[0].x[:3]) == [0, 1, 2]
    x = np.load(Path("results", rows[1]["solution"]))["x"]
    assert distance.lines[0].y[0] == pytest.approx(np.linalg.norm(x))


def test_a_failure_has_an_infinite_ratio_and_is_never_the_best():
    costs = np.array([[1, 2, np.inf], [np.inf, np.inf, np.inf], [0, 0, np.inf]])
    assert_array_equal(ratios_to_best(costs), [[1, 2, np.inf], [np.inf] * 3, [1, 1, np.inf]])


def test_a_profile_ends_at_the_fraction_solved(cli):
    text = TINY + "solvers: [irpn, fista]\nproblems: [{}, limits: {iterations: [1, 20, 21]}]"
    experiment, rows = run_config(cli, text)
    irpn, fista = next(profile_charts([experiment], "ops")).lines
    assert (irpn.y[-1], fista.y[-1]) == (3 / 4, 1 / 4)
    first, second = int(rows[0]["ops"]), int(rows[1]["ops"])
    assert fista.x[np.argmax(fista.y > 0)] == max(1, second / first)
    assert cli("plot", "--profile", "ops").out == "results/plots/profile-ops-1e-06.png\n"


def test_curves_show_outer_iterates_by_default(experiment):
    record = experiment.outcomes[1].record
    assert len(next(charts_of(experiment)).lines[1].x) == record.outer + 1
    (usual,), (least,) = (
        charts_of(experiment, [Axes(x="ops", y="residual", best_so_far=asked)])
        for asked in (False, True)
    )
    assert np.any(np.diff(usual.lines[0].y) > 0)
    assert_array_equal(least.lines[0].y, np.minimum.accumulate(usual.lines[0].y))


def test_several_trials_are_a_median_with_a_band(cli):
    experiment, rows = run_config(cli, TINY + "solvers: [irpn]\ntrials: 3\nplots: {x: outer}")
    ((line,),) = [chart.lines for chart in charts_of(experiment)]
    traces = [np.load(Path("results", row["solution"])) for row in rows]
    third = sorted(trace["residual"][trace["trial"] == 0][2] for trace in traces)
    assert [line.band[1][2], line.y[2], line.band[2][2]] == pytest.approx(third)
    assert line.x[-1] == np.median([int(row["outer"]) for row in rows])


def test_a_diverging_run_gets_a_cross_at_the_edge_and_does_not_stretch_the_axes(cli):
    write("mine.py", plugin("pass"))
    text = TINY + "loss: squared\nsolvers: [irpn, {plugin: mine.py:Mine, step: 100}]"
    cli("run", write("e.yaml", text), status=1)
    (figure,) = pb.plot(x="ops")
    irpn, mine, cross = figure.axes[0].lines
    top = figure.axes[0].get_ylim()[1]
    assert mine.get_ydata().max() > 1e100 > 1000 * irpn.get_ydata()[0] > top
    assert (cross.get_marker(), cross.get_ydata()[0]) == ("x", top)
    assert "did not converge" in figure.texts[0].get_text()


@pytest.mark.parametrize("xscale", ["linear", "log"])
def test_a_run_that_ends_beyond_xlim_gets_a_cross_on_its_curve(cli, xscale):
    text = TINY + "limits: {iterations: 12}\nsolvers: [fista]"
    cli("run", write("e.yaml", text))
    (figure,) = pb.plot(x="inner", xlim=[1, 4], xscale=xscale)
    curve, cross = figure.axes[0].lines
    residuals = dict(curve.get_xydata())
    assert residuals[12] < residuals[4] / 2
    assert cross.get_xydata().tolist() == [[4, pytest.approx(residuals[4])]]


def test_a_gap_plot_notes_an_unconverged_best_run_and_ignores_the_filters(cli):
    run_config(cli, TINY + "solvers: [irpn, fista]\nlimits: {iterations: 2}")
    (both,), (one,) = (pb.plot(y="gap", solver=names) for names in ((), "fista"))
    note = " ".join(both.texts[0].get_text().split())
    assert "F* is the lowest final objective, and comes from a run that did not" in note
    assert_array_equal(one.axes[0].lines[0].get_ydata(), both.axes[0].lines[1].get_ydata())


def test_a_sweep_shows_plugins_and_built_in_solvers_in_one_figure(cli):
    write("mine.py", plugin("pass"))
    text = TINY.replace("1e-2", "[0.03, 0.05]") + "solvers: [irpn, plugin: mine.py:Mine]"
    (chart,) = charts_of(run_config(cli, text)[0], [Axes(x="l1", y="ops")])
    assert [line.label for line in chart.lines] == ["IRPN", "Mine"]


def test_a_profile_takes_every_instance_that_the_chosen_solvers_share(cli):
    cli("run", write("a.yaml", TINY + "solvers: [irpn: {rho: [0, 1]}, fista, cgd]\ntrials: 2"))
    cli("run", write("b.yaml", TINY + "solvers: [irpn: {rho: 1}, fista, sparsa]\nseed: [1, 2]"))

    def profiles(**filters):
        figures = pb.plot(profile="ops", **filters)
        return [
            (len(each.axes[0].lines), each.axes[0].get_title().split(": ")[1][0])
            for each in figures
        ]

    assert profiles() == [(4, "2"), (5, "1"), (3, "2"), (2, "3")]
    assert profiles(solver=["fista", "irpn(rho=1)"]) == [(2, "3")]
    assert profiles(solver=["fista", "sparsa"]) == [(2, "2")]


def test_a_configs_scales_limits_labels_and_panels(cli):
    plots = """\
plots:
  - {x: ops, xscale: log, yscale: linear, ylim: [0, 0.5], xlim: [2, null], xlabel: $cost, title: T}
  - {x: ops, panels: problems}
  - {y: gap, panels: [{x: ops}, {x: outer, y: residual}]}
"""
    run_config(cli, TINY.replace("1e-2", "[0.03, 0.05]") + "solvers: [irpn, cgd]\n" + plots)
    figures = pb.plot()
    assert [len(figure.axes) for figure in figures] == [1, 1, 2, 2, 2]
    axes = figures[0].axes[0]
    assert (axes.get_xscale(), axes.get_yscale(), axes.get_ylim()) == ("log", "linear", (0, 0.5))
    assert (axes.get_xlim()[0], axes.get_xlabel(), axes.get_title()) == (2, r"\$cost", "T")
    assert [each.get_title()[-4:] for each in figures[2].axes] == ["0.03", "0.05"]
    assert [each.get_ylabel()[:3] for each in figures[3].axes] == ["gap", "res"]
    assert len(figures[2].legends[0].texts) == 2
    bad = write("e.yaml", TINY + "solvers: [irpn]\nplots: {ylim: [0, 1]}")
    assert "line 4: plots.0.ylim: the limits of a log axis" in cli("run", bad, status=2).err


@pytest.mark.parametrize(("width", "inches"), [("column", 3.15), ("page", 6.4), (2, 2)])
def test_everything_lies_within_the_width_and_clear_of_the_legend(cli, width, inches):
    solvers = "[fista, cgd, irpn: {rho: [0, 0.5, 1], label: A rather long label}, sparsa]"
    names = "problems: [name: A problem with a name that is too long for one line of a column]"
    run_config(cli, f"{TINY}solvers: {solvers}\n{names}\nlimits: {{iterations: 5}}\nrepeats: 1")
    figure = pb.plot(width=width)[0]
    figure.draw_without_rendering()
    box = figure.get_tightbbox()
    assert figure.get_figwidth() == inches
    assert (box.x0 >= 0, box.x1 <= inches, box.y0 >= 0, box.y1 <= figure.get_figheight()) == (
        True,
    ) * 4
    legend, note = figure.legends[0].get_window_extent(), figure.texts[0].get_window_extent()
    assert note.y1 <= legend.y0 < legend.y1 <= figure.axes[0].get_tightbbox().y0


def test_a_style_file_and_no_title(cli, experiment):
    write("my.mplstyle", "lines.linewidth: 3\naxes.prop_cycle: cycler(color=['r', 'g', 'b'])")
    axes = pb.plot(style="my.mplstyle", title=False)[0].axes[0]
    assert (axes.lines[1].get_linewidth(), axes.lines[1].get_color(), axes.get_title()) == (
        3,
        "g",
        "",
    )
    flags = "--style", "my.mplstyle", "--no-title", "--width", "column", "--format", "svg"
    assert "sparse_logistic" not in Path(cli("plot", *flags).out.split()[0]).read_text()
    assert "no style file absent" in cli("plot", "--style", "absent", status=2).err
    write("my.mplstyle", "lines.linewidth: thick")
    assert "not a valid matplotlib style" in cli("plot", *flags, status=2).err


def test_a_long_legend_is_not_cut_off_in_the_saved_file(cli):
    names = ["IRPN-WS", "LIBLINEAR", "skglm", "celer", "glmnet", "adelie"]
    solvers = ", ".join(f"irpn: {{c: {k + 1}e-6, label: {name}}}" for k, name in enumerate(names))
    run_config(cli, f"{TINY}solvers: [{solvers}]\nrepeats: 1\nplots: [x: ops]")
    for inches in np.arange(4.8, 5.7, 0.1):
        figure = pb.plot(width=inches)[0]
        figure.savefig("figure.png", dpi=220)
        assert np.all(imread("figure.png")[:, [0, -1], :3] == 1)


def test_markers_are_spread_along_a_line_that_runs_backwards():
    weights = np.geomspace(1, 0.01, 50)
    chart = Chart("s", "w", "t", "x", "y", [], log_x=True, log_y=True)
    assert marked_points(weights, 1 / weights, chart) == [0, 9, 17, 25, 33, 41, 49]


def test_the_time_curve_of_a_path_starts_at_the_first_non_zero_solution(cli):
    run_config(cli, TINY.replace("1e-2", "{path: {count: 4}}") + "solvers: [irpn_ws]")
    coefficients, times = (figure.axes[0].lines[0] for figure in pb.plot())
    assert_array_equal(times.get_xdata(), coefficients.get_xdata()[1:])


def test_panels_with_few_and_many_trials_say_which_band_is_which(cli):
    problems = "problems: [{name: A, trials: 2}, {name: B, seed: 5, trials: 5}]"
    run_config(
        cli, f"{TINY}solvers: [irpn]\nrepeats: 1\nplots: {{x: ops, panels: problems}}\n{problems}"
    )
    note = " ".join(pb.plot()[0].texts[0].get_text().split())
    few = "fewer than 5 trials, the line is the median and the band is the full range."
    assert f"{few} With 5 or more" in note


def test_a_plugin_keeps_a_distinct_style_throughout_an_experiment(cli):
    write("mine.py", plugin("pass"))
    others = ["[]", "[fista, sparsa, cgd]", "[irpn: {rho: [0, 1]}, irpn_ws, pqn, sepqn, admm, scd]"]
    problems = [
        f"{{name: P{k}, solvers: [{each}, plugin: mine.py:Mine]}}" for k, each in enumerate(others)
    ]
    config = f"{TINY}solvers: [irpn]\nrepeats: 1\nproblems: [{', '.join(problems)}]"
    run_config(cli, config.replace("[], ", ""))
    figures = [*pb.plot(x="ops"), *pb.plot(x="ops", solver="mine"), *pb.plot(profile="ops")]
    ours, theirs = set(), set()
    for figure in figures:
        (legend,) = figure.legends
        for text, line in zip(legend.texts, legend.get_lines(), strict=True):
            (ours if text.get_text() == "Mine" else theirs).add(
                (line.get_color(), line.get_marker())
            )
    (look,) = ours
    assert len(theirs) > 9
    assert not set(look) & {aspect for each in theirs for aspect in each}


def test_panels_share_their_axis_scale_and_use_the_requested_number_of_columns(cli):
    problems = (
        "problems: [{name: A, solvers: [cgd]}, {name: B, penalty: {l1: 1e-3}}, {name: C, seed: 1}]"
    )
    run_config(cli, f"{TINY}solvers: [irpn_ws, fista]\nrepeats: 1\ntol: 1e-9\n{problems}")
    assert {figure.axes[0].get_xscale() for figure in pb.plot(x="ops")} == {"linear", "log"}
    for columns, shape in ((None, (1, 3)), (1, (3, 1)), (2, (2, 2)), (9, (1, 3))):
        (figure,) = pb.plot(x="ops", panels="problems", columns=columns, width="page")
        assert [axes.get_xscale() for axes in figure.axes] == ["log"] * 3
        assert figure.axes[0].get_gridspec().get_geometry() == shape
    panels = [{"x": "ops"}, {"x": "ops", "xscale": "log"}]
    figure = pb.plot(y="residual", panels=panels, problem="A")[0]
    assert [axes.get_xscale() for axes in figure.axes] == ["linear", "log"]
