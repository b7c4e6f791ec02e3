"""Tests that the time limit also bounds the untimed stopping tests. Time is simulated."""

import pytest

import proxbench as pb
from proxbench.driver.stopping import StoppingTest
from tests.support import TINY, csv_rows, random_problem, write


@pytest.fixture
def judging_takes(monkeypatch):
    """Return a function that makes each measurement of an iterate take a given simulated time.

    The function returns a list whose one entry is the current time.
    """

    def slowed(seconds):
        def slow_measure(*given, **named):
            now[0] += seconds
            return measure(*given, **named)

        now, measure = [0.0], StoppingTest.measure
        pb.solve_path(random_problem(), "fista", count=2, stop="duality_gap")  # compiles
        monkeypatch.setattr(StoppingTest, "measure", slow_measure)
        for reading in ("monotonic", "process_time"):
            monkeypatch.setattr(f"proxbench.driver.timing.{reading}", lambda: now[0])
        return now

    return slowed


@pytest.mark.parametrize("clock", ["wall", "cpu"])
@pytest.mark.parametrize("stop", ["residual", "duality_gap"])
@pytest.mark.parametrize("solve", [pb.solve, pb.solve_path])
def test_slow_judging_ends_a_run_and_the_result_says_so(judging_takes, solve, stop, clock):
    now = judging_takes(0.1)
    limits = {"max_seconds": 2, "repeats": 3, "tol": 1e-13}
    result = solve(random_problem(), "fista", stop=stop, clock=clock, **limits)
    assert (result.status, len(result.timings)) == ("time_limit", 1)
    assert "3 times that limit" in result.cut_short
    assert 6 < now[0] < 7


def test_a_run_within_the_bound_is_left_alone(judging_takes):
    judging_takes(0.1)
    result = pb.solve(random_problem(), "fista", max_seconds=100)
    assert (result.status, result.cut_short) == ("converged", None)


def test_the_terminal_and_every_table_say_why(cli, judging_takes):
    judging_takes(0.1)
    text = TINY + "solvers: [fista]\ntol: [1e-1, 1e-13]\nlimits: {seconds: 1}"
    done, csv = cli("run", write("e.yaml", text)), cli("table", "--format", "csv")
    assert [row["status"] for row in csv_rows(csv.out)] == ["converged", "time_limit"]
    for output in (done.err, done.out, csv.err):
        assert " ".join(output.split()).count("was ended before its time limit") == 1
