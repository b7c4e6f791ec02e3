import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, PolynomialFeatures

from proxbench import Dataset, InputError
from proxbench.data import transforms
from proxbench.data.transforms import standardize, tfidf


@pytest.mark.parametrize("scale", [1, -1e9, 1e-200, 1e200])
def test_standardize_distinguishes_rounding_from_variation_at_any_scale(scale):
    matrix = scale * np.array([[1, 1 - 1e-16, 1, 1 + 2e-16], [1, 1 + 1e-9, 1, 1 + 1e-9]]).T
    rounding, variation = standardize(Dataset(matrix, np.ones(4))).matrix.T
    assert_array_equal(rounding, 0)
    assert_allclose(variation, np.sign(scale) * np.array([-1, 1, -1, 1]), rtol=1e-6)


@pytest.mark.parametrize("value", [0.2, 0.9])
def test_tfidf_rejects_values_that_are_not_counts(value):
    counts = sparse.csr_array([[1.0, 0], [3, value]])
    with pytest.raises(InputError, match=f"needs counts.*between 0 and 1, such as {value}"):
        tfidf(Dataset(counts, np.ones(2)))


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("features", "degree"), [(1, 4), (3, 1), (4, 3), (2, 6)])
def test_rescale_and_polynomial_agree_with_scikit_learn(storage, features, degree):
    rng = np.random.default_rng(0)
    train, test = (
        rng.normal(3, 2, (rows, features)) * (rng.random((rows, 1)) < 0.8) for rows in (9, 4)
    )
    data = Dataset(storage(train), np.ones(9), Dataset(storage(test), np.ones(4)))
    ours = transforms.polynomial(transforms.rescale(data), degree)
    theirs = make_pipeline(MinMaxScaler((-1, 1)), PolynomialFeatures(degree)).fit(train)
    assert ours.matrix == pytest.approx(theirs.transform(train), abs=1e-12)
    assert ours.test.matrix == pytest.approx(theirs.transform(test), abs=1e-12)


def test_rescale_handles_constant_columns_and_huge_values():
    data = Dataset(np.array([[5, -1.5e308], [5, 1.5e308], [5, 0]]), np.ones(3))
    assert transforms.rescale(data).matrix.tolist() == [[0, -1], [0, 1], [0, 0]]


@pytest.mark.parametrize(
    ("matrix", "degree", "cause"),
    [
        (sparse.eye_array(3, 10**6, format="csr"), 900, "more columns than the limit"),
        (np.ones((5000, 13)), 9, "more entries than the limit"),
        (np.full((2, 1), 1e200), 2, "overflows on these data; set 'rescale: true'"),
    ],
)
def test_a_polynomial_that_is_too_large_is_rejected(matrix, degree, cause):
    with pytest.raises(InputError, match=cause):
        transforms.polynomial(Dataset(matrix, np.ones(matrix.shape[0])), degree)
