"""Tests of black boxes that report their iterates, in a file or by calling `observe`."""

import json
import re
import shlex
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import proxbench as pb
from proxbench.driver import forked
from tests.support import ROOT, TINY, csv_rows, program, random_problem, solver_from, write

MANUAL = (ROOT / "docs/black-boxes.md").read_text()
TOLERANCES = "tol: [1e-3, 1e-5, 1e-8]\nrepeats: 2\nclock: cpu\n"

NEWTON = """\
import numpy as np
import proxbench as pb

class Newton(pb.Solver):
    has_inner_loop = True

    def steps(self, problem, x):
        A, prox = problem.matrix.toarray(), problem.penalty.prox
        while True:
            point = problem.at(x)
            r, g, y = problem.residual(point), point.gradient.copy(), x.copy()
            H = A.T * point.curvature @ A + 1e-6 * r * np.eye(x.size)
            for sweeps in range(1, 1001):
                for j in range(x.size):
                    moved = prox(y - g / H[j, j], 1 / H[j, j])[j]
                    g += H[:, j] * (moved - y[j])
                    y[j] = moved
                if np.linalg.norm(y - prox(y - g, 1.0)) <= min(0.5, r) * r:
                    break
            while problem.objective(y) > problem.objective(x) + 1e-14:
                y = (x + y) / 2
            yield pb.Step(x := y, inner=sweeps)
"""


def rows(cli):
    return csv_rows(cli("table", "--format", "csv").out)


def columns(found, *names):
    return [[row[name] for name in names] for row in found]


def test_the_manuals_matlab_function_has_the_counts_of_the_same_method_as_a_plugin(cli):
    program("octave")
    shutil.copy(ROOT / "examples/proximal_newton.m", ".")
    (command,) = re.findall(r"command: (octave .*proximal_newton.*)", MANUAL)
    write("counted.sh", 'echo >> launches; exec "$@"'), write("newton.py", NEWTON)
    solvers = (
        f"solvers:\n  - plugin: newton.py:Newton\n  - command: sh counted.sh {command}\n"
        "    name: theirs"
    )
    shown = cli("run", write("e.yaml", TINY + TOLERANCES + solvers)).out
    ours, theirs = rows(cli)[::2], rows(cli)[1::2]
    assert columns(theirs, "status", "outer", "inner") == columns(ours, "status", "outer", "inner")
    assert [row["status"] for row in theirs] == ["converged"] * 3
    assert float(theirs[2]["order"]) == pytest.approx(float(ours[2]["order"]), rel=1e-3)
    assert len(Path("launches").read_text()) == 4  # a first call and its repeat, and two timings
    assert "reported by the solver itself" in shown
    for x in ("seconds", "outer", "inner"):
        (figure,) = pb.plot(x=x)
        first, second = (line.get_ydata() for line in figure.axes[0].lines)
        assert second[-3:] == pytest.approx(first[-3:], rel=1e-3)


SMOOTH = TINY.replace("{l1: 1e-2}", "{ridge: 1e-2}")
AS_A_PLUGIN = """\
import proxbench as pb
from scipy.optimize import minimize

class Listed(pb.Solver):
    def steps(self, problem, x):
        ridge, seen = problem.penalty_weights["ridge"], []
        gradient = lambda x: problem.gradient(x) + ridge * x
        minimize(problem.objective, x, method="BFGS", jac=gradient, tol=1e-12, callback=seen.append)
        yield from map(pb.Step, seen)
"""


def test_the_manuals_scipy_optimiser_has_the_counts_of_a_plugin(cli):
    (example,) = re.findall(r"```python\n# bfgs.py\n(.*?)```", MANUAL, re.DOTALL)
    counted = "tol):\n        print(file=open('launches', 'a', 1))\n"
    write("bfgs.py", example.replace("tol):\n", counted)), write("listed.py", AS_A_PLUGIN)
    solvers = "solvers: [plugin: listed.py:Listed, plugin: bfgs.py:Bfgs]"
    shown = cli("run", write("e.yaml", SMOOTH + TOLERANCES + solvers)).out
    names = "status", "outer", "inner", "objective"
    assert columns(rows(cli)[1::2], *names) == columns(rows(cli)[::2], *names)
    assert [row["status"] for row in rows(cli)] == ["converged"] * 6
    assert len(Path("launches").read_text()) == 4  # a first call and its repeat, and two timings
    assert "reported by the solver itself" not in shown


