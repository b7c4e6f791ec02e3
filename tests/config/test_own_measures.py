"""Tests of a user's measures as table columns, curves, sweeps and stopping tests."""

from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import proxbench as pb
from proxbench.measures import NEWER
from tests.support import FOR_ANY_MATRIX, TINY, csv_rows, random_problem, write

MINE = """\
import numpy as np

def size(problem, x, order=2):
    return np.linalg.norm(problem.matrix @ problem.coefficients(x), order)

def relative(problem, x):
    return problem.residual(x) / (1 + np.linalg.norm(x))

def told(problem, x, seed, extra=()):
    x[:] = np.nan
    return seed + sum(extra)

def whole(problem, x):
    return x

def broken(problem, x):
    return 1 / 0
"""
SIZE = "measures: {size: {plugin: mine.py:size, order: 1}}\n"


@pytest.fixture(autouse=True)
def files(isolated):
    write("mine.py", MINE)


def run(cli, text, *flags, status=0, problem=TINY):
    return cli("run", write("e.yaml", f"{problem}repeats: 1\n{text}"), *flags, status=status)


def rows(cli):
    return csv_rows(cli("table", "--format", "csv").out)


def only_line(**axes):
    ((panel,),) = (figure.axes for figure in pb.plot(**axes))
    return panel, panel.lines[0].get_ydata()


def test_a_measure_is_a_column_a_curve_and_a_sweep_and_changes_no_count(cli):
    A = np.random.default_rng(0).standard_normal((20, 5))
    np.savez("d.npz", A=A, b=A @ [3, 0, 0, -1, 0])
    problem = "data: {path: d.npz}\nloss: squared\npenalty: {l1: [0.1, 1]}\nsolvers: [fista]\n"
    run(cli, "", problem=problem)
    counts = [(row["inner"], row["ops"]) for row in rows(cli)]
    table = run(cli, SIZE + "table: [size]", problem=problem).out
    solutions = [np.load(f"results/{row['solution']}")["x"] for row in rows(cli)]
    expected = [np.abs(A @ x).sum() for x in solutions]
    assert [float(row["size"]) for row in rows(cli)] == pytest.approx(expected)
    assert [(row["inner"], row["ops"]) for row in rows(cli)] == counts
    assert f"{expected[0]:.4g}" in table
    assert only_line(x="l1", y="size")[1] == pytest.approx(expected)
    panel, curve = only_line(x="ops", y="size", problem="l1=0.1")
    assert (panel.get_ylabel(), panel.get_yscale(), curve[0]) == ("size", "linear", 0)
    assert curve[-1] == pytest.approx(expected[0])


def test_the_size_of_the_support_is_a_curve(cli):
    run(cli, "solvers: [sparsa]\nintercept: true")
    (row,), (_, curve) = rows(cli), only_line(x="inner", y="nnz")
    x = np.load(f"results/{row['solution']}")["x"]
    assert (curve[0], curve[-1], len(curve)) == (0, np.count_nonzero(x[:-1]), int(row["inner"]) + 1)


def test_a_measure_on_a_path_is_drawn_against_the_weight(cli):
    problem = TINY.replace("1e-2", "{path: {count: 4, down_to: 0.1}}")
    run(cli, SIZE + "solvers: [irpn_ws]", problem=problem)
    _, curve = only_line(x="lambda", y="size")
    assert (len(curve), curve[-1]) == (4, float(rows(cli)[0]["size"]))
    assert curve[0] == pytest.approx(0, abs=1e-6)


def test_a_measure_gets_the_seed_a_whole_list_and_its_own_copy_of_x(cli):
    measures = "measures: {error: {plugin: mine.py:told, extra: [10, 20]}}"
    run(cli, f"{measures}\nsolvers: [sparsa]\nseed: 3\ntrials: 2")
    assert [(row["status"], row["error"]) for row in rows(cli)] == [
        ("converged", "33.0"),
        ("converged", "34.0"),
    ]


def relative(problem, x):
    return problem.residual(x) / (1e3 + np.linalg.norm(x))


@pytest.mark.parametrize("solver", FOR_ANY_MATRIX)
def test_every_solver_stops_at_the_first_iterate_that_passes_a_custom_test(solver):
    problem = random_problem()
    result = pb.solve(problem, solver, measures={"mine": relative}, stop="mine", tol=1e-8)
    outer = result.trace["mine"][result.trace["trial"] == 0]
    assert result.status == "converged"
    assert relative(problem, result.x) <= 1e-8 < outer[:-1].min()


def test_the_trace_has_the_measure_at_each_iterate():
    problem, solver = random_problem(), pb.make_solver("sparsa")
    result = pb.solve(problem, solver, measures={"first": lambda _, x: x[0]}, max_iterations=5)
    steps = (each for each in solver.steps(problem, np.zeros(25)) if isinstance(each, pb.Step))
    expected = [getattr(step.x, "x", step.x)[0] for step in islice(steps, 5)]
    assert list(result.trace["first"]) == [0, *expected]


def test_a_custom_stopping_test_is_noted_drawn_and_checked(cli):
    measures = "measures: {relative: {plugin: mine.py:relative}}\nstop: relative\n"
    assert "bounds relative" in run(cli, measures + "solvers: [irpn]", "--jobs", 2).out
    assert any("relative-time" in line for line in cli("plot").out.splitlines())
    cli("check", "--update")
    assert "OK: 1 runs" in cli("check").out
    write("mine.py", MINE + "edited = True")
    assert "mine.py has changed" in cli("check", status=1).out


def test_a_loose_custom_stopping_test_gives_a_warning(cli):
    measures = "measures: {relative: {plugin: mine.py:relative}}\nstop: relative\ntol: 0.03\n"
    assert "may be too loose" in " ".join(run(cli, measures + "solvers: [irpn, fista]").out.split())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("measures: {plugin: mine.py:size}", "expected a name for each measure"),
        ("measures: {size: 3}", "expected {plugin: FILE.py:FUNCTION}"),
        ("measures: {objective: {plugin: mine.py:size}}", "uses the name 'objective' itself"),
        ("measures: {my size: {plugin: mine.py:size}}", "must be one word"),
        ("measures: {size: {plugin: mine.py:size, ordr: 1}}", "did you mean 'order'"),
        ("measures: {m: {plugin: mine.py:whole}}", "the measure m must return one number"),
        ("measures: {m: {plugin: mine.py:broken}}", "mine.py, line 17: calling it raised Zero"),
        (SIZE + "stop: sise", "did you mean 'size'"),
        (SIZE + "table: [sise]", "did you mean 'size'"),
        ("stop: nnz", "choose from: residual, duality_gap"),
    ],
)
def test_a_bad_measure_is_rejected_before_anything_runs(cli, text, cause):
    assert cause in run(cli, f"solvers: [fista]\n{text}", status=2).err
    assert not Path("results").exists()


def test_a_measure_cannot_take_a_name_that_results_use(cli):
    run(cli, "solvers: [irpn]", problem=TINY.replace("1e-2", "{path: {count: 2}}"))
    (row,) = rows(cli)
    for name in {*row, *np.load(f"results/{row['solution']}")} - set(NEWER):
        with pytest.raises(pb.InputError, match="uses the name"):
            pb.solve(random_problem(), measures={name: relative})
