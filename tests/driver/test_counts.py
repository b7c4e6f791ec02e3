"""Tests of the counts `gradients` and `proxes`, and of tallies as columns of a table."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import proxbench as pb
from proxbench.measures import BUILT_IN_TALLIES
from proxbench.report.plots import charts_of
from proxbench.store.folder import open_experiment
from tests.support import ROOT, TINY, csv_rows, random_problem, solver_from, write


@pytest.mark.parametrize("name", ["fista", "sparsa", "irpn", "pqn", "admm", "ipn"])
def test_the_counts_equal_the_calls_that_the_solver_makes(name):
    calls = {"gradients": 0, "proxes": 0}

    class Counted(pb.Problem):
        def at(self, x, z=None):
            calls["gradients"] += 1
            return super().at(x, z)

    class Shrink(pb.Penalty):
        def value(self, x):
            return 0.02 * np.abs(x).sum()

        def prox(self, v, step):
            calls["proxes"] += 1
            return np.sign(v) * np.maximum(np.abs(v) - 0.02 * step, 0)

    plain = random_problem()
    problem = Counted(plain.operator, plain.loss, Shrink())
    solver = pb.make_solver(name, **({"inner": "proximal_gradient"} if name == "ipn" else {}))
    result = pb.solve(problem, solver, max_iterations=3)
    in_trace = {name: result.trace[name][-1] for name in calls}
    calls.update(gradients=0, proxes=0)
    steps = (event for event in solver.steps(problem, np.zeros(25)) if isinstance(event, pb.Step))
    next(steps), next(steps), next(steps)
    assert {"gradients": result.gradients, "proxes": result.proxes} == in_trace == calls


def test_a_prox_of_a_sum_with_an_intercept_counts_once():
    plain = random_problem()
    penalty = pb.Sum(pb.L1(0.01), pb.Fused(0.01), pb.L2(0.01))
    result = pb.solve(pb.Problem(plain.operator, plain.loss, penalty, intercept=True), "fista")
    assert result.gradients == result.proxes == result.inner


def test_pqn_counts_the_proxes_of_its_compiled_loop():
    result = pb.solve(random_problem(), "pqn")
    assert 2 * result.inner < result.proxes < 4 * result.inner


@pytest.mark.parametrize(
    ("name", "has_gradients"),
    [("irpn", True), ("sepqn", True), ("scd", True), ("cgd", False), ("irpn_ws", False)],
)
def test_a_count_that_compiled_code_bypasses_is_unknown(name, has_gradients):
    result = pb.solve(random_problem(), name)
    assert (result.gradients is not None, result.proxes) == (has_gradients, None)
    assert np.isnan(result.trace["proxes"]).all()


def test_a_solver_with_its_own_prox_has_no_count_of_proxes():
    def steps(problem, x):
        while True:
            v = x - problem.gradient(x)
            yield pb.Step(x := np.sign(v) * np.maximum(np.abs(v) - 0.02, 0))

    result = pb.solve(random_problem(), solver_from(steps), max_iterations=5)
    assert (result.gradients, result.proxes) == (5, None)


def test_older_records_show_a_dash(cli):
    shutil.copytree(ROOT / "tests/fixtures/format-1", "results")
    assert re.search(r"IRPN.* - +-\n", cli("table", "--columns", "gradients,proxes").out)


def test_a_users_measure_keeps_the_name_of_a_new_count(cli):
    write("m.py", "def half(problem, x): return 0.5")
    text = "measures: {proxes: {plugin: 'm.py:half'}}\nsolvers: [irpn]\ntable: [proxes]"
    assert "0.5000" in cli("run", write("e.yaml", TINY + text)).out
    (row,) = csv_rows(cli("table", "--format", "csv").out)
    assert set(np.load(f"results/{row['solution']}")["proxes"]) == {float(row["proxes"])} == {0.5}


RESTARTS = """\
import proxbench as pb

class Mine(pb.Solver):
    def steps(self, problem, x):
        for _ in range(3 * (self._seed == 0)):
            yield pb.Tally("restarts")
        yield from pb.make_solver("fista").steps(problem, x)
"""


def test_a_tally_is_a_column_whose_mean_includes_the_trials_without_it(cli):
    write("mine.py", RESTARTS)
    text = TINY + "solvers: [fista, plugin: 'mine.py:Mine']\ntrials: 2\ntable: [inner, @]"
    table = cli("run", write("e.yaml", text.replace("@", "restarts"))).out
    assert re.search(r"restarts\n.*\n.*FISTA.* 0\n.*Mine.* 1.5 \+- 2.1\n", table)
    assert "restarts" in cli("table", "--columns", "restarts").out
    assert "restarts" in cli("table", "--columns", "restart", status=2).err
    assert "No run counted" in cli("run", write("e.yaml", text.replace("@", "jumps"))).out
    assert "seconds" in cli("run", write("e.yaml", text.replace("@", "second")), status=2).err


def test_a_built_in_solvers_tally_can_be_named_on_the_command_line(cli):
    cli("run", write("e.yaml", TINY + "solvers: [gipn]"))
    table = cli("table", "--columns", "outer inner, inner fallbacks").out
    assert re.search(r"outer +inner +inner fallbacks", table)


def test_the_list_of_built_in_tallies_is_complete():
    code = "".join(path.read_text("utf-8") for path in ROOT.glob("proxbench/solvers/**/*.py"))
    assert set(re.findall(r'yield Tally\("(.*)"\)', code)) == set(BUILT_IN_TALLIES)


def test_a_curve_shows_inner_against_outer_iterations(cli):
    cli("run", write("e.yaml", TINY + "solvers: [irpn, fista]\nplots: [{x: outer, y: inner}]"))
    experiment = open_experiment(Path("results/e"))
    ((line,),) = (chart.lines for chart in charts_of(experiment))
    record = experiment.outcomes[0].record
    assert (line.x.tolist(), line.y[-1]) == (list(range(record.outer + 1)), record.inner)
    assert cli("plot", "--x", "inner", "--y", "outer").out.count(".png") == 1
