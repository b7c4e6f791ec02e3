"""Tests of the driver's statuses and clock. Time is simulated, so no test depends on speed."""

import gc

import numba
import numpy as np
import pytest
from numba.core import event
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info

from proxbench import (
    BlackBox,
    InputError,
    Setup,
    Solver,
    Step,
    Tally,
    Tick,
    Trial,
    make_solver,
    solve,
)
from tests.support import random_problem, solver_from


class Time:
    now = 0.0


@pytest.fixture
def time(monkeypatch):
    fake = Time()
    monkeypatch.setattr("proxbench.driver.timing.perf_counter", lambda: fake.now)
    return fake


def descend(problem, x):
    return problem.penalty.prox(x - problem.gradient(x), 1.0)


def test_only_the_solvers_own_work_is_on_the_clock(time):
    def steps(problem, x):
        time.now += 10
        yield Setup("factorisation")
        while True:
            time.now += 1
            yield Step(x := descend(problem, x))

    def monitor(_):
        time.now += 1000

    result = solve(random_problem(), solver_from(steps), max_iterations=3, progress=monitor)
    assert (result.status, result.outer, result.inner) == ("iteration_limit", None, 3)
    assert (result.seconds, result.setup, result.ops) == (13, {"factorisation": 10}, 6)
    assert_array_equal(result.trace["seconds"], [0, 11, 12, 13])


def test_compilation_is_off_the_clock(time):
    class Slow(event.Listener):
        def on_start(self, _):
            time.now += 1000

        def on_end(self, _):
            pass

    def steps(problem, x):
        cost = numba.njit(lambda: 2.0)()
        time.now += cost
        yield Step(x)

    with event.install_listener("numba:compile", Slow()):
        result = solve(random_problem(), solver_from(steps))
    assert time.now > 1000
    assert result.timings == (2.0,)


def test_repeats_report_the_median(time):
    solve(random_problem(), "fista")  # compiles the kernels
    costs = iter([5, 1, 30])

    def steps(problem, x):
        time.now += next(costs)
        yield Step(x)

    result = solve(random_problem(), solver_from(steps), repeats=3)
    assert (result.seconds, result.timings) == (5, (5, 1, 30))


def test_the_time_limit_holds_inside_an_inner_loop(time):
    def steps(problem, x):
        while True:
            time.now += 1
            yield Trial(x + 1)

    result = solve(random_problem(), solver_from(steps, True), max_seconds=20, repeats=3)
    assert (result.status, result.outer, result.inner) == ("time_limit", 0, 20)
    assert result.timings == (20,)
    assert not result.x.any()  # an inner iterate is not reported as the solution


def test_a_solver_cannot_claim_convergence():
    def steps(problem, x):
        while True:
            yield Step(problem.at(x)._replace(gradient=np.zeros_like(x)))

    result = solve(random_problem(), solver_from(steps))
    assert result.status == "stalled"
    assert result.residual == random_problem().residual(np.zeros(25)) > 0.01


@pytest.mark.parametrize(
    ("steps", "status"),
    [(lambda _, x: [], "stalled"), (lambda _, x: [Step(x * np.nan)], "diverged")],
)
def test_no_steps_is_a_stall_and_nan_is_divergence(steps, status):
    assert solve(random_problem(), solver_from(steps)).status == status


def test_the_trace_has_the_start_and_every_inner_and_outer_iterate():
    problem = random_problem()
    result = solve(problem, make_solver("irpn"), tol=1e-8)
    trace = result.trace
    assert (trace["trial"] == 1).sum() == result.inner
    assert_array_equal(trace["outer"][trace["trial"] == 0], range(result.outer + 1))
    assert trace["objective"][0] == pytest.approx(np.log(2))
    assert trace["residual"][-1] == result.residual == problem.residual(result.x)
    assert np.all(np.diff(trace["seconds"]) >= 0)


def test_each_run_pays_for_its_lipschitz_constant():
    problem = random_problem()
    first, second = solve(problem, "fista"), solve(problem, "fista")
    assert first.ops == second.ops > 2 * first.inner


def test_threads_are_limited_and_an_error_leaves_the_process_as_it_was():
    def steps(problem, x):
        raise RuntimeError({pool["num_threads"] for pool in threadpool_info()})
        yield

    with pytest.raises(RuntimeError, match=r"^\{1\}$"):
        solve(random_problem(), solver_from(steps))
    assert gc.isenabled()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tol": 0}, "tol: should be greater than 0"),
        ({"x0": [1, 2]}, "25 entries"),
        ({"x0": np.full(25, np.nan)}, "x0 must not hold nan"),
        ({"solver": Solver}, "expected a Solver"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(random_problem(), **arguments)


def test_ticks_and_tallies_are_counted_and_not_traced():
    def steps(problem, x):
        yield from (Tick(7), Tally("fallbacks"), Tally("fallbacks"), Step(descend(problem, x), 1))

    result = solve(random_problem(), solver_from(steps, True))
    assert (result.outer, result.inner, result.tallies) == (1, 8, {"fallbacks": 2})
    assert (len(result.trace["residual"]), result.evaluations) == (2, 1)


def test_the_distance_is_that_of_each_iterate_from_the_last():
    problem = random_problem()
    result = solve(problem, "cgd", distance=True, seed=5)
    third = solve(problem, "cgd", max_iterations=3, seed=5).x
    assert result.trace["distance"][3] == pytest.approx(np.linalg.norm(third - result.x))
    assert result.trace["distance"][-1] == 0


@pytest.mark.parametrize("solver", ["fista", "irpn"])
def test_the_limit_on_ops_ends_a_run_within_one_inner_iteration(solver):
    whole = solve(random_problem(), solver, tol=1e-10)
    cut = solve(random_problem(), solver, tol=1e-10, max_ops=whole.ops - 20)
    assert cut.status == "ops_limit"
    assert whole.ops - 20 <= cut.ops < whole.ops - 14
    assert solve(random_problem(), solver, tol=1e-10, max_ops=whole.ops).status == "converged"


@pytest.mark.parametrize("kind", ["generator", "black box", "black box that observes"])
def test_a_solution_that_comes_after_the_time_limit_does_not_count(time, kind):
    solution = solve(random_problem(), "fista", tol=1e-9).x

    def slow_step(problem, x):
        time.now += 0.6
        yield Step(solution)

    class Slow(BlackBox):
        def solve(self, problem, x, tol):
            ((x, _),) = slow_step(problem, x)
            return self.observe(x) if "observes" in kind else x

    solver = solver_from(slow_step) if kind == "generator" else Slow()
    result = solve(random_problem(), solver, max_seconds=0.2)
    assert (result.status, result.x.any(), result.trace["residual"].min()) == (
        "time_limit",
        False,
        result.residual,
    )
    assert solve(random_problem(), solver, max_seconds=0.7).status == "converged"
