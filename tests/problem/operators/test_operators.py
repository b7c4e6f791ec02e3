import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import proxbench as pb
from proxbench import L1, InputError, Logistic, PartialDct, Problem, Squared, solve
from proxbench.problem import Matrix
from tests.support import random_data


def read_only(array):
    array = np.asfortranarray(array).copy(order="F")
    array.flags.writeable = False
    return array


def wide_indices(A):
    matrix = sparse.csc_array(A)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def with_duplicates(A):
    half = sparse.csc_array(A / 2)
    doubled = np.repeat(half.data, 2), np.repeat(half.indices, 2), 2 * half.indptr
    return sparse.csc_array(doubled, A.shape)


FORMS = [
    np.array,
    read_only,
    np.float32,
    np.int64,
    np.ndarray.tolist,
    pd.DataFrame,
    sparse.csr_matrix,
    sparse.coo_array,
    sparse.lil_array,
    wide_indices,
    with_duplicates,
]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_matrix_gives_the_same_run_and_is_left_unchanged(form):
    A, b = random_data()
    A = np.round(3 * A)
    given, original = form(A), form(A)
    result = solve(Problem(given, Logistic(pd.Series(b > 0)), L1(0.05)), tol=1e-10)
    assert_allclose(result.x, solve(Problem(A, Logistic(b), L1(0.05)), tol=1e-10).x, atol=1e-8)
    if sparse.issparse(given):
        assert given.nnz == original.nnz
        given, original = given.toarray(), original.toarray()
    assert_array_equal(given, original)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (2, 2), (30, 9), (9, 30)])
def test_products_and_norm_match_numpy(storage, shape):
    rng = np.random.default_rng(1)
    A, x, v = rng.normal(size=shape), rng.normal(size=shape[1]), rng.normal(size=shape[0])
    operator = Matrix(storage(A))
    assert_allclose(operator.matvec(x), A @ x)
    assert_allclose(operator.rmatvec(v), A.T @ v)
    assert operator.ops == 2
    assert operator.norm_squared() == pytest.approx(np.linalg.norm(A, 2) ** 2, rel=1e-9)


@pytest.mark.parametrize("scale", [0, 1e-100, 1e100])
def test_norm_at_extreme_scales(scale):
    A = random_data()[0]
    assert_allclose(Matrix(scale * A).norm_squared(), (scale * np.linalg.norm(A, 2)) ** 2)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Matrix([[1, np.nan]]), "nan or inf"),
        (lambda: Matrix(sparse.csr_array([[np.inf]])), "nan or inf"),
        (lambda: Matrix([[1j]]), "complex"),
        (lambda: Matrix([["a"]]), "real numbers"),
        (lambda: Matrix([1, 2]), "rows and columns"),
        (lambda: Matrix(np.empty((0, 3))), "rows and columns"),
        (lambda: Matrix(np.eye(2)).matvec(np.ones(3)), "2 entries"),
        (lambda: Problem(np.eye(2), Squared([1, 2, 3])), "2 rows, but there are 3 labels"),
        (lambda: Problem(np.eye(2), [1, -1], 0.1), "a matrix, a Loss and a Penalty"),
        (lambda: Logistic([1, 2, 3]), "two classes"),
        (lambda: PartialDct(4, [1, 1]), "distinct"),
        (lambda: PartialDct(4, [4]), "from 0 to 3"),
        (lambda: L1(-1), "at least 0"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


@pytest.mark.parametrize("n", [1, 2, 7, 12, 16, 40, 1024])
def test_the_partial_dct_is_rows_of_the_cosine_matrix(n):
    rng = np.random.default_rng(n)
    k, j = np.mgrid[:n, :n]
    full = np.sqrt(np.where(k == 0, 1, 2) / n) * np.cos(np.pi * k * (2 * j + 1) / (2 * n))
    for rows in (rng.permutation(n), rng.permutation(n)[: n // 8 + 1]):
        operator, x, v = PartialDct(n, rows), rng.normal(size=n), rng.normal(size=rows.size)
        assert_allclose(operator.matvec(x), full[rows] @ x, atol=1e-11)
        assert_allclose(operator.rmatvec(v), full[rows].T @ v, atol=1e-11)
        assert operator.transposed_norm(v) == pytest.approx(np.linalg.norm(full[rows].T @ v))
        assert operator.norm_squared() == pytest.approx(np.linalg.norm(full[rows], 2) ** 2)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
@pytest.mark.parametrize("intercept", [False, True])
def test_a_problem_exposes_its_data_as_read_only_arrays(storage, intercept):
    A, b = random_data()
    penalty = pb.Sum(pb.Separable(0.1, 0.2, lower=0), pb.Group(0.3, 10), pb.Fused(0.4))
    problem = pb.Problem(
        storage(A), pb.Logistic(b + 3, weights=b + 2), penalty, intercept=intercept
    )
    assert np.array_equal(problem.matrix @ np.eye(25), A)
    assert np.array_equal(problem.targets, b)
    assert problem.weights == pytest.approx((b + 2) / np.mean(b + 2))
    values = problem.matrix.data if storage is sparse.csr_array else problem.matrix
    for array in (values, problem.targets, problem.weights):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    weights = problem.penalty_weights
    assert [weights[k] for k in ("l1", "ridge", "lower", "group", "fused")] == [
        0.1,
        0.2,
        0,
        0.3,
        0.4,
    ]
    assert (weights["group_starts"].tolist(), "upper" in weights) == ([0, 10, 20, 25], False)
