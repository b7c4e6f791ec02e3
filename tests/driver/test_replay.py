"""Tests of replays: repeats that end where the first pass did are timed but not judged again."""

from itertools import count

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import proxbench as pb
from proxbench.driver.judge import FULL_ROWS
from proxbench.driver.stopping import StoppingTest
from tests.support import FOR_ANY_MATRIX, random_problem, solver_from

COUNTS = ("status", "outer", "inner", "ops", "evaluations", "objective", "residual", "tallies")


def assert_same_but_for_time(first, second):
    assert [getattr(first, name) for name in COUNTS] == [getattr(second, name) for name in COUNTS]
    assert_array_equal(first.x, second.x)
    for name in first.trace.keys() - {"seconds"}:
        assert_array_equal(first.trace[name], second.trace[name], name)


def descend(problem, x, step=1.0):
    return problem.penalty.prox(x - step * problem.gradient(x), step)


@pytest.fixture
def measures(monkeypatch):
    """Return a list that grows by one entry for each iterate that is measured."""
    taken, measure = [], StoppingTest.measure
    monkeypatch.setattr(
        StoppingTest, "measure", lambda *given, **named: taken.append(1) or measure(*given, **named)
    )
    return taken


@pytest.mark.parametrize("solve", [pb.solve, lambda *p, **o: pb.solve_path(*p, count=3, **o)])
@pytest.mark.parametrize("solver", [*FOR_ANY_MATRIX, pb.make_solver("irpn", variant="as_run")])
def test_repeats_measure_nothing_more_and_change_only_the_time(measures, solver, solve):
    once = solve(random_problem(), solver, tol=1e-4)
    for_one_timing = len(measures)
    repeated = solve(random_problem(), solver, tol=1e-4, repeats=3)
    assert (len(measures), len(repeated.timings)) == (2 * for_one_timing, 3)
    assert_same_but_for_time(once, repeated)
    assert np.all(np.diff(repeated.trace["seconds"]) >= 0)
    assert repeated.trace["seconds"][-1] <= repeated.seconds


def test_the_trace_and_the_set_up_have_the_times_of_the_median_timing(monkeypatch):
    pb.solve(random_problem(), "fista")  # compiles the kernels
    now, costs = [0.0], iter([9, 2, 1])
    monkeypatch.setattr("proxbench.driver.timing.perf_counter", lambda: now[0])

    def steps(problem, x):
        cost = next(costs)
        now[0] += cost
        yield pb.Tick()
        now[0] += 10 * cost
        yield pb.Setup("factorisation")
        while True:
            now[0] += cost
            yield pb.Step(x := descend(problem, x))

    result = pb.solve(random_problem(), solver_from(steps), max_iterations=2, repeats=3)
    assert (result.timings, result.setup) == ((117, 26, 13), {"factorisation": 20})
    assert list(result.trace["seconds"]) == [0, 24, 26]


@pytest.mark.parametrize("later", ["a shorter step", "more products", "an early end"])
def test_a_repeat_that_ends_differently_is_judged_again(monkeypatch, later):
    pb.solve(random_problem(), "fista")
    now, passes = [0.0], count()
    monkeypatch.setattr("proxbench.driver.timing.perf_counter", lambda: now[0])

    def steps_that_are(changed):
        def steps(problem, x):
            change = later if changed() else None
            for _ in range(2 if change == "an early end" else 10_000):
                now[0] += 2**-20
                if change == "more products":
                    problem.gradient(x)
                yield pb.Step(x := descend(problem, x, 0.5 if change == "a shorter step" else 1))

        return solver_from(steps)

    if later == "an early end":  # the repeats do less work, so the first pass is reported
        with pytest.warns(RuntimeWarning, match="did less work"):
            result = pb.solve(random_problem(), steps_that_are(lambda: next(passes)), repeats=3)
        assert_same_but_for_time(result, pb.solve(random_problem(), steps_that_are(lambda: False)))
        return
    result = pb.solve(random_problem(), steps_that_are(lambda: next(passes)), repeats=3)
    alone = pb.solve(random_problem(), steps_that_are(lambda: True))
    assert result.timings[1:] == (alone.seconds, alone.seconds)
    assert_same_but_for_time(result, alone)


def test_a_repeat_that_meets_the_time_limit_is_not_called_converged(monkeypatch):
    pb.solve(random_problem(), "fista")
    now, costs = [0.0], iter([2**-20, 1, 1, 1])
    monkeypatch.setattr("proxbench.driver.timing.perf_counter", lambda: now[0])

    def steps(problem, x):
        cost = next(costs)
        while True:
            now[0] += cost
            yield pb.Step(x := descend(problem, x))

    result = pb.solve(random_problem(), solver_from(steps), max_seconds=5, repeats=3)
    assert (result.status, result.inner, result.timings[1:]) == ("time_limit", 5, (5, 5))


def test_a_long_trace_keeps_its_first_rows_and_every_outer_iterate():
    def steps(problem, x):
        while True:
            yield from [pb.Trial(x)] * 999
            yield pb.Step(x := descend(problem, x))

    solver = solver_from(steps, inner_loop=True)
    trace = pb.solve(random_problem(), solver, max_iterations=20, distance=True).trace
    assert_array_equal(trace["inner"][:FULL_ROWS], range(FULL_ROWS))
    assert_array_equal(trace["outer"][trace["trial"] == 0], range(21))
    assert trace["inner"][-1] == 20 * 999 > 10 * trace["inner"].size
    assert np.max(np.diff(trace["inner"]) / (trace["inner"][1:] + FULL_ROWS)) < 0.01
    for row in np.flatnonzero(trace["trial"]):  # each Trial repeats the last Step
        assert trace["distance"][row] == trace["distance"][row - 1]


def test_the_gap_is_traced_densely_enough_for_a_whole_curve():
    problem, slow = random_problem(), pb.make_solver("fista", lipschitz_factor=1e4)
    result = pb.solve(problem, slow, tol=1e-5)
    rows = np.flatnonzero(np.isfinite(result.trace["duality_gap"]))
    assert (rows[0], rows[-1]) == (0, result.inner)
    assert rows.size < result.inner / 5
    assert np.all(np.diff(rows) <= 2 + 0.04 * rows[:-1])
    earlier = pb.solve(problem, slow, tol=1e-5, max_iterations=int(rows[50])).x
    assert result.trace["duality_gap"][rows[50]] == pytest.approx(problem.duality_gap(earlier))
