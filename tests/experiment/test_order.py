import numpy as np
import pytest

from proxbench.experiment.order import observed_order


@pytest.mark.parametrize("order", [1, 1.5, 2])
def test_the_order_of_a_known_sequence_that_ends_in_rounding_error(order):
    r = [0.5]
    while r[-1] > 1e-16:
        r.append(0.6 * r[-1] ** order)
    assert observed_order(np.array([3, 7, 0.5, *r, 1e-16, 2e-16])) == pytest.approx(order, abs=0.02)


@pytest.mark.parametrize("residuals", [[1], [1, 0.1], [1, 1, 1], [1, 0.1, 0], [np.nan]])
def test_too_few_steps_give_no_order(residuals):
    assert observed_order(np.array(residuals, float)) is None
