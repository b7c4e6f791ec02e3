"""Tests of the solvers' options and presets."""

import numpy as np
import pytest

from proxbench import L1, InputError, Logistic, Problem, make_solver, solve
from proxbench.cli.listing import option_descriptions
from proxbench.solvers import SOLVERS
from tests.support import random_data, random_problem


@pytest.mark.parametrize("name", ["fista", "sparsa", "cgd", "newglmnet", "irpn"])
def test_a_variant_is_only_a_preset(name):
    by_hand = make_solver(name, **SOLVERS[name].as_run)
    preset = make_solver(name, variant="as_run")
    first, second = (solve(random_problem(), solver) for solver in (by_hand, preset))
    assert (first.outer, first.inner, first.objective) == (
        second.outer,
        second.inner,
        second.objective,
    )


def test_an_option_overrides_its_preset():
    solver = make_solver("irpn", variant="as_run", max_sweeps=7)
    assert (solver.max_sweeps, solver.compound_damping) == (7, True)


@pytest.mark.parametrize("kind", SOLVERS.values())
def test_every_option_is_described(kind):
    assert all(option_descriptions(kind).get(option) for option in kind.model_fields)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("irnp", {}, "did you mean 'irpn'"),
        ("irpn", {"roh": 1}, "did you mean 'rho'"),
        ("irpn", {"rho": 2}, "irpn.rho: should be less than or equal to 1"),
        ("irpn", {"rho": True}, "true and false are not valid"),
        ("irpn", {"zeta": 0.1}, "zeta must be above theta"),
        ("sparsa", {"alpha_min": 1e9}, "alpha_min must not exceed alpha_max"),
    ],
)
def test_bad_options(name, options, message):
    with pytest.raises(InputError, match=message):
        make_solver(name, **options)


def test_the_seed_decides_random_orders():
    assert len({solve(random_problem(), "cgd", seed=seed).residual for seed in range(3)}) == 3


def test_cgd_as_run_can_cycle_from_a_far_start_since_it_has_no_line_search():
    A, b = random_data(n=6)
    problem, x0 = Problem(np.c_[A, A], Logistic(b), L1(0.01)), np.ones(12)
    assert solve(problem, make_solver("cgd", variant="as_run"), x0=x0).status == "stalled"
    assert solve(problem, "cgd", x0=x0).status == "converged"


def test_sparsa_stalls_if_its_step_length_underflows_before_max_backtracks():
    class RejectsEveryStep(L1):
        def change(self, x, d):
            return np.inf

    A, b = random_data()
    result = solve(Problem(A, Logistic(b), RejectsEveryStep(0.01)), "sparsa")
    assert result.status == "stalled"
    assert not result.x.any()