def descent(problem, x):
    while True:
        x = problem.penalty.prox(x - 4 * problem.gradient(x), 4)
        yield pb.Step(x)


def observing(each=lambda black_box, x, k: black_box.observe(x), steps=10**9):
    def solve(self, problem, x, tol):
        for k, (x, _) in zip(range(1, steps + 1), descent(problem, x), strict=False):  # noqa: B020
            each(self, x, k)

    return type("MyBlackBox", (pb.BlackBox,), {"solve": solve, "__module__": __name__})()


@pytest.mark.parametrize("can_fork", [True, False])
@pytest.mark.parametrize(
    "rules",
    [
        {"distance": True},
        {"stop": "duality_gap"},
        {"max_iterations": 5},
        {"max_ops": 9},
        {"stop": "mine", "measures": {"mine": lambda problem, x: 9 * problem.residual(x)}},
    ],
)
def test_an_observing_black_box_is_judged_like_a_generator_with_the_same_steps(
    monkeypatch, can_fork, rules
):
    monkeypatch.setattr(forked, "CAN_FORK", can_fork)
    ours, theirs = (
        pb.solve(random_problem(), solver, **rules)
        for solver in (solver_from(descent), observing())
    )
    for name in ("status", "inner", "ops", "evaluations", "objective", "duality_gap"):
        assert getattr(theirs, name) == getattr(ours, name)
    for name in ours.trace.keys() - {"seconds", "outer", "gradients", "proxes"}:
        np.testing.assert_array_equal(theirs.trace[name], ours.trace[name])
    assert theirs.gradients is theirs.proxes is None


def test_a_path_adds_up_the_counts_of_its_weights():
    ours, theirs = (
        pb.solve_path(random_problem(), solver, count=4, down_to=0.2)
        for solver in (solver_from(descent), observing())
    )
    assert (theirs.status, theirs.inner, theirs.ops) == ("converged", ours.inner, ours.ops)
    assert theirs.trace["inner"][-1] == ours.inner


def test_judging_is_off_the_clock_and_outside_the_time_limit(monkeypatch):
    monkeypatch.setattr("proxbench.driver.calls.REPLY_SECONDS", 0.0)
    measures = {"slow": lambda *_: time.sleep(0.3) or 0}
    result = pb.solve(
        random_problem(), observing(), max_seconds=1, max_iterations=4, measures=measures
    )
    assert (result.status, result.inner) == ("iteration_limit", 4)


def test_a_black_box_may_report_its_own_totals():
    solver = observing(lambda black_box, x, k: k % 2 or black_box.observe(x, outer=k, inner=10 * k))
    result, plain = pb.solve(random_problem(), solver), pb.solve(random_problem(), observing())
    assert result.outer == plain.inner + plain.inner % 2
    assert (result.inner, result.on_trust) == (10 * result.outer, ("outer", "inner"))


def test_the_end_of_a_call_survives_a_library_that_wraps_exceptions():
    def wrapped(black_box, x, k):
        try:
            black_box.observe(x)
        except BaseException as error:
            raise SystemError("in a callback") from error

    assert pb.solve(random_problem(), observing(wrapped)).status == "converged"


def test_a_black_box_that_stops_early_has_stalled_and_a_wrong_x_is_an_error():
    result = pb.solve(random_problem(), observing(steps=3))
    assert (result.status, result.inner) == ("stalled", 3)
    with pytest.raises(ValueError, match="but x has 25 entries"):
        pb.solve(random_problem(), observing(lambda black_box, x, k: black_box.observe(x[1:])))
    with pytest.raises(TypeError, match="did you mean 'outer'"):
        pb.solve(
            random_problem(), observing(lambda black_box, x, k: black_box.observe(x, outter=k))
        )


