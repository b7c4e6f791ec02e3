import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from proxbench import Dataset, InputError
from proxbench.data.transforms import standardize, tfidf


@pytest.mark.parametrize("scale", [1, -1e9, 1e-200, 1e200])
def test_standardize_tells_rounding_from_variation_at_any_scale(scale):
    matrix = scale * np.array([[1, 1 - 1e-16, 1, 1 + 2e-16], [1, 1 + 1e-9, 1, 1 + 1e-9]]).T
    rounding, variation = standardize(Dataset(matrix, np.ones(4))).matrix.T
    assert_array_equal(rounding, 0)
    assert_allclose(variation, np.sign(scale) * np.array([-1, 1, -1, 1]), rtol=1e-6)


@pytest.mark.parametrize("value", [0.2, 0.9])
def test_tfidf_refuses_values_that_are_no_counts(value):
    counts = sparse.csr_array([[1.0, 0], [3, value]])
    with pytest.raises(InputError, match=f"needs counts.*between 0 and 1, such as {value}"):
        tfidf(Dataset(counts, np.ones(2)))
