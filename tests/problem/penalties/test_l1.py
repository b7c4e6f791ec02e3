import numpy as np
import pytest
from numpy.testing import assert_allclose

from proxbench import L1, Penalty


def test_l1_prox_meets_its_optimality_conditions():
    v = np.random.default_rng(0).normal(size=200)
    x = L1(0.3).prox(v, 2.0)
    assert 0 < np.count_nonzero(x) < 200
    assert_allclose((v - x)[x != 0], 0.6 * np.sign(x[x != 0]))
    assert np.all(np.abs(v[x == 0]) <= 0.6)


def test_l1_shortcuts_match_their_definitions():
    x, g = np.random.default_rng(1).normal(size=(2, 200))
    x[::3] = 0
    assert_allclose(L1(0.3).residual(x, g), Penalty.residual(L1(0.3), x, g), atol=1e-15)
    assert L1(0.3).change(x, g) == pytest.approx(0.3 * (np.abs(x + g) - np.abs(x)).sum())


def test_the_residual_and_the_change_stay_accurate_at_a_large_x():
    x = np.array([1e30])
    assert L1(0.5).residual(x, np.array([1.0])) == [1.5]
    assert L1(0.5).change(x, np.array([-1e-9])) == -5e-10


def test_a_nan_gradient_is_never_stationary():
    assert np.isnan(L1(1).residual(np.zeros(1), np.array([np.nan]))).all()
