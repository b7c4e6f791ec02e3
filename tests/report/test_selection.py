"""Tests of the solver, problem and tolerance filters of `table`, `plot` and `report`."""

from pathlib import Path

import pytest

from tests.support import TINY, csv_rows, write


@pytest.fixture(autouse=True)
def ran(cli):
    text = TINY.replace("1e-2", "[0.03, 0.05]") + "tol: [1e-3, 1e-6]\nrepeats: 1\n"
    cli("run", write("e.yaml", text + "solvers: [irpn_ws, sepqn, fista: {label: Mine}]"))


def test_a_run_is_kept_if_it_matches_one_value_of_each_filter(cli):
    flags = "--solver", "SEP-QN", "--solver", "mine", "--problem", "L1=0.05", "--tol", "1e-3"
    rows = csv_rows(cli("table", "--format", "csv", *flags).out)
    assert [(r["solver"], r["problem"][-4:], r["tol"]) for r in rows] == [
        ("sepqn", "0.05", "0.001"),
        ("fista", "0.05", "0.001"),
    ]
    by_time, _ = cli("plot", "--format", "svg", *flags).out.split()
    report = Path(cli("report", *flags).out.strip()).read_text()
    for text in (Path(by_time).read_text(), report):
        assert ("Mine" in text, "IRPN-WS" in text) == (True, False)
    assert "A filter hides 10 runs" in report


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--solver", "fista", "--solver", "sepq"], "did you mean 'sepqn'"),
        (
            ["--problem", "a9a"],
            "no problem has 'a9a' in its name. The problems are: sparse_logistic",
        ),
        (["--tol", "1e-4"], "The tolerances are: 0.001, 1e-06"),
    ],
)
def test_a_filter_value_that_matches_nothing_is_rejected(cli, flags, cause):
    assert cause in cli("table", *flags, status=2).err
