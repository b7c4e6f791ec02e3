"""Tests of files that hold a single matrix: .npy, scipy's sparse .npz, and Matrix Market."""

import gzip
import io
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

import proxbench as pb
from tests.support import random_data, write

A, B = random_data(m=12, n=5, density=0.7)
MARKET = "%%MatrixMarket matrix coordinate real general\n% a comment\n"


def saved_by(save):
    def saved(matrix):
        save(stream := io.BytesIO(), matrix)
        return stream.getvalue()

    return saved


def as_npz(layout):
    return saved_by(lambda file, M: sparse.save_npz(file, sparse.coo_array(M).asformat(layout)))


as_market = saved_by(lambda file, M: scipy.io.mmwrite(file, sparse.coo_array(M)))
FORMATS = {
    "npy": saved_by(np.save),
    **{layout: as_npz(layout) for layout in ("csr", "csc", "coo", "bsr", "dia")},
    "Matrix Market": as_market,
    "Matrix Market, dense": saved_by(scipy.io.mmwrite),
    "Matrix Market, gzip": lambda M: gzip.compress(as_market(M)),
    "Matrix Market, Windows": lambda M: b"\xef\xbb\xbf" + as_market(M).replace(b"\n", b"\r\n"),
}


def assert_expected_data(data):
    assert_array_equal(sparse.csr_array(data.matrix).toarray(), A)
    assert_array_equal(data.labels, B)


@pytest.mark.parametrize("form", FORMATS)
def test_the_targets_may_be_a_column_of_the_matrix(form):
    write("d", FORMATS[form](np.column_stack([A, B])))
    assert_expected_data(pb.load_data("d", target=5))


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("limit", ["COLUMNS", "ENTRIES"])
def test_size_limits_are_enforced(monkeypatch, form, limit):
    write("d", FORMATS[form](np.column_stack([A, B])))
    monkeypatch.setenv(f"PROXBENCH_MAX_{limit}", "5")
    with pytest.raises(pb.InputError, match=f"PROXBENCH_MAX_{limit}"):
        pb.load_data("d", target=5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MARKET + "2 2 900000000\n1 1 1\n", "PROXBENCH_MAX_UNPACK_RATIO"),
        (MARKET + "900000000 2 1\n1 1 1\n", "PROXBENCH_MAX_UNPACK_RATIO"),
        (MARKET + "2 2 2\n1 1 1\n2 2 1,5\n", "line 5: '2 2 1,5' is not an entry"),
        (MARKET.replace("real", "integer") + "2 2 1\n1 1 1.5\n", "line 4"),
        (MARKET + "2 2 2\n1 1 1\n", "damaged"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n", "2 entries instead of 3"),
        ("%%MatrixMarket matrix array real symmetric\n3 1\n1\n2\n3\n", "must be square"),
        (MARKET + "2 2 1\n3 1 1\n", "damaged"),
        (MARKET.replace("real", "complex") + "2 2 1\n1 1 1 1\n", "complex numbers"),
    ],
)
def test_a_bad_matrix_market_file(text, cause):
    with pytest.raises(pb.InputError, match=cause):
        pb.load_data(write("d", text), target=0)


def test_a_sparse_npz_file_with_an_index_out_of_range():
    parts = {"data": [1.0], "indices": [99], "indptr": [0, 1, 1], "shape": [2, 2]}
    np.savez("d.npz", format="csr", **parts)
    with pytest.raises(pb.InputError, match="damaged"):
        pb.load_data("d.npz", target=0)


def test_nothing_in_an_npy_file_is_unpickled():
    np.save("d.npy", np.array([[Path(), 1]] * 2, object))
    with pytest.raises(pb.InputError, match="pickled objects"):
        pb.load_data("d.npy", target=0)


@pytest.mark.parametrize("save", [saved_by(np.save), saved_by(np.savetxt)])
def test_a_negative_target_is_counted_from_the_last_column(cli, save):
    write("d", save(np.column_stack([A, B])))
    assert_expected_data(pb.load_data("d", target=-1))
    assert "the target is column 5" in cli("data", "info", "d", "--target", "-1").out
    with pytest.raises(pb.InputError, match="counted from 0 to 5"):
        pb.load_data("d", target=-7)


@pytest.mark.parametrize(
    ("field", "entries", "values"),
    [
        ("unsigned-integer", ["3", "18446744073709551615"], [3, 2.0**64]),
        ("integer", ["+3", "-4"], [3, -4]),
        ("real", ["+1.5", "+2.5e+2"], [1.5, 250]),
    ],
)
@pytest.mark.parametrize("layout", ["coordinate", "array"])
def test_matrix_market_takes_unsigned_integers_and_plus_signs(layout, field, entries, values):
    first, second = entries
    bodies = {
        "coordinate": f"2 2 2\n1 1 {first}\n+2 2 {second}\n",
        "array": f"2 2\n{first}\n0\n0\n{second}\n",
    }
    write("X", f"%%MatrixMarket matrix {layout} {field} general\n{bodies[layout]}")
    data = pb.load_data("X", target=str(write("y", "0\n1\n")))
    assert_array_equal(sparse.csr_array(data.matrix).toarray(), np.diag(values))


