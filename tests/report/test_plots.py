from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from proxbench.experiment.store import open_experiment
from proxbench.report.plots import figures_of
from proxbench.report.styles import line_style
from proxbench.solvers import SOLVERS
from tests.support import TINY, write


@pytest.fixture
def experiment(cli):
    cli("run", write("e.yaml", TINY + "solvers: [fista, irpn: {rho: [0, 1]}]\ntol: [1e-8, 1e-3]"))
    return open_experiment(Path("results/e"))


def test_figures_show_the_stored_traces_at_the_lowest_tolerance(experiment):
    (_, by_time), (_, by_outer) = figures_of(experiment)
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