def test_outside_a_run_observing_does_nothing():
    class MyBlackBox(pb.BlackBox):
        def solve(self, problem, x, tol):
            return minimize(lambda x: x @ x, x, callback=self.observe).x

    assert MyBlackBox().solve(None, np.ones(2), 1) == pytest.approx([0, 0], abs=1e-6)


# Each step halves the distance to the solution, which is b. The residual is 2^-k after k steps.
HALVING = """\
import sys, time
import numpy as np
from scipy import sparse
from scipy.io import loadmat, savemat

given = loadmat(sys.argv[1])
tol = given["tol"].item() if "tol" in given else 2.0 ** -given["iterations"].item()
print(tol, file=open("launches", "a"))
k = np.arange(1, int(np.ceil(-np.log2(tol))) + 1)
iterates, times = given["b"].reshape(-1, 1) * (1 - 0.5**k), k / 8
x = given["b"] * (1 - 0.5 ** k.size)
save = lambda **variables: savemat(sys.argv[2], {"x": x} | variables)
"""


def halving(cli, body, more="", status=0, b=(1.0, 0.0)):
    np.savez("d.npz", A=np.eye(2), b=b)
    write("mine.py", HALVING + body)
    command = f"{shlex.quote(sys.executable)} mine.py {{input}} {{output}}"
    config = f"data: {{path: d.npz}}\nloss: squared\nrepeats: 1\nsolvers:\n  - command: {command}\n"
    return cli("run", write("e.yaml", config + more), status=status)


def launches():
    """Return the tolerances of the calls between the first one and its repeat."""
    first, *others, repeat = map(float, Path("launches").read_text().split())
    assert repeat == first
    return others


def test_a_command_ends_at_the_first_column_that_meets_each_tolerance(cli):
    body = "save(iterates=sparse.csc_array(iterates), times=times, ops=3 * k)"
    halving(cli, body, "tol: [0.1, 1e-3]")
    assert columns(rows(cli), "status", "outer", "inner", "ops", "seconds") == [
        ["converged", "", "4", "12", "0.5"],
        ["converged", "", "10", "30", "1.25"],
    ]
    assert launches() == [1e-5]


def test_a_command_gets_a_lower_tolerance_only_if_no_iterate_meets_the_test(cli):
    halving(cli, "half = k.size // 2; save(iterates=iterates[:, :half], times=times[:half])")
    assert columns(rows(cli), "status", "inner") == [["converged", "20"]]
    assert launches() == pytest.approx([1e-8, 1e-10, 1e-12], rel=1e-9, abs=0)


def test_the_limit_applies_to_a_commands_own_times_and_it_receives_the_clock_kind(cli):
    body = "assert given['clock_kind'][0] == 'cpu'; save(iterates=iterates, times=times)"
    assert "wall time" not in halving(cli, body, "limits: {seconds: 1}\nclock: cpu").out
    assert columns(rows(cli), "status", "inner", "cpu_seconds") == [["time_limit", "8", "1.0"]]


def test_a_command_that_times_out_keeps_the_runs_that_it_can_finish(cli):
    body = "time.sleep(999 * (tol < 1e-5)); save(iterates=iterates, times=times / 1000)"
    halving(cli, body, "    start_up: 3\nlimits: {seconds: 0.1}\ntol: [1e-4, 1e-6]")
    assert columns(rows(cli), "status", "inner") == [["converged", "14"], ["time_limit", "14"]]


def test_multitask_iterates_may_be_features_by_tasks_by_steps(cli):
    body = "save(iterates=iterates.reshape(2, 2, -1), times=times)"
    halving(cli, body, b=[[1.0, 2], [0, 0]])
    assert rows(cli)[0]["status"] == "converged"


