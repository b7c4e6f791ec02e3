from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from proxbench.report.plots import charts_of
from proxbench.report.plots.profiles import profile_charts, ratios_to_best
from proxbench.report.plots.styles import line_style
from proxbench.solvers import SOLVERS
from proxbench.store.folder import open_experiment
from proxbench.store.records import Axes
from tests.support import TINY, csv_rows, write


@pytest.fixture
def experiment(cli):
    cli("run", write("e.yaml", TINY + "solvers: [fista, irpn: {rho: [0, 1]}]\ntol: [1e-8, 1e-3]"))
    return open_experiment(Path("results/e"))


def test_figures_show_the_stored_traces_at_the_lowest_tolerance(experiment):
    by_time, by_outer = (chart.figure() for chart in charts_of(experiment))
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
    for aspect in ("color", "marker"):
        assert len({line_style(name, 0)[aspect] for name in SOLVERS}) == len(SOLVERS)


@pytest.mark.parametrize(
    ("form", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_formats(cli, experiment, form, magic):
    paths = cli("plot", "--out", "figures", "--format", form).out.splitlines()
    assert len(paths) == 2
    for path in paths:
        assert path.startswith("figures/e-")
        assert Path(path).read_bytes().startswith(magic)


def ran(cli, text):
    cli("run", write("e.yaml", text))
    return open_experiment(Path("results/e")), csv_rows(cli("table", "--format", "csv").out)


def test_a_measure_against_a_swept_option_is_the_mean_over_trials(cli):
    text = TINY + "solvers: [irpn: {rho: [1, 0]}, fista]\ntrials: 2\nplots: {x: rho, y: ops}"
    experiment, rows = ran(cli, text)
    ((line,),) = [chart.lines for chart in charts_of(experiment)]
    ops = np.array([int(row["ops"]) for row in rows]).reshape(2, 3)[:, [1, 0]]
    assert (line.label, list(line.x), list(line.y)) == ("IRPN", [0, 1], list(ops.mean(axis=0)))
    assert line.spread == pytest.approx(ops.std(axis=0, ddof=1))
    assert cli("plot").out.strip().endswith("-ops-rho.png")


def test_a_measure_against_a_swept_size_marks_runs_that_hit_a_limit(cli):
    text = TINY.replace("30", "[20, 30]") + "solvers: [irpn, fista]\nlimits: {iterations: 20}"
    (chart,) = charts_of(ran(cli, text)[0], [Axes(x="features", y="seconds")])
    assert [list(line.unfinished) for line in chart.lines] == [[False, False], [True, True]]
    assert "-seconds-features.png" in cli("plot", "--x", "features").out
    assert "did you mean 'features'" in cli("plot", "--x", "feature", status=2).err
    assert "nothing to draw" in cli("plot", "--x", "density", status=2).err
    assert "'distance: true'" in cli("plot", "--y", "distance", status=2).err


def test_the_gap_against_evaluations_and_the_distance_against_iterations(cli):
    experiment, rows = ran(cli, TINY + "solvers: [fista, irpn]\ndistance: true")
    wanted = [Axes(x="evaluations", y="gap"), Axes(x="outer", y="distance")]
    gap, distance = charts_of(experiment, wanted)
    best = min(float(row["objective"]) for row in rows)
    assert gap.lines[0].y[0] == pytest.approx(np.log(2) / best - 1)
    assert list(gap.lines[0].x[:3]) == [0, 1, 2]
    x = np.load(Path("results", rows[1]["solution"]))["x"]
    assert distance.lines[0].y[0] == pytest.approx(np.linalg.norm(x))


def test_a_failure_has_no_ratio_and_is_never_the_best():
    costs = np.array([[1, 2, np.inf], [np.inf, np.inf, np.inf], [0, 0, np.inf]])
    assert_array_equal(ratios_to_best(costs), [[1, 2, np.inf], [np.inf] * 3, [1, 1, np.inf]])


def test_a_profile_ends_at_the_share_solved(cli):
    text = TINY + "solvers: [irpn, fista]\nproblems: [{}, limits: {iterations: [1, 20, 21]}]"
    experiment, rows = ran(cli, text)
    irpn, fista = next(profile_charts([experiment], "ops")).lines
    assert (irpn.y[-1], fista.y[-1]) == (3 / 4, 1 / 4)
    first, second = int(rows[0]["ops"]), int(rows[1]["ops"])
    assert fista.x[np.argmax(fista.y > 0)] == max(1, second / first)
    assert cli("plot", "--profile", "ops").out == "results/plots/profile-ops-1e-06.png\n"
