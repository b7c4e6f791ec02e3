"""Tests of the observed order of convergence and the observed acceleration."""

import numpy as np
import pytest

from proxbench.experiment.measure import observed_acceleration, observed_order


@pytest.mark.parametrize("order", [1, 1.5, 2])
def test_the_order_of_a_known_sequence_that_ends_in_rounding_error(order):
    r = [0.5]
    while r[-1] > 1e-16:
        r.append(0.6 * r[-1] ** order)
    assert observed_order(np.array([3, 7, 0.5, *r, 1e-16, 2e-16])) == pytest.approx(order, abs=0.02)


@pytest.mark.parametrize("residuals", [[1], [1, 0.1], [1, 1, 1], [1, 0.1, 0], [np.nan]])
def test_too_few_steps_give_no_order(residuals):
    assert observed_order(np.array(residuals, float)) is None


def down_to_1e_10(ratio):
    """Return residuals from 1 down to 1e-10, where step k multiplies r by `ratio(k, r)`."""
    r = [1.0]
    while r[-1] > 1e-10:
        r.append(r[-1] * ratio(len(r), r[-1]))
    return np.array(r)


@pytest.mark.parametrize(
    ("ratio", "low", "high"),
    [
        (lambda k, r: 0.9, 0.999, 1.001),
        (lambda k, r: 0.01, 0.999, 1.001),
        (lambda k, r: 0.99 if k < 100 else 0.5, 0.999, 1.001),  # a slow start is left out
        (lambda k, r: 1.5 if k % 2 else 0.5, 0.97, 1.03),  # linear, but not monotone
        (
            lambda k, r: (k / (k + 1)) ** 4,
            0.09,
            0.11,
        ),  # r = k^-4, which is sublinear
        (lambda k, r: 1 / k, 1.2, 1.3),
        (lambda k, r: 0.5 * r, 1.7, 2.2),
    ],
)
def test_the_acceleration_of_a_known_sequence(ratio, low, high):
    assert low < observed_acceleration(down_to_1e_10(ratio)) < high


def test_the_order_misses_the_superlinear_rate_of_ratios_one_over_k():
    assert observed_order(down_to_1e_10(lambda k, r: 1 / k)) < 1.1


@pytest.mark.parametrize("residuals", [[1, 1e-3, 1e-9], [1, 0.5, 0.2, 0.1, 0.01], [np.nan], [0]])
def test_too_few_steps_or_decades_give_no_acceleration(residuals):
    assert observed_acceleration(np.array(residuals, float)) is None