WORDS = np.where(B > 0, "very sick", "healthy")
TARGET_FILES = {
    "numpy's text": saved_by(np.savetxt)(B),
    "under a name": "y\r\n" + "\r\n".join(map(str, B)),
    "on one line": " ".join(map(str, B)),
    "on one line, with commas": ",".join(f"{b:g}" for b in B),
    "words": "\n".join(WORDS),
    "words under a name": "state\n" + "\n".join(WORDS),
    "signs": "\n".join(np.where(B > 0, "+", "-")),
    "from pandas": ",y\n" + "".join(f"{k},{b}\n" for k, b in enumerate(B)),
    "from R": '"x"\n' + "".join(f'"{k + 1}" {b}\n' for k, b in enumerate(B)),
    "npy": saved_by(np.save)(B),
    "npy of words": saved_by(np.save)(WORDS),
    "Matrix Market": saved_by(scipy.io.mmwrite)(B[:, None]),
    "mat": saved_by(scipy.io.savemat)({"y": B, "n": 3}),
}


@pytest.mark.parametrize("targets", TARGET_FILES)
def test_the_targets_may_be_another_file(targets):
    write("X", FORMATS["npy"](A)), write("y.any", TARGET_FILES[targets])
    assert_expected_data(pb.load_data("X", target="y.any"))


@pytest.mark.parametrize("save", [*FORMATS.values(), saved_by(np.savetxt)])
def test_a_file_of_targets_works_with_every_matrix_format(save):
    write("X", save(A)), write("y.txt", TARGET_FILES["words"])
    assert_expected_data(pb.load_data("X", target="y.txt"))


def test_rows_with_a_missing_value_in_either_file_are_dropped(caplog):
    write("X.csv", "u,w\n1,5\n?,6\n3,7\n4,8\n"), write("y.txt", "0\n1\nNA\n1\n")
    data = pb.load_data("X.csv", target="y.txt", missing="drop", weights="w")
    assert (data.matrix.tolist(), data.labels.tolist()) == ([[1], [4]], [-1, 1])
    assert (data.weights.tolist(), "2 of 4 rows" in caplog.text) == ([5, 8], True)


@pytest.mark.parametrize(
    ("targets", "keys", "cause"),
    [
        ("0\n1\n", {}, "holds 2 targets, but the matrix has 3 rows"),
        ("0\n1\n1\n0\n", {}, "holds 4 targets"),
        ("0\n?\n1\n", {}, "line 2: the column of targets has the missing value"),
        ("0\n1x\n1\n", {}, "line 2: .* not a number"),
        ("0,5\n1,5\n2,5\n", {}, "'decimal: comma'"),
        ("0\n1,5\n2,5\n", {}, "'decimal: comma'"),
        ("y\n0,5\n1,5\n2,5\n", {}, "'decimal: comma'"),
        ("0\n1\n1\n", {"test": "X"}, "use 'head' to hold out rows"),
    ],
)
def test_a_bad_file_of_targets(targets, keys, cause):
    write("X", FORMATS["npy"](A[:3])), write("y.txt", targets)
    with pytest.raises(pb.InputError, match=cause):
        pb.load_data("X", target="y.txt", **keys)


def test_a_file_of_targets_is_found_from_a_config_in_another_folder(cli):
    write("X.npy", FORMATS["npy"](A)), write("y.txt", TARGET_FILES["words"])
    config = write("elsewhere/e.yaml", cli("init", "X.npy", "--target", "y.txt").out)
    assert ": converged" in cli("run", config, "--solver", "irpn_ws").err
    write("base.yaml", "data: {path: X.npy, target: y.txt}\npenalty: {l1: 0.1}\nsolvers: [irpn]")
    assert ": converged" in cli("run", write("elsewhere/f.yaml", "extends: ../base.yaml")).err


@pytest.mark.parametrize(
    "content",
    ["u,y\n1,0\n2,1\n", saved_by(scipy.io.savemat)({"A": np.eye(2), "y": [0, 1]})],
    ids=["table", "mat"],
)
def test_a_column_or_variable_takes_precedence_over_a_file_of_the_same_name(content):
    write("y", "1\n0\n")
    assert pb.load_data(write("d", content), target="y").labels.tolist() == [-1, 1]


@pytest.mark.parametrize("storage", [np.array, sparse.coo_array])
@pytest.mark.parametrize(("symmetry", "sign"), [("symmetric", 1), ("skew-symmetric", -1)])
def test_a_symmetric_matrix_is_expanded_from_its_triangle(storage, symmetry, sign):
    whole = A[:5] + sign * A[:5].T
    scipy.io.mmwrite("d.mtx", storage(whole), symmetry=symmetry)
    data = pb.load_data("d.mtx", target=0, classify=False)
    assert_array_equal(sparse.csr_array(data.matrix).toarray(), whole[:, 1:])
