from decimal import Decimal, getcontext
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import log_loss, mean_poisson_deviance, mean_squared_error

from proxbench import InputError, Logistic, Loss, Poisson, Squared, StudentT
from proxbench.problem.losses.compiled import CompiledLoss

getcontext().prec = 80
B = np.array([1.0, -1, -1, 1, 1])
Z = np.array([0.3, -2.0, 4.0, -0.1, 0.0])
EXACT = {
    Logistic: lambda z, b: (1 + (-b * z).exp()).ln() / 5,
    Squared: lambda z, b: (z - b) ** 2 / 5,
    StudentT: lambda z, b: (1 + 4 * (z - b) ** 2).ln(),
}


def test_values_match_scikit_learn():
    assert Logistic(B).value(Z) == pytest.approx(log_loss(B, 1 / (1 + np.exp(-Z))))
    assert Squared(B).value(Z) == pytest.approx(mean_squared_error(B, Z))


def assert_derivatives_match_finite_differences(loss, h=1e-5):
    slope, curvature = loss.derivatives(Z)
    differences = [(loss.value(Z + e) - loss.value(Z - e)) / (2 * h) for e in h * np.eye(5)]
    assert_allclose(slope, differences, rtol=1e-7)
    differences = (loss.derivatives(Z + h)[0] - loss.derivatives(Z - h)[0]) / (2 * h)
    assert_allclose(curvature, differences, rtol=1e-7)
    assert np.abs(curvature).max() <= loss.max_curvature


@pytest.mark.parametrize("kind", EXACT)
def test_derivatives_match_finite_differences(kind):
    assert_derivatives_match_finite_differences(kind(B))


@pytest.mark.parametrize("kind", EXACT)
@pytest.mark.parametrize("size", [1e3, 1, 1e-3, 1e-13, 1e-25])
def test_change_is_accurate_below_the_rounding_of_the_value(kind, size):
    loss, dz = kind(B), size * np.array([0.5, 0.9, 0.7, -0.2, -1.5])
    numbers = [[*map(Decimal, triple)] for triple in zip(Z, dz, B, strict=True)]
    exact = float(sum(EXACT[kind](z + d, b) - EXACT[kind](z, b) for z, d, b in numbers))
    slope = loss.derivatives(Z)[0]
    assert_allclose(loss.change(Z, slope, dz), exact, rtol=1e-12)
    assert_allclose(Loss.change(loss, Z, slope, dz), exact, rtol=1e-9)  # a user's loss inherits it


def test_logistic_is_stable_at_huge_margins():
    loss, z = Logistic([1, 1, -1, -1]), np.array([1e4, -1e4, 1e300, -50.0])
    slope, curvature = loss.derivatives(z)
    assert loss.value(z) == pytest.approx(1e300 / 4)
    assert_allclose(4 * slope, [0, -1, 1, np.exp(-50)])
    assert_allclose(4 * curvature, [0, 0, 0, np.exp(-50)])


COUNTS = np.array([0.0, 3, 1, 0.5, 12])
WEIGHTS = np.array([2.0, 0, 1, 1, 3])


def test_weighted_values_match_scikit_learn():
    options = {"sample_weight": WEIGHTS}
    expected = log_loss(B, 1 / (1 + np.exp(-Z)), **options)
    assert Logistic(B, weights=WEIGHTS).value(Z) == pytest.approx(expected)
    assert Squared(B, weights=WEIGHTS).value(Z) == pytest.approx(
        mean_squared_error(B, Z, **options)
    )
    loss = Poisson(COUNTS, weights=WEIGHTS)
    deviances = [mean_poisson_deviance(COUNTS, np.exp(z), **options) for z in (Z, 0 * Z)]
    assert 2 * (loss.value(Z) - loss.value(0 * Z)) == pytest.approx(deviances[0] - deviances[1])


@pytest.mark.parametrize("kind", [Logistic, Squared, Poisson, StudentT])
def test_weighted_derivatives_and_changes_match_finite_differences(kind):
    loss = kind(COUNTS if kind is Poisson else B, weights=WEIGHTS)
    assert_derivatives_match_finite_differences(loss)
    slope, _ = loss.derivatives(Z)
    for dz in (B / 2, 3 * B):
        assert loss.change(Z, slope, dz) == pytest.approx(loss.value(Z + dz) - loss.value(Z))
    assert 1e20 * loss.change(Z, slope, 1e-20 * B) == pytest.approx(slope @ B)


def test_with_tasks_the_mean_is_over_samples_and_tasks():
    both = Squared(np.c_[B, COUNTS], weights=WEIGHTS).value(np.c_[Z, -Z].ravel())
    each = Squared(B, weights=WEIGHTS).value(Z), Squared(COUNTS, weights=WEIGHTS).value(-Z)
    assert both == pytest.approx(np.mean(each))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Poisson([1, -1]), "at least 0, got -1"),
        (lambda: Squared([1, 2], weights=[1]), "2 samples, but 1 sample weights"),
        (lambda: Squared([1, 2], weights=[1, -1]), "at least 0"),
        (lambda: Squared([1, 2], weights=[0, 0]), "not all 0"),
        (lambda: Squared(np.ones((2, 2, 2))), "a vector, or a matrix of tasks"),
    ],
)
def test_invalid_targets_and_weights_are_rejected(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


class Unfinished(NamedTuple):
    def value(self, b, z):
        return abs(z - b)


def test_a_missing_formula_raises_an_error_and_is_not_taken_from_another_loss():
    loss = CompiledLoss(Unfinished(), B[:, None], None)
    with pytest.raises(AttributeError, match="'Unfinished' has no attribute 'derivatives'"):
        loss.derivatives(Z)
