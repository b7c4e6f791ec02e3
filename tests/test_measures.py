"""Tests that one new entry in `MEASURES` is enough to add a measure to proxbench."""

import numpy as np
import pytest

import proxbench as pb
from proxbench.measures import MEASURES, Measure

CONFIG = {
    "data": {"name": "wdbc", "standardize": True},
    "penalty": {"l1": [0.01, 0.1]},
    "intercept": True,
    "solvers": ["sparsa"],
    "repeats": 1,
}


def largest(problem, x):
    return np.abs(problem.coefficients(x)).max()


@pytest.fixture
def add_measure(monkeypatch):
    entry = Measure("largest entry", digits=4, of=largest)
    return lambda: monkeypatch.setitem(MEASURES, "largest", entry)


def test_a_new_measure_appears_in_records_tables_and_plots(add_measure):
    add_measure()
    runs = pb.run(CONFIG | {"table": ["largest"]})
    expected = [np.abs(np.load(f"results/{path}")["x"][:-1]).max() for path in runs.solution]
    assert list(runs.largest) == expected
    assert all(text in pb.table() for text in ("largest entry", f"{expected[0]:.4g}"))
    ((axes,),) = (figure.axes for figure in pb.plot(x="l1", y="largest"))
    assert (axes.get_ylabel(), list(axes.lines[0].get_ydata())) == ("largest entry", expected)


def test_a_run_stored_before_the_measure_was_added_shows_a_dash(add_measure):
    pb.run(CONFIG)
    add_measure()
    assert pb.load_results().largest.isna().all()
    rows = [line.split() for line in pb.table(columns="largest").splitlines() if "SpaRSA" in line]
    assert [row[-1] for row in rows] == ["-", "-"]
