"""Tests that runs at several tolerances share executions of a solver that ignores tolerance."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import proxbench as pb
from proxbench.solvers import SOLVERS
from proxbench.store.folder import open_experiment
from tests.support import TINY, csv_rows, plugin, random_problem, write

SHARING = [name for name, kind in SOLVERS.items() if kind.ignores_tolerance]
TIMES = {"seconds", "timings", "cpu_seconds", "setup", "provenance", "arrays"}


def stored(folder):
    experiment = open_experiment(Path(folder, "e"))
    return {
        record.key: (record.model_dump(exclude=TIMES), experiment.store.arrays(record))
        for _, record in experiment.outcomes
        if record.status != "unsuitable"
    }


@pytest.mark.parametrize(
    "more",
    ["distance: true", "stop: duality_gap\nintercept: true", "limits: {iterations: 6, ops: 90}"],
)
def test_a_shared_pass_gives_each_run_what_a_pass_of_its_own_would(cli, more):
    solvers = ", ".join([*SHARING, "irpn: {variant: as_run}"])
    text = f"{TINY}{more}\nrepeats: 2\nunsuitable: skip\nsolvers: [{solvers}]\n"
    text, alone = text + "problems: [loss: logistic, loss: squared]\n", {}
    cli("run", write("e.yaml", text + "tol: [1e-3, 10, 1e-5, 1.0001e-3]"), "--out", "together")
    for tol in (10, 1e-3, 1.0001e-3, 1e-5):
        cli("run", write("e.yaml", f"{text}tol: {tol}"), "--out", "alone")
        alone |= stored("alone")
    together = stored("together")
    assert together.keys() == alone.keys()
    for key, (record, arrays) in together.items():
        assert record == alone[key][0]
        for name in arrays.keys() - {"seconds"}:
            assert_array_equal(arrays[name], alone[key][1][name], name)


@pytest.mark.parametrize("name", SHARING)
def test_a_solver_with_ignores_tolerance_never_reads_the_tolerance(name):
    class WithoutTolerance(SOLVERS[name]):
        def for_run(self, *, seed, **_):
            return super().for_run(seed=seed, tol=None, gap_tol=None)  # any use of None raises

    problem = random_problem(loss="squared" if name == "ssnal" else "logistic")
    assert pb.solve(problem, WithoutTolerance()).status == "converged"
    assert not WithoutTolerance.ignores_tolerance


def counting(declared, body="pass"):
    text = plugin(f"open('passes', 'a').write('.'); {body}")
    return text.replace("    step: float", f"    {declared}\n    step: float")


@pytest.mark.parametrize(
    ("declared", "penalty", "passes"),
    [
        ("ignores_tolerance = True", "1e-2", 2),
        ("", "1e-2", 6),
        ("ignores_tolerance = True", "{path: {count: 2, down_to: 0.5}}", 6),
    ],
)
def test_a_plugin_shares_passes_only_if_declared_and_never_on_a_path(
    cli, declared, penalty, passes
):
    pb.solve_path(random_problem(), "fista", count=2)  # so that no timing is a kernel's first
    write("mine.py", counting(declared))
    text = TINY.replace("1e-2", penalty) + "tol: [1e-2, 1e-3, 1e-4]\nrepeats: 2\n"
    cli("run", write("e.yaml", text + "solvers: [plugin: mine.py:Mine]"))
    assert Path("passes").read_text() == "." * passes


def test_an_error_late_in_a_shared_pass_does_not_affect_finished_runs(cli):
    source = counting("ignores_tolerance = True")
    write("mine.py", source + "            assert problem.residual(x) > 1e-3\n")
    text = TINY + "tol: [1e-2, 1e-6]\nrepeats: 1\nsolvers: [plugin: mine.py:Mine]"
    cli("run", write("e.yaml", text), status=1)
    rows = csv_rows(cli("table", "--format", "csv").out)
    assert [row["status"] for row in rows] == ["converged", "error"]


def test_the_number_of_timings_depends_on_each_tolerances_own_time(monkeypatch, all_repeats):
    pb.solve(random_problem(), "fista")
    now = [0.0]
    monkeypatch.setattr("proxbench.driver.timing.perf_counter", lambda: now[0])

    class Slow(pb.Solver):
        ignores_tolerance = True

        def steps(self, problem, x):
            while True:
                now[0] += 1 / 16
                yield pb.Step(x := problem.penalty.prox(x - problem.gradient(x), 1.0))

    config = {"data": {"name": "wdbc", "standardize": True}, "penalty": {"l1": 0.2}}
    runs = pb.run(config | {"name": "e", "tol": [0.1, 1e-4], "solvers": [Slow]})
    loose, tight = (record for _, record in open_experiment(Path("results/e")).outcomes)
    assert_array_equal(runs["seconds"], np.array(runs["inner"]) / 16)
    assert (len(loose.timings), len(tight.timings), tight.seconds > 2) == (5, 1, True)
