"""Tests of reading data from .mat and .npz files."""

import io
import pickle
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

import proxbench as pb
from proxbench.data import cache
from proxbench.data.arrays import mat
from tests.support import random_data, write

A, B = random_data(m=12, n=5, density=0.9)
MATLAB_CLASSES = {"float64": "double", "float32": "single", "bool": "logical"}


def save_hdf5(path, variables):
    """Write variables to an HDF5 file with the layout of MATLAB's `save -v7.3`."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if sparse.issparse(value):
                item, csc = file.create_group(name), sparse.csc_array(value)
                item["data"] = csc.data.astype(np.uint8) if csc.dtype == bool else csc.data
                item["ir"], item["jc"] = csc.indices.astype(np.uint64), csc.indptr.astype(np.uint64)
                item.attrs["MATLAB_sparse"] = np.uint64(csc.shape[0])
            else:
                value = np.atleast_2d(value)
                stored = value.astype(np.uint8) if value.dtype == bool else value
                item = file.create_dataset(name, data=stored.T, compression="gzip")
            kind = MATLAB_CLASSES.get(value.dtype.name, value.dtype.name)
            item.attrs["MATLAB_class"] = np.bytes_(kind)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_npz(path, variables):
    with Path(path).open("wb") as file:
        np.savez(file, **variables)


MAT = {
    "5": lambda path, variables: scipy.io.savemat(path, variables, appendmat=False),
    "7": lambda path, variables: scipy.io.savemat(path, variables, False, do_compression=True),
    "7.3": save_hdf5,
}
SAVERS = MAT | {"npz": save_npz}


@pytest.fixture(params=SAVERS)
def load(request):
    def saved_and_loaded(variables, **keys):
        SAVERS[request.param]("d", variables)
        return pb.load_data("d", **keys)

    return saved_and_loaded


@pytest.mark.parametrize(
    "variables",
    [
        {"A": A, "b": B},
        {"X": A, "y": B[:, None]},
        {"X": A, "y": B[None, :] > 0},
        {"X": np.asfortranarray(A), "Y": (B + 2).astype(np.int8)},
        {"features": A, "sign": B, "lambda": np.array(0.1), "x_true": np.ones(5)},
        {"A": A, "b": B, "noise": B, "Q": np.eye(5)},
        {"X": A.T, "y": B},
    ],
)
def test_equivalent_files_give_the_same_data(load, variables):
    data = load(variables)
    assert_array_equal(data.matrix, A)
    assert_array_equal(data.labels, B)


@pytest.mark.parametrize("version", MAT)
@pytest.mark.parametrize("kind", [float, bool])
def test_sparse_matrices(version, kind):
    matrix = sparse.csc_array(random_data(m=12, density=0.2)[0].astype(kind))
    MAT[version]("d", {"A": matrix, "b": sparse.csc_array(B[:, None])})
    data = pb.load_data("d")
    assert (data.matrix.format, data.matrix.dtype) == ("csr", float)
    assert_array_equal(data.matrix.toarray(), matrix.toarray())
    assert_array_equal(data.labels, B)


def test_a_file_that_matlab_itself_saved_as_7_3():
    path = Path(scipy.io.matlab.__file__).parent / "tests/data/testhdf5_7.4_GLNX86.mat"
    (variable,) = mat.mat_variables(path, mat.mat_version(path.read_bytes()))
    assert variable.load() == pytest.approx(np.arange(9)[None, :] * np.pi / 4)


def test_keys_select_variables_and_columns(load):
    variables = {"P": A, "Q": A + 1, "u": B, "v": -B, "w": B + 2}
    data = load(variables, matrix="q", target="v", weights="w", drop=[0], test="d", bias=True)
    assert_array_equal(data.matrix, np.column_stack([A[:, 1:] + 1, np.ones(12)]))
    assert_array_equal(data.test.matrix, data.matrix)
    assert_array_equal([data.labels, data.weights], [-B, B + 2])
    assert_array_equal(load({"table": np.column_stack([A, B])}, target=5).matrix, A)


def test_a_target_matrix_is_several_tasks(load):
    assert_array_equal(load({"X": A, "Y": A[:, :3]}, classify=False).labels, A[:, :3])
    assert_array_equal(load({"X": A, "Y": A[:, :3] > 0}).labels, np.where(A[:, :3] > 0, 1, -1))


def test_words_in_an_npz_file():
    np.savez("d.npz", X=A, y=np.where(B > 0, "Yes", "no"))
    assert_array_equal(pb.load_data("d.npz").labels, B)


@pytest.mark.parametrize(
    ("variables", "keys", "cause"),
    [
        ({"A": A, "b": B, "y": B}, {}, "the target could be any of b .*, y .*'target'"),
        ({"P": A, "Q": A, "b": B}, {}, r"the matrix could be any of P \(12 x 5\), Q .*'matrix'"),
        ({"A": A}, {}, "no variable fits as the target among A"),
        ({"A": A, "b": B[:7]}, {"target": "b"}, "does not fit a matrix of 12 rows"),
        ({"A": A, "b": B}, {"matrix": "C"}, "unknown variable 'C'"),
        ({"A": np.where(A[3, 1] == A, np.nan, A), "b": B}, {}, "A has nan in row 4, column 2"),
        ({"A": A * 1j, "b": B}, {"matrix": "A"}, "real"),
        ({"A": A, "b": np.arange(12.0)}, {}, "d, row 3: label 2 is a third class"),
        ({"A": A, "b": B}, {"decimal": "comma"}, "'decimal' is for CSV tables"),
    ],
)
def test_invalid_variables_and_keys_are_rejected(load, variables, keys, cause):
    with pytest.raises(pb.InputError, match=cause):
        load(variables, **keys)


def test_nothing_is_unpickled(monkeypatch):
    np.savez("d.npz", A=A, b=B, extra=np.array([{}], object))
    monkeypatch.setattr(pickle, "load", None)
    assert_array_equal(pb.load_data("d.npz").labels, B)
    with pytest.raises(pb.InputError, match="pickled objects, which are never loaded"):
        pb.load_data("d.npz", target="extra")


@pytest.mark.parametrize("form", SAVERS)
def test_a_truncated_file_is_rejected(form):
    SAVERS[form]("d", {"A": A, "b": B})
    write("d", Path("d").read_bytes()[:-40])
    with pytest.raises(pb.InputError, match="damaged"):
        pb.load_data("d")


@pytest.mark.parametrize("version", MAT)
@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(("limit", "value"), [("COLUMNS", "4"), ("ENTRIES", "30")])
def test_size_limits_are_checked_before_loading(monkeypatch, version, storage, limit, value):
    MAT[version]("d", {"A": storage(A), "b": B})
    monkeypatch.setenv(f"PROXBENCH_MAX_{limit}", value)
    for loader in ("load_classic", "load_hdf5"):
        monkeypatch.setattr(mat, loader, lambda *_: pytest.fail("it was read"))
    with pytest.raises(pb.InputError, match=f"PROXBENCH_MAX_{limit}"):
        pb.load_data("d")


def test_a_header_that_claims_gigabytes():
    header = io.BytesIO()
    shape = {"descr": "<f8", "fortran_order": False, "shape": (12, 5 * 10**7)}
    np.lib.format.write_array_header_1_0(header, shape)
    np.savez("d.npz", b=B)
    with zipfile.ZipFile("d.npz", "a") as archive:
        archive.writestr("A.npy", header.getvalue())
    with pytest.raises(pb.InputError, match="PROXBENCH_MAX_UNPACK_RATIO"):
        pb.load_data("d.npz")


def test_the_matrix_comes_from_the_cache(monkeypatch):
    monkeypatch.setattr(cache, "SMALLEST_CACHED", 0)
    MAT["7"]("d", {"data": np.column_stack([B, A])})
    pb.load_data("d", target=0)
    monkeypatch.setattr(mat, "load_classic", lambda *_: pytest.fail("it was read again"))
    assert_array_equal(pb.load_data("d", target=0).matrix, A)


@pytest.mark.parametrize(
    ("save", "cause"),
    [
        (lambda: write("d.arff", "% 1, 2\n\n@RELATION a\n@data\n1,2\n3,4\n"), "an ARFF file; save"),
        (lambda: scipy.io.savemat("d.mat", {"A": A, "b": B}, format="4"), "version 4; load it"),
        (lambda: write("d.mat", "# Created by Octave 7.3.0\n# name: A\n"), "save with -v7"),
    ],
)
def test_unsupported_formats_get_advice_on_conversion(cli, save, cause):
    save()
    assert cause in cli("data", "info", next(Path().glob("d.*")), status=2).err


def test_a_sparse_matrix_that_claims_a_billion_rows():
    MAT["7"]("d", {"A": sparse.csc_array((9 * 10**8, 12)), "b": B})
    with pytest.raises(pb.InputError, match="PROXBENCH_MAX_UNPACK_RATIO"):
        pb.load_data("d")


@pytest.mark.parametrize("storage", [np.array, sparse.csc_array])
def test_rows_with_a_nan_are_dropped_on_request(storage):
    matrix, targets = A.copy(), B.copy()
    matrix[3, 1] = targets[5] = np.nan
    scipy.io.savemat("d.mat", {"A": storage(matrix), "b": targets})
    with pytest.raises(pb.InputError, match="'missing: drop'"):
        pb.load_data("d.mat")
    data = pb.load_data("d.mat", missing="drop")
    assert_array_equal(data.matrix, np.delete(A, [3, 5], axis=0))
    assert_array_equal(data.labels, np.delete(B, [3, 5]))
