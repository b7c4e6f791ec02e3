"""Tests of `proxbench papers`, which runs the papers' suite."""

import re
from pathlib import Path

import pytest

from proxbench.config import index
from tests.support import TINY, csv_rows, write


@pytest.fixture
def small_suite(monkeypatch):
    solvers = "penalty: {l1: 0.1}\nsolvers: [irpn]\nrepeats: 1\nabout: {programme: quick}"
    configs = {
        "mixed": write("mixed.yaml", f"data: [wdbc, heart_scale, rcv1, epsilon]\n{solvers}"),
        "absent": write("absent.yaml", f"data: [rcv1, rcv1-other]\n{solvers}"),
        "long": write("long.yaml", TINY + "solvers: [irpn]\nabout: {programme: full}"),
    }
    monkeypatch.setattr(index, "shipped_configs", lambda: configs)


def test_papers_runs_on_available_data_and_explains_omissions(cli, mirror, small_suite):
    mirror.files["/binary/heart_scale"] = b"1 1:1 13:1\n-1 2:1\n" * 135
    left_out = cli("papers").out.partition("Left out:\n")[2]
    problems = [row["problem"] for row in csv_rows(cli("table", "--format", "csv").out)]
    assert problems == ["wdbc l1=0.1", "heart_scale l1=0.1"]
    assert re.search("- absent, mixed: the runs on rcv1 have no data: .*HTTP 404", left_out)
    assert (
        "- absent: the runs on rcv1-other have no data: rcv1-other.bz2 has no address" in left_out
    )
    assert "- mixed: the runs on epsilon need --full" in left_out
    assert "- long: these need --full, since together they take hours" in left_out
    assert not any("epsilon" in path for path in mirror.requests)
    assert "heart_scale" in Path(left_out.split()[-1]).read_text("utf-8")


def test_full_resumes_and_adds_the_long_experiments(cli, small_suite):
    cli("papers")
    done = cli("papers", "--full")
    assert "mixed: 0 to run, 1 already stored" in done.err
    assert "long: 1 to run" in done.err
    assert "the runs on epsilon have no data" in done.out


def test_a_run_is_left_out_if_its_tuning_data_are_unavailable(cli, monkeypatch):
    config = write(
        "tuned.yaml",
        "data: wdbc\npenalty: {l1: 0.1}\nrepeats: 1\nabout: {programme: quick}\n"
        "solvers: [irpn: {tune: {rho: [0, 1]}}, sparsa]\ntuning: {data: leu}",
    )
    monkeypatch.setattr(index, "shipped_configs", lambda: {"tuned": config})
    assert "- tuned: the runs on leu have no data" in cli("papers").out
    assert [row["solver"] for row in csv_rows(cli("table", "--format", "csv").out)] == ["sparsa"]
