"""Tests of array files that hold a table's columns, or a matrix for each task."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import proxbench as pb
from tests.data.tables.support import full
from tests.support import write

CSV = "age,dose,site,ward,y\n34,1.5,10,north,1\n51,0.5,2,south,0\n47,2,10,south,1\n"
COLUMNS = {
    "age": np.array([34, 51, 47], np.int16),
    "dose": np.array([[1.5], [0.5], [2]]),
    "site": np.array([10.0, 2, 10]),
    "ward": np.array(["north", "south", "south"], object),
    "y": np.array([True, False, True]),
}


@pytest.mark.parametrize("variables", [COLUMNS | {"n": 3}, {"patients": COLUMNS}])
@pytest.mark.parametrize(
    "keys",
    [
        {"categories": "all"},
        {"categories": ["site", "ward"], "weights": "dose"},
        {"drop": ["ward"], "target": "age", "classify": False},
    ],
)
def test_a_vector_for_each_column_reads_like_the_csv_file(caplog, variables, keys):
    scipy.io.savemat("d.mat", variables)
    ours, table = pb.load_data("d.mat", **keys), pb.load_data(write("d.csv", CSV), **keys)
    assert_array_equal(full(ours.matrix), full(table.matrix))
    assert_array_equal(ours.labels, table.labels)
    assert_array_equal(ours.weights, table.weights)
    assert not caplog.text


def test_a_table_of_vectors_may_have_gaps_and_a_test_file(caplog):
    np.savez("d.npz", u=[1, np.nan, 3], v=[4, 5, 6], y=[0, 0, 1], other=[1, 2])
    with pytest.raises(pb.InputError, match="line 2: column 'u' has the missing value"):
        pb.load_data("d.npz")
    data = pb.load_data("d.npz", missing="drop", test=str(write("t.csv", "y,v,u\n1,8,7\n")))
    assert full(data.matrix).tolist() == [[1, 4], [3, 6]]
    assert full(data.test.matrix).tolist() == [[7, 8]]
    assert "not used as columns: other (2)" in caplog.text


def test_a_vector_with_the_name_of_a_matrix_gives_a_warning(caplog):
    scipy.io.savemat("d.mat", {"A": [1, 2, 3], "C": [4, 5, 6], "y": [0, 1, 1]}, oned_as="column")
    assert pb.load_data("d.mat").matrix.shape == (3, 1)
    assert "A is the only feature, and C (3 x 1) are not used" in caplog.text


def cell_array(*arrays):
    cells = np.empty(len(arrays), object)
    for k, array in enumerate(arrays):
        cells[k] = array
    return cells


@pytest.mark.parametrize("keys", [{}, {"matrix": "X"}, {"target": "Y"}])
@pytest.mark.parametrize("targets", [cell_array(np.ones(3), np.ones(4)), np.ones((3, 2))])
def test_a_matrix_for_each_task_is_explained(keys, targets):
    scipy.io.savemat("d.mat", {"X": cell_array(np.ones((3, 2)), np.ones((4, 2))), "Y": targets})
    with pytest.raises(pb.InputError, match="all tasks must share one matrix"):
        pb.load_data("d.mat", **keys)
