"""Tests of the duality gap against the optimum from a conic solver, and as a stopping test."""

import cvxpy as cp
import numpy as np
import pytest

from proxbench import L1, Fused, Group, InputError, Problem, Squared, StudentT, Sum, solve
from tests.penalties import SUMS, N, built, modelled
from tests.support import FOR_ANY_MATRIX, LOSSES, TINY, csv_rows, random_data, random_problem, write


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("name", [*SUMS, "fused + scattered groups", "none"])
def test_the_gap_bounds_the_suboptimality_and_vanishes_at_the_optimum(name, loss):
    (A, b), x = random_data(1, m=60, n=N, density=0.6), cp.Variable(N)
    terms = cp.logistic(-cp.multiply(b, A @ x)) if loss == "logistic" else cp.square(A @ x - b)
    penalty, model = (None, 0) if name == "none" else (built(name, 0.02), modelled(name, x, 0.02))
    optimum = cp.Problem(cp.Minimize(cp.mean(terms) + model)).solve(cp.CLARABEL)
    problem, rng = Problem(A, LOSSES[loss](b), penalty), np.random.default_rng(0)
    for size in (100, 1, 0.1, 1e-2, 1e-3):
        for point in x.value + size * rng.standard_normal((3, N)):
            assert problem.duality_gap(point) >= problem.objective(point) - optimum - 1e-8
    result = solve(problem, "fista", tol=1e-9, stop="duality_gap")
    assert result.status == "converged"
    assert 0 < result.duality_gap <= 1e-9 * result.objective
    assert result.objective == pytest.approx(optimum, abs=1e-7)


def test_the_lassos_gap_has_its_textbook_value():
    (A, b), x = random_data(), np.linspace(-0.1, 0.1, 25)
    theta = 2 * (A @ x - b) / 40
    theta *= min(1, 0.02 / np.abs(A.T @ theta).max())
    problem, dual = random_problem(loss="squared"), -theta @ b - 10 * theta @ theta
    assert problem.duality_gap(x) == pytest.approx(problem.objective(x) - dual)


@pytest.mark.parametrize("solver", FOR_ANY_MATRIX)
def test_every_solver_stops_on_the_gap_at_the_first_iterate_that_meets_it(solver):
    result = solve(random_problem(), solver, tol=1e-8, stop="duality_gap")
    outer = result.trace["trial"] == 0
    relative = (result.trace["duality_gap"] / result.trace["objective"])[outer]
    assert result.status == "converged"
    assert relative[-1] <= 1e-8 < relative[:-1].min()


@pytest.mark.parametrize("solver", ["irpn_ws", "sparsa"])
@pytest.mark.parametrize("decades", [(-12, 0), (-6, 6), (0, 12)])
def test_the_gap_closes_when_group_weights_differ_by_many_decades(decades, solver):
    rng, weights = np.random.default_rng(0), np.logspace(*decades, 12)
    A, b = rng.normal(size=(200, 60)), rng.normal(size=200)
    problem = Problem(A, Squared(b), Group(0.01, 5, weights=weights))
    result = solve(problem, solver, tol=1e-9, stop="duality_gap")
    assert result.status == "converged"
    # The conic solver cannot handle the largest weights, whose groups are zero in any case.
    x, capped = cp.Variable(60), np.minimum(weights, 1e3)
    norms = cp.norm(cp.reshape(x, (12, 5), order="C"), axis=1)
    model = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 200 + 0.01 * capped @ norms))
    assert result.objective == pytest.approx(model.solve(cp.CLARABEL), rel=1e-7)


def test_a_gap_below_rounding_error_is_never_reported():
    assert solve(random_problem(), tol=1e-30, stop="duality_gap").status == "stalled"


def test_a_perfect_fit_at_zero_has_converged():
    result = solve(Problem(np.eye(2), Squared([0, 0]), L1(1)), stop="duality_gap")
    assert (result.status, result.duality_gap) == ("converged", 0)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (Problem(np.eye(2), StudentT([1, 2]), L1(1)), "the loss is not convex"),
        (Problem(np.ones((1, 900)), Squared([1]), Sum(L1(0), Fused(0))), "an l1 or an l2 weight"),
    ],
)
def test_a_problem_with_no_dual_point_has_no_gap_and_cannot_stop_on_it(problem, reason):
    assert solve(problem, "sparsa").duality_gap is None
    with pytest.raises(InputError, match=f"no duality gap to stop on: .*{reason}"):
        solve(problem, "sparsa", stop="duality_gap")


def test_the_gap_in_a_configs_records_table_and_plots(cli):
    done = cli("run", write("e.yaml", TINY + "solvers: [fista, irpn]\nstop: duality_gap"))
    assert "The tolerance bounds the duality gap" in done.out
    for row in csv_rows(cli("table", "--format", "csv").out):
        assert 0 < float(row["duality_gap"]) <= 1e-6 * float(row["objective"])
    assert "duality gap" in cli("table", "--columns", "duality_gap").out
    assert "-duality_gap-time.png" in cli("plot").out
    config = write("e.yaml", TINY + "solvers: [fista]\nloss: student_t\nstop: duality_gap")
    assert "the loss is not convex" in cli("run", config, status=2).err
