"""Tests of `unsuitable: skip`, which skips a solver on the problems that it does not support."""

from pathlib import Path

import pytest

import proxbench as pb
from tests.support import TINY, csv_rows, need_peers, write

TWO = TINY.replace("{l1: 1e-2}", "[{l1: 1e-2}, {fused: 1e-2}]") + "repeats: 1\n"


def statuses(cli):
    return [row["status"] for row in csv_rows(cli("table", "--format", "csv").out)]


@pytest.mark.parametrize("cgd", ["cgd", "cgd: {tune: {variant: [as_written, as_run]}}"])
def test_a_skipped_run_has_a_reason_and_every_command_handles_it(cli, cgd):
    config = write("e.yaml", f"{TWO}solvers: [sparsa, {cgd}]\nunsuitable: skip")
    shown = " ".join(cli("run", config).out.split())
    assert statuses(cli) == ["converged"] * 3 + ["unsuitable"]
    assert "needs a penalty of l1, ridge, factors and bounds alone" in shown
    assert not any(word in shown for word in ("no setting", "nearest", "failed"))
    assert "0 to run" in cli("run", config).err
    assert "Not run: CGD" in cli("table", "--columns", "seconds", "--published").out
    assert "Not run: CGD" in Path(cli("report").out.strip()).read_text()
    assert [len(figure.legends[0].texts) for figure in pb.plot(x="seconds")] == [2, 1]
    assert ": 1 instance," in pb.plot(profile="time")[0].axes[0].get_title()
    assert "3 timed once, 1 unconverged" in cli("compare", "results", "results").out
    cli("check", "--update")
    assert "OK: 4 runs compared" in cli("check").out


def test_without_skip_the_config_is_rejected_even_if_a_skipped_run_is_stored(cli):
    cli("run", write("e.yaml", f"{TWO}solvers: [cgd]\nunsuitable: skip"), "--jobs", 2)
    error = cli("run", write("e.yaml", f"{TWO}solvers: [cgd]"), status=2).err
    assert "set 'unsuitable: skip'" in error
    assert statuses(cli) == ["converged", "unsuitable"]


def test_a_start_that_a_peer_does_not_support_is_skipped_too(cli):
    need_peers("liblinear")
    config = f"{TINY}solvers: [liblinear]\nstart: [zeros, gaussian]\nunsuitable: skip"
    assert "can start only from zeros" in cli("run", write("e.yaml", config)).out
    assert statuses(cli) == ["converged", "unsuitable"]
