"""Tests that badly scaled data give either the right answer or a warning."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

import proxbench as pb
from proxbench import (
    L1,
    Fused,
    Logistic,
    Problem,
    ScaleWarning,
    Squared,
    StudentT,
    Sum,
    load_data,
    solve,
)
from tests.support import FOR_ANY_MATRIX, TINY, csv_rows, random_data, write


def of_max(A, loss, share, penalty=L1):
    smooth = Problem(A, loss)
    return Problem(A, loss, penalty(share * np.abs(smooth.gradient(np.zeros(smooth.size))).max()))


def assert_right_or_warned(problem, solver, optimum, within=1e-5, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solve(problem, solver, **options)
    warned = [str(each.message) for each in caught if each.category is ScaleWarning]
    assert warned == ([result.warning] if result.warning else [])
    is_right = result.objective == pytest.approx(optimum, rel=within)
    if result.status == "converged" and not is_right:
        assert "scale" in result.warning
    elif result.objective == pytest.approx(optimum, rel=1e-6):
        assert result.warning is None or "perhaps" in result.warning
    return result


LARGE = 1e6 * np.array([[1.0], [2], [3], [4]])
LABELS = Logistic([1, -1, 1, 1])
SMALL = 1e-4 * np.array([[1.0], [2], [3]])
TARGETS = Squared(1e-3 * np.array([1.0, 2, 3]))
CASES = {
    "large column": (of_max(LARGE, LABELS, 0.5), 0.0, 0.6548771),
    "a start that is small but wrong": (of_max(LARGE, LABELS, 2), 4.8e-7, np.log(2)),
    "small column": (of_max(SMALL, TARGETS, 0.05), 0.0, 14e-6 / 3 * (0.05**2 + 0.1 * 0.95)),
}


@pytest.mark.parametrize("solver", FOR_ANY_MATRIX)
@pytest.mark.parametrize("case", CASES)
def test_the_residual_is_right_or_warns_and_the_gap_is_right(case, solver):
    problem, start, optimum = CASES[case]
    limits = {"x0": [start], "max_iterations": 1000}
    assert assert_right_or_warned(problem, solver, optimum, **limits).status == "converged"
    result = solve(problem, solver, stop="duality_gap", **limits)
    assert (result.status == "converged") <= (result.objective == pytest.approx(optimum, rel=2e-6))
    if solver in ("irpn_ws", "fista", "sparsa", "sepqn", "pqn", "admm", "scd"):
        assert result.status == "converged"


@pytest.mark.parametrize("scale", 10.0 ** np.arange(-9, 7))
@pytest.mark.parametrize("loss", [Logistic, Squared])
def test_rescaled_real_data_give_the_right_answer_or_a_warning(loss, scale):
    data = load_data("wdbc", standardize=True)
    optimum = solve(of_max(data.matrix, loss(data.labels), 0.02), "irpn_ws", tol=1e-12).objective
    problem = of_max(scale * data.matrix, loss(data.labels), 0.02)  # which has the same optimum
    for solver in ("irpn_ws", "irpn", "sparsa", "sepqn"):
        assert_right_or_warned(problem, solver, optimum, within=1e-4, max_iterations=100)
    certified = solve(problem, "irpn_ws", stop="duality_gap")
    assert (certified.status, certified.objective) == ("converged", pytest.approx(optimum))


def test_other_penalties_and_a_nonconvex_loss_also_get_scale_warnings():
    A, b = random_data()
    with pytest.warns(ScaleWarning, match="stop: duality_gap"):
        solve(of_max(1e-8 * A, Logistic(b), 0.05, lambda w: Sum(L1(w), Fused(w))), "sepqn")
    with pytest.warns(ScaleWarning, match="Rescale the data"):
        solve(of_max(1e-8 * A, StudentT(b), 0.05), "fista")


@pytest.fixture
def file_with_identity_numbers():
    data = load_data("wdbc", standardize=True)
    numbers = np.random.default_rng(0).integers(900_000, 1_100_000, data.labels.size)
    dump_svmlight_file(np.c_[numbers, data.matrix], data.labels, "d.txt")


def test_the_warning_reaches_the_terminal_and_every_table(cli, file_with_identity_numbers):
    text = "data: {path: d.txt}\npenalty: {l1: {of_max: 0.05}}\nsolvers: [sparsa]\ntol: 1"
    done = cli("run", write("e.yaml", text))
    assert "warning: d.txt" in done.err
    for output in (done.err, done.out, cli("table", "--format", "csv").err):
        said = " ".join(output.split())
        assert ("problem's scale" in said, "stop: duality_gap" in said) == (True, True)


def test_the_config_that_init_writes_is_not_fooled(cli, file_with_identity_numbers):
    cli("run", write("e.yaml", cli("init", "d.txt").out))
    rows = csv_rows(cli("table", "--format", "csv").out)
    objectives = [float(row["objective"]) for row in rows]
    assert {row["status"] for row in rows} == {"converged"}
    assert objectives == pytest.approx([min(objectives)] * 4, rel=1e-6)


def test_a_table_says_when_converged_runs_disagree(cli):
    assert "disagree" not in cli("run", write("e.yaml", TINY + "solvers: [fista, irpn]")).out
    record = json.loads((path := next(Path("results/e/runs").glob("*.json"))).read_text())
    path.write_text(json.dumps(record | {"objective": 1.0001 * record["objective"]}))
    for flags in ([], ["--columns", "objective"]):
        assert "converged runs disagree on the objective" in cli("table", *flags).out


def test_irpn_ws_needs_no_more_steps_on_tiny_columns():
    A, b = random_data(n=100)
    problems = (of_max(scale * A, Logistic(b), 0.02) for scale in (1, 1e-9))
    usual, tiny = (solve(problem, "irpn_ws", stop="duality_gap") for problem in problems)
    assert (tiny.status, tiny.objective) == ("converged", pytest.approx(usual.objective))
    assert tiny.inner <= 2 * usual.inner


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
def test_a_slow_run_on_a_column_of_years_gets_advice_on_centring(storage):
    years, loss = np.arange(2001.0, 2005.0)[:, None], pb.Squared([1, 3, 2, 5])
    problem = pb.Problem(storage(years), loss, pb.L1(0.1), intercept=True)
    with pytest.warns(pb.ScaleWarning, match="column 0 .* 2001 to 2004.* Centre the columns"):
        assert pb.solve(problem, "irpn", max_seconds=0.05).status == "time_limit"
    centred = pb.Problem(storage(years - years.mean()), loss, pb.L1(0.1), intercept=True)
    for result in (pb.solve(problem, "irpn_ws"), pb.solve(centred, "irpn")):
        assert (result.objective, result.warning) == (pytest.approx(0.783), None)


@pytest.mark.parametrize("solver", ["irpn_ws", "fista", "irpn"])
@pytest.mark.parametrize("penalty", [pb.Rows(1e-7, 3), pb.Group(1e-7, 6)], ids=["rows", "group"])
def test_a_weight_near_or_below_the_tolerance_gives_a_warning(penalty, solver):
    A, truth = np.random.default_rng(0).normal(size=(30, 100)), np.zeros((100, 3))
    truth[0] = 1, 2, 0
    problem = Problem(A, Squared(A @ truth), penalty, tasks=3)
    # The true coefficients fit exactly, so their penalty is an upper bound on the optimum.
    result = assert_right_or_warned(problem, solver, penalty.value(truth.ravel()), within=1e-3)
    assert result.status == "converged"
    assert "near or below the tolerance" in result.warning


def test_a_small_weight_gives_no_warning_if_the_duality_gap_confirms_the_solution():
    A, truth = np.random.default_rng(0).normal(size=(30, 100)), np.eye(100)[0]
    result = solve(Problem(A, Squared(A @ truth), pb.Group(2e-6, 2)), "irpn_ws")
    assert (result.objective, result.warning) == (pytest.approx(2e-6, rel=1e-3), None)


def test_a_small_weight_gives_no_warning_if_the_loss_dominates():
    A, b = random_data(m=60, n=10)
    assert solve(Problem(A, Squared(b), L1(1e-7)), "irpn_ws").warning is None


@pytest.mark.filterwarnings("ignore::proxbench.ScaleWarning")
@pytest.mark.parametrize("offset", [2e3, 1e6, 1.7e9])
def test_irpn_ws_fits_an_uncentred_column_or_names_it(offset):
    A = offset + np.arange(1.0, 5)[:, None]
    problem = Problem(A, Squared([1, 3, 2, 5]), L1(0.1), intercept=True)
    result = solve(problem, "irpn_ws", max_iterations=200)
    if offset <= 1e6:
        assert (result.status, result.objective) == ("converged", pytest.approx(0.783))
    else:
        assert result.status != "converged"
        assert "column 0 (from 0) runs from" in result.warning