def test_a_command_with_no_iterates_reports_single_counts(cli):
    done = halving(cli, "save(outer=k.size, inner=5 * k.size, seconds=k.size)", "tol: 1e-3")
    assert columns(rows(cli), "outer", "inner", "ops", "order") == [["10", "50", "", ""]]
    assert "reported by the solver itself" in done.out
    assert pb.plot(x="outer")[0].axes[0].lines[0].get_xdata()[-1] == 10


@pytest.mark.parametrize("body", ["save()", "save(iterates=iterates, times=times)"])
def test_a_command_may_be_driven_by_iterations(cli, body):
    halving(cli, body, "    driven_by: iterations\ntol: 1e-3")
    assert columns(rows(cli), "status", "inner") == [["converged", "10"]]


def test_a_commands_options_may_reuse_the_names_of_built_in_settings(cli):
    names = "driven_by", "iterations", "observe", "clock_kind"
    body = f"assert [given[name].item() for name in {names}] == [7] * 4; save()"
    halving(cli, body, "    own_tol: 1e-7\n" + "".join(f"    {name}: 7\n" for name in names))
    assert rows(cli)[0]["status"] == "converged"


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ("iterates=iterates.T, times=times", "a row for each of x's 2 entries"),
        ("iterates=iterates, times=times[1:]", "a column for each of the 6 times"),
        ("iterates=iterates, times=times[::-1]", "times that run backwards, from 0.875 to 0.75"),
        ("iterates=iterates, times=times * np.nan", "negative or not finite"),
        ("iterates=iterates, times='soon'", "must be a vector of numbers"),
        ("iterates=iterates, times=times, inner=5", "a whole number for each of the 7 times"),
        ("iterates=iterates, times=times, ops=k / 2", "a whole number for each"),
        ("iterates=iterates, times=times, inner=k % 3", "inner that run backwards"),
        ("**{'iterates': iterates, 'times': times} if tol > 1e-3 else {}", "but none at 1e-08"),
        ("iterates=iterates * 1j, times=times", "must give x as real numbers"),
    ],
)
def test_invalid_iterates_are_an_error_that_names_the_cause(cli, variables, cause):
    assert cause in halving(cli, f"save({variables})", status=1).err


@pytest.mark.parametrize(
    ("variables", "warning"),
    [
        ("iterate=iterates, Times=times", "iterate, which is close to iterates; Times, which"),
        ("iterates=iterates", "iterates, since it has no times"),
        ("inner=k", "inner, which without iterates must be one whole number"),
        ("A=1, opts={'a': 1}, iterations=3, times=times, out='x', x0=0, tol=tol", None),
    ],
)
def test_a_misspelt_variable_gets_a_warning_and_unrelated_ones_are_ignored(cli, variables, warning):
    halving(cli, f"save({variables})", "    own_tol: 1e-7")
    (path,) = Path("results/e/runs").glob("*.json")
    record = json.loads(path.read_text())
    assert record["status"] == "converged"
    assert warning in record["warning"] if warning else record["warning"] is None


def test_a_commands_iterate_after_the_time_limit_does_not_count(cli):
    body = "save(iterates=np.c_[given['b'] / 2, given['b']], times=[1, 100])"
    halving(cli, body, "limits: {seconds: 3}")
    assert columns(rows(cli), "status", "inner", "residual") == [["time_limit", "1", "0.5"]]


@pytest.mark.parametrize(
    ("totals", "message"),
    [
        (lambda k: {"inner": 10 - k}, "inner=8 after 9"),
        (lambda k: {"ops": -k}, "ops=-1 after 0"),
        (lambda k: {"outer": 9 - k} if k % 2 else {}, "outer=6 after 8"),
    ],
)
def test_observed_totals_that_fall_or_are_negative_are_an_error(totals, message):
    with pytest.raises(ValueError, match=message):
        pb.solve(
            random_problem(), observing(lambda black_box, x, k: black_box.observe(x, **totals(k)))
        )
