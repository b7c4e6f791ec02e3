"""Tests of black boxes that only return an answer, and of the tolerance search."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest

import proxbench as pb
from proxbench.driver import forked
from proxbench.driver.tolerance_search import ToleranceGrid, Tried, next_position
from proxbench.report.plots import charts_of
from proxbench.store.folder import open_experiment
from tests.support import (
    ROOT,
    TINY,
    csv_rows,
    has_ended,
    random_data,
    random_problem,
    solver_from,
    true_residual,
    wait_until,
    write,
)

SAGA = """\
import numpy as np
from sklearn.linear_model import LogisticRegression
import proxbench as pb

class Saga(pb.BlackBox):
    def solve(self, problem, x, tol):
        with open("calls", "a") as calls:
            print(tol, file=calls)
        C = 1 / (len(problem.targets) * problem.penalty_weights["l1"])
        model = LogisticRegression(solver="saga", l1_ratio=1, C=C, tol=tol, fit_intercept=False)
        model.set_params(max_iter=10**5, random_state=0)
        return model.fit(problem.matrix, problem.targets).coef_
"""


def black_box(solve):
    """Return a black box that calls `solve(problem, x, tol)`."""
    return type(
        "MyBlackBox",
        (pb.BlackBox,),
        {"solve": lambda _, *given: solve(*given), "__module__": __name__},
    )()


def descend(problem, x, tol):
    while problem.residual(x) > tol:
        x = problem.penalty.prox(x - 4 * problem.gradient(x), 4)
    return x


@pytest.mark.filterwarnings("error::FutureWarning", "error::DeprecationWarning")
def test_the_manuals_scikit_learn_example_runs_without_a_warning(cli):
    manual = (ROOT / "docs/black-boxes.md").read_text("utf-8")
    for name, text in re.findall(r"```\w+\n# (descent\.\w+)\n(.*?)```", manual, re.DOTALL):
        write(name, text)
    assert "warning" not in cli("run", "descent.yaml").err.lower()
    ours, theirs = csv_rows(cli("table", "--format", "csv").out)
    assert theirs["status"] == "converged"
    assert float(theirs["objective"]) == pytest.approx(float(ours["objective"]))


def test_saga_is_a_column_and_a_curve_and_its_tolerance_search_serves_every_tolerance(cli):
    write("saga.py", SAGA)
    text = TINY + "solvers: [irpn, plugin: saga.py:Saga]\ntol: [1e-4, 1e-9]\nrepeats: 1"
    assert "Saga" in cli("run", write("e.yaml", text)).out
    irpn, saga = csv_rows(cli("table", "--format", "csv").out)[2:]
    assert (saga["status"], saga["ops"], saga["inner"]) == ("converged", "", "")
    assert float(saga["objective"]) == pytest.approx(float(irpn["objective"]), abs=1e-12)
    calls = [float(word) for word in Path("calls").read_text().split()]
    assert (len(calls) - 1, calls[-1]) == (len(set(calls)), calls[0])  # the last checks for state
    curve = next(charts_of(open_experiment(Path("results/e")))).lines[1]
    assert (curve.label, len(curve.x) >= 4, curve.y[-1] <= 1e-9) == ("Saga", True, True)
    assert curve.x[-1] == float(saga["seconds"])
    assert np.all(np.diff(curve.x) > 0)


@pytest.mark.parametrize("can_fork", [True, False])
@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_a_black_box_gets_the_loosest_own_tolerance_that_passes_the_test(
    monkeypatch, can_fork, unit
):
    monkeypatch.setattr(forked, "CAN_FORK", can_fork)
    solver = black_box(lambda problem, x, tol: descend(problem, x, tol / unit))
    result = pb.solve(random_problem(), solver, tol=1e-7, distance=True)
    assert result.status == "converged"
    assert 0.7e-7 < true_residual(*random_data(), result.x, 0.02) <= 1e-7
    assert result.own_tol == pytest.approx(1e-7 * unit)
    assert result.trace["distance"][[0, -1]] == pytest.approx([np.linalg.norm(result.x), 0])


def test_a_black_box_that_never_meets_the_test_has_not_converged():
    result = pb.solve(random_problem(), black_box(lambda p, x, tol: descend(p, x, max(tol, 1e-3))))
    assert (result.status, result.own_tol) == ("stalled", pytest.approx(1e-3))
    assert pb.solve(random_problem(), black_box(lambda p, x, tol: x * np.nan)).status == "diverged"


def test_the_time_limit_ends_a_blocking_call_and_its_children():
    def solve(problem, x, tol):
        if tol < 1e-3:
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(999)"])
            write("pids", f"{os.getpid()} {child.pid}")
            sum(range(10**15))  # which no signal handler can interrupt
        return descend(problem, x, tol)

    result = pb.solve(random_problem(), black_box(solve), max_seconds=0.5)
    assert (result.status, result.seconds) == ("time_limit", 0.5)
    assert 1e-4 < result.residual <= 1e-3  # the best of the calls that did end
    wait_until(lambda: all(has_ended(int(pid)) for pid in Path("pids").read_text().split()))


def test_compiling_is_off_the_clock_and_outside_the_limit(monkeypatch):
    monkeypatch.setattr("proxbench.driver.calls.REPLY_SECONDS", 0.0)

    def solve(problem, x, tol):
        if tol == 0.01:
            with numba.core.compiler_lock.global_compiler_lock:
                time.sleep(1.5)
        return descend(problem, x, tol)

    result = pb.solve(random_problem(), black_box(solve), tol=1e-3, max_seconds=1)
    assert result.status == "converged"


@pytest.mark.parametrize(
    ("solve", "kind", "message"),
    [
        (lambda p, x, tol: 1 / 0, ZeroDivisionError, "division by zero"),
        (lambda p, x, tol: x[1:], ValueError, r"shape \(24,\), but x has 25 entries"),
        (lambda p, x, tol: None, TypeError, "must give x as real numbers, but gave None"),
        (lambda p, x, tol: os.kill(os.getpid(), 9), RuntimeError, "ended by signal 9"),
        (lambda p, x, tol: sys.exit(3), RuntimeError, "SystemExit: 3"),
    ],
)
def test_errors_are_raised_with_their_cause(solve, kind, message):
    with pytest.raises(kind, match=message):
        pb.solve(random_problem(), black_box(solve))


def staircase(width, slope):
    """Return a problem, a black box, and a list of the tolerances that the black box receives.

    The residual of the answer is a step function of the tolerance, with steps of `width` decades.
    """
    problem, given = pb.Problem(np.eye(1), pb.Squared([0.0])), []

    def solve(problem, x, tol):
        given.append(tol)
        return np.array([10 ** (slope * width * np.floor(np.log10(tol) / width + 1e-9)) / 2])

    return problem, black_box(solve), given


@pytest.mark.filterwarnings("ignore::proxbench.ScaleWarning")
@pytest.mark.parametrize("width", [0.01, 0.3, 1, 3])
@pytest.mark.parametrize("slope", [0.5, 1, 2])
@pytest.mark.parametrize("tol", [3e-4, 2e-7])
def test_the_tolerance_search_ends_beside_a_tolerance_that_fails(monkeypatch, width, slope, tol):
    monkeypatch.setattr(forked, "CAN_FORK", False)
    problem, solver, given = staircase(width, slope)
    result = pb.solve(problem, solver, tol=tol, x0=[5.0])
    assert len(given) <= (8 if (width, slope) == (0.01, 1) else 14)
    errors = [2 * solver.solve(problem, None, result.own_tol * 10**k)[0] for k in (0, 1 / 8)]
    assert errors[0] <= tol < errors[1]
    assert len(result.trace["seconds"]) >= (4 if width <= 1 else 3)


def test_the_search_recovers_from_a_call_that_exceeds_the_time_limit():
    def solve(problem, x, tol):
        time.sleep(999 * (tol < 5e-4))
        return descend(problem, x, tol**3)

    result = pb.solve(random_problem(), black_box(solve), tol=1e-8, max_seconds=0.5)
    assert (result.status, result.residual <= 1e-8) == ("converged", True)


class Counted(pb.BlackBox):
    driven_by = "iterations"
    most: int = 10**9

    def solve(self, problem, x, iterations):
        for _ in range(min(iterations, self.most)):
            x = problem.penalty.prox(x - 4 * problem.gradient(x), 4)
        return x


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-9])
def test_an_iteration_driven_black_box_gets_the_fewest_iterations_that_pass(tol):
    def steps(problem, x):
        while True:
            yield pb.Step(x := Counted().solve(problem, x, 1))

    result = pb.solve(random_problem(), Counted(), tol=tol)
    fewest = pb.solve(random_problem(), solver_from(steps), tol=tol).inner
    assert (result.status, result.inner, result.own_tol) == ("converged", fewest, None)
    assert np.all(np.diff(result.trace["inner"]) > 0)


def test_an_iteration_driven_black_box_reaches_the_limit_or_stalls():
    limited = pb.solve(random_problem(), Counted(), max_iterations=7)
    assert (limited.status, limited.inner) == ("iteration_limit", 7)
    stalled = pb.solve(random_problem(), Counted(most=9))
    assert (stalled.status, stalled.inner) == ("stalled", 9)
    with pytest.raises(pb.InputError, match="takes no own_tol"):
        pb.solve(random_problem(), Counted(own_tol=1))


def test_a_black_box_may_have_options_named_driven_by_and_iterations():
    class Mine(pb.BlackBox):
        driven_by: str = "me"
        iterations: int = 3

        def solve(self, problem, x, tol):
            assert (self.driven_by, self.iterations) == ("you", 4)
            return descend(problem, x, tol)

    result = pb.solve(random_problem(), Mine(driven_by="you", iterations=4))
    assert (result.status, result.own_tol) == ("converged", pytest.approx(1e-6))


def test_the_tolerance_before_a_near_miss_is_tried():
    tried = [Tried(16, 16, 1e-3), Tried(32, 32, 0.69e-6), Tried(31, 31, 1.05e-6)]
    assert next_position(ToleranceGrid(), tried, 1e-6) == 30
    assert next_position(ToleranceGrid(), [*tried, Tried(30, 30, 1.06e-6)], 1e-6) is None
    assert next_position(ToleranceGrid(), tried, 0.9e-6) is None
