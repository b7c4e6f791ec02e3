"""Tests of structs, cell arrays and objects in .mat files from scipy, Octave and MATLAB."""

import struct
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

import proxbench as pb
from proxbench.data.arrays.mat import mat_variables
from tests.support import program, random_data, write

A, B = random_data(m=12, n=5, density=0.9)
WORDS = np.where(B > 0, "sick", "healthy").astype(object)
FROM_MATLAB = Path(scipy.io.matlab.__file__).parent / "tests/data"


def assert_expected_data(data, matrix=A):
    assert_array_equal(sparse.csr_array(data.matrix).toarray(), matrix)
    assert_array_equal(data.labels, B)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("variables", "keys"),
    [
        ({"d": {"x": A, "y": B}}, {}),
        ({"d": {"x": sparse.csc_array(A), "y": B, "name": "mine", "none": []}}, {}),
        ({"d": {"x": A, "y": B, "z": -A, "b": -B}}, {"matrix": "d.x", "target": "d.y"}),
        ({"d": {"train": {"x": A, "y": B}, "test": {"x": A, "y": -B}}}, {"matrix": "d.train.x"}),
        ({"data": A, "v": B, "options": {"A": A, "y": -B}, "names": WORDS}, {}),
        ({"X": A, "y": WORDS}, {}),
        ({"X": A, "y": B.astype(object)[:, None]}, {}),
        ({"d": {"x": A, "kinds": WORDS}}, {}),
    ],
)
def test_struct_fields_and_cell_arrays_are_read(variables, keys, compressed):
    scipy.io.savemat("d.mat", variables, do_compression=compressed)
    assert_expected_data(pb.load_data("d.mat", **keys))


def test_a_cell_array_of_mixed_types_is_rejected():
    scipy.io.savemat("d.mat", {"X": A, "y": np.array([*WORDS[:-1], 1.5], object)})
    with pytest.raises(pb.InputError, match="must each hold a word, or a number"):
        pb.load_data("d.mat")


def test_a_matlab_object_is_skipped_unless_requested():
    """Insert an object as MATLAB saves a string or a table, with class 17 and no shape."""

    def text(value):
        return struct.pack("<2I", 1, len(value)) + value.ljust(8, b"\0")

    body = struct.pack("<4I", 6, 8, 17, 0) + text(b"note") + text(b"MCOS") + text(b"string")
    scipy.io.savemat("d.mat", {"X": A, "y": B})
    content = Path("d.mat").read_bytes()
    write("d.mat", content[:128] + struct.pack("<2I", 14, len(body)) + body + content[128:])
    assert_expected_data(pb.load_data("d.mat"))
    with pytest.raises(pb.InputError, match=r"note \(object\) is not a matrix"):
        pb.load_data("d.mat", target="note")


def test_numeric_arrays_match_scipy_on_its_matlab_test_files():
    compared = 0
    for path in FROM_MATLAB.glob("test*_[67].*.mat"):
        if "hdf5" in path.name:
            continue
        expected = scipy.io.loadmat(path)
        for variable in mat_variables(path, 1):
            if variable.kind == "numbers":
                name, *fields = variable.name.split(".")
                value, found = expected[name], variable.load()
                for field in fields:
                    value = value[field][0, 0]
                assert (value != found).sum() == 0, path
                compared += 1
    assert compared > 40


def test_a_struct_with_a_cell_array_in_version_7_3():
    with h5py.File("d.mat", "w", userblock_size=512) as file:
        cells = []
        for k, word in enumerate(WORDS):
            letters = np.frombuffer(word.encode("utf-16-le"), "<u2")[:, None]
            cells.append(file.create_dataset(f"#refs#/{k}", data=letters))
            cells[-1].attrs["MATLAB_class"] = np.bytes_("char")
        file["d/x"], references = A.T, [[cell.ref for cell in cells]]
        file.create_dataset("d/y", data=references, dtype=h5py.ref_dtype)
        for name, kind in {"d": "struct", "d/x": "double", "d/y": "cell"}.items():
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with Path("d.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_expected_data(pb.load_data("d.mat"))


def test_a_struct_that_expands_past_the_limit_is_not_unpacked():
    scipy.io.savemat("d.mat", {"d": {"x": np.zeros((12, 200_000)), "y": B}}, do_compression=True)
    with pytest.raises(pb.InputError, match="PROXBENCH_MAX_UNPACK_RATIO"):
        pb.load_data("d.mat")


@pytest.mark.parametrize("version", ["-v6", "-v7"])
def test_files_saved_by_octave_are_read(version):
    scipy.io.savemat("given.mat", {"A": A, "b": B})
    code = "load given.mat; d.x = sparse(A > 0); kinds = {'healthy', 'sick'};"
    code += f"d.y = kinds((b > 0) + 1); save {version} d.mat d"
    subprocess.run([program("octave"), "--eval", code], check=True, capture_output=True)
    assert_expected_data(pb.load_data("d.mat"), A > 0)
