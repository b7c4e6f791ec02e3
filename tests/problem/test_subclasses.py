"""Tests that solvers use the overridden methods of a built-in loss or penalty, or reject it."""

import numpy as np
import pytest

from proxbench import L1, InputError, Logistic, Problem, Sum, solve
from tests.support import FOR_ANY_MATRIX, random_data, random_problem


class Halved(Logistic):
    def value(self, z):
        return super().value(z) / 2

    def derivatives(self, z):
        return tuple(each / 2 for each in super().derivatives(z))


class DoubledL1(L1):
    def value(self, x):
        return 2 * super().value(x)

    def prox(self, v, step):
        return super().prox(v, 2 * step)


@pytest.mark.parametrize("solver", FOR_ANY_MATRIX)
@pytest.mark.parametrize(
    ("loss", "penalty", "rejected"),
    [
        (Halved, L1, {"cgd", "irpn_ws"}),
        (Logistic, DoubledL1, {"cgd", "irpn_ws", "ipn", "irpnm", "gipn"}),
    ],
)
def test_a_solver_uses_overridden_methods_or_rejects_the_problem(solver, loss, penalty, rejected):
    A, b = random_data()
    problem = Problem(A, loss(b), penalty(0.01))  # both cases are equivalent to a weight of 0.02
    if solver in rejected:
        with pytest.raises(InputError, match=f"{solver} needs .*these can solve it: fista"):
            solve(problem, solver)
        return
    result = solve(problem, solver, tol=1e-8)
    assert result.status == "converged"
    assert result.x == pytest.approx(solve(random_problem(), tol=1e-10).x, abs=1e-5)


def test_a_subclass_that_redefines_nothing_keeps_the_fast_solvers():
    class Named(Logistic):
        title = "mine"

    A, b = random_data()
    assert solve(Problem(A, Named(b), L1(0.02)), "irpn_ws").status == "converged"


def test_a_redefined_term_is_not_summed_as_its_parent():
    v = np.linspace(-5, 5, 9)
    assert Sum(L1(1), DoubledL1(1)).prox(v, 1.0) == pytest.approx(L1(3).prox(v, 1.0))


def test_a_redefined_loss_has_its_own_change():
    loss, z, dz = Halved([0, 1]), np.array([0.3, -1.0]), np.array([0.5, 0.2])
    change = loss.change(z, loss.derivatives(z)[0], dz)
    assert change == pytest.approx(loss.value(z + dz) - loss.value(z))
