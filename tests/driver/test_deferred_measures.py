"""Tests that the measures which the stopping test does not need are taken only when read."""

import copy
import dataclasses
import gc
import pickle
import weakref
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import proxbench as pb
from proxbench.driver.measuring import Screening
from proxbench.driver.result import MAX_DATA_SETS_HELD
from proxbench.problem.duality.gap import DualityGap
from proxbench.solvers.parts.base import LeastResidual
from tests.support import random_data, random_problem, solver_from


def seeded_problem(seed):
    """Return a problem with sparse, empty and full columns. The seed picks loss and penalty."""
    rng, (X, signs) = np.random.default_rng(seed), random_data(seed, m=400, n=120, density=0.3)
    X *= rng.random(X.shape) < rng.choice([0, 0.02, 1], 120)
    loss = [pb.Logistic(signs), pb.Squared(signs), pb.Poisson(signs + 1)][seed % 3]
    factors = rng.choice([0, 0.01, 1, 2], 120, p=[0.03, 0.1, 0.57, 0.3]) if seed % 2 else None
    if factors is not None:  # a short column with no penalty could separate its rows' classes
        lengths = np.count_nonzero(X, axis=0)
        factors[(factors == 0) & (lengths > 0) & (lengths < 20)] = 0.01
    bounds = [{}, {"lower": 0}, {"lower": -1e-3, "upper": 0.2}][seed // 4]
    penalty = pb.Separable(0.004, ridge=5.0 * (seed % 5 == 4), factors=factors, **bounds)
    return pb.Problem(sparse.csr_array(X), loss, penalty, intercept=seed % 4 > 1)


@pytest.mark.parametrize("solve", [pb.solve, lambda *p, **o: pb.solve_path(*p, count=4, **o)])
@pytest.mark.parametrize(
    ("seed", "tol"), [*product(range(12), [1e-3, 1e-9]), (0, 1e-30), (4, 1e-30)]
)
def test_deferring_measures_changes_no_count_and_no_row(seed, tol, solve):
    solver = pb.make_solver("irpn_ws", first_size=3, hessian="stored", max_steps=4)
    options = {"tol": tol, "max_iterations": 150}
    later = solve(seeded_problem(seed), solver, **options)
    reported = []
    at_once = solve(seeded_problem(seed), solver, progress=reported.append, **options)
    for name in ("status", "outer", "inner", "ops", "objective", "duality_gap"):
        assert getattr(later, name) == getattr(at_once, name)
    assert later.residual == pytest.approx(at_once.residual, rel=1e-12, abs=1e-16)
    for name in ("outer", "inner", "ops", "objective", "residual"):
        assert_allclose(later.trace[name], at_once.trace[name], rtol=1e-12, atol=1e-15)
    assert_array_equal(reported, at_once.trace["residual"])


@pytest.mark.parametrize("seed", range(12))
def test_the_residual_bound_of_irpn_ws_is_a_lower_bound(seed):
    problem, bound, told = seeded_problem(seed), 0.0, 0
    solver = pb.make_solver("irpn_ws", first_size=1, hessian="free").for_run(seed=0, tol=1e-9)
    for event in solver.steps(problem, np.zeros(problem.size)):
        if isinstance(event, LeastResidual):
            bound, told = event.bound, told + 1
        elif isinstance(event, pb.Step):
            residual = problem.residual(event.x)
            assert bound <= residual * (1 + 1e-6)
            if residual <= 1e-9:
                break
            bound = 0.0
    assert told


@pytest.mark.parametrize("seed", range(12))
def test_a_screened_residual_equals_the_full_residual(seed):
    problem = seeded_problem(seed)
    screening, solution = Screening(problem), pb.solve(problem, "irpn_ws").x
    for share in (0, 0.5, 0.6, 0.9, -0.2, 0.99, 0.999):  # so that some bounds hold and some do not
        x = share * solution
        residual = problem.residual(x)
        bound = screening.residual_up_to(0.5 * residual, problem, x)
        assert 0.5 * residual < bound <= 1.001 * residual
        whole = screening.residual_up_to(1.001 * residual, problem, x)
        assert whole == pytest.approx(residual, rel=1e-10)


def test_a_false_bound_cannot_make_a_false_result():
    def steps(problem, x):
        for event in pb.make_solver("fista").steps(problem, x):
            yield from (LeastResidual(1.0), event)

    result = pb.solve(random_problem(), solver_from(steps), max_iterations=200)
    assert result.trace["residual"][-1] == result.residual == random_problem().residual(result.x)


@pytest.mark.parametrize("solve", [pb.solve, pb.solve_path])
def test_duality_gaps_are_not_computed_until_they_are_read(monkeypatch, solve):
    gaps, gap = [], DualityGap.__call__
    result = solve(seeded_problem(2), "irpn_ws")
    monkeypatch.setattr(DualityGap, "__call__", lambda *given: gaps.append(1) or gap(*given))
    assert 0 < result.duality_gap < 1e-3
    assert len(gaps) == len(getattr(result, "lambdas", [0]))
    assert np.isfinite(result.trace["duality_gap"][:3]).all()
    assert np.nanmin(result.trace["duality_gap"]) <= result.duality_gap


@pytest.mark.parametrize(
    "fields_of",
    [
        vars,
        dataclasses.asdict,
        lambda result: object.__getattribute__(dataclasses.replace(result), "__dict__"),
        lambda result: object.__getattribute__(copy.deepcopy(result), "__dict__"),
        lambda result: object.__getattribute__(pickle.loads(pickle.dumps(result)), "__dict__"),
    ],
)
def test_a_result_is_plain_data_however_it_is_taken_apart(fields_of):
    problem = random_problem()
    fields = fields_of(pb.solve(problem, "irpn_ws"))
    assert fields["duality_gap"] == problem.duality_gap(fields["x"])
    assert fields["trace"]["objective"][0] == pytest.approx(np.log(2))


def test_a_new_weight_or_a_changed_x_leaves_an_unread_result_as_it_was():
    problem = random_problem()
    result, expected = (pb.solve(each, "irpn_ws") for each in (problem, random_problem()))
    problem.penalty.weight, result.x[:] = 1.0, 0
    assert result.duality_gap == expected.duality_gap
    assert_array_equal(result.trace["objective"], expected.trace["objective"])


def test_data_that_are_changed_in_place_give_a_warning_and_no_wrong_number():
    A, b = random_data()
    shared = np.asfortranarray(A)
    result = pb.solve(pb.Problem(shared, pb.Logistic(b), pb.L1(0.02)), "irpn_ws")
    shared *= 2
    with pytest.warns(RuntimeWarning, match="changed in place"):
        gap, gaps, residuals = (
            result.duality_gap,
            *map(result.trace.get, ("duality_gap", "residual")),
        )
    assert (gap, np.isnan(gaps).all(), residuals[-1]) == (None, True, result.residual)


def test_unread_results_keep_only_a_few_data_sets_alive():
    results, matrices = [], []
    for seed in range(8):
        matrices.append(weakref.ref((problem := random_problem(seed)).operator))
        results.append(pb.solve(problem, "irpn_ws"))
    gc.collect()
    assert sum(matrix() is not None for matrix in matrices) == MAX_DATA_SETS_HELD
    assert results[0].duality_gap == random_problem(0).duality_gap(results[0].x)


def test_iterates_are_measured_at_once_when_none_can_be_stored(monkeypatch):
    expected = pb.solve(seeded_problem(0), "irpn_ws").trace
    monkeypatch.setattr("proxbench.driver.measuring.MAX_KEPT_ENTRIES", 0)
    trace = pb.solve(seeded_problem(0), "irpn_ws").trace
    for name in ("objective", "residual", "duality_gap"):
        assert_array_equal(trace[name], expected[name])
