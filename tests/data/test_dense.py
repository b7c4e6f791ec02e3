"""Tests of large dense LIBSVM files, which are collected in a temporary file as they are read."""

import errno
import io
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

import proxbench as pb
from proxbench.data import blocks, cache, dense
from tests.support import random_data

A, B = random_data(m=200, n=12, density=0.9)


@pytest.fixture
def large(monkeypatch):
    """Return a function that lowers the size thresholds so that small test files count as large."""

    def scale_down():
        monkeypatch.setattr(dense, "LARGE_ENTRIES", 300)
        monkeypatch.setattr(dense, "BLOCK_ENTRIES", 100)
        monkeypatch.setattr(blocks, "BLOCK_BYTES", 1000)
        monkeypatch.setattr(cache, "SMALLEST_CACHED", 0)

    return scale_down


def full(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


@pytest.mark.parametrize("zero_based", [False, True])
@pytest.mark.parametrize(
    "transforms",
    [
        {},
        {"head": 150, "bias": True},
        {"columns": 5, "standardize": True},
        {"columns": 14, "normalize": "rows"},
        {"tasks": [3, 7], "test": "d", "classify": False},
    ],
)
def test_the_dense_and_sparse_readers_agree(large, transforms, zero_based):
    dump_svmlight_file(A, B, "d", zero_based=zero_based)
    expected = pb.load_data("d", **transforms)
    large()
    for _ in ("parsed", "cached"):
        assert isinstance(cache.read_libsvm(Path("d")).matrix, np.ndarray)
        data = pb.load_data("d", **transforms)
        assert data.matrix.flags.f_contiguous
        assert_array_equal(data.matrix, expected.matrix)
        assert_array_equal(data.labels, expected.labels)
        if expected.test:
            assert_array_equal(full(data.test.matrix), full(expected.test.matrix))


@pytest.mark.parametrize("rest", ["1 13:1\n", "1 0:1\n", "1 1:1\n" * 500])
def test_rows_that_do_not_fit_the_dense_matrix_are_read_correctly(large, rest):
    large()
    with Path("d").open("wb") as file:
        dump_svmlight_file(A, B, file, zero_based=False)
        file.write(rest.encode())
    assert_array_equal(full(pb.load_data("d").matrix), load_svmlight_file("d")[0].toarray())


@pytest.mark.parametrize("free_bytes", [0, 5000])
def test_a_full_disk_falls_back_to_memory(large, monkeypatch, free_bytes):
    class SmallDisk(io.FileIO):
        def write(self, content):
            if self.tell() > free_bytes - len(content):
                super().write(b"cut")
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(content)

    large()
    monkeypatch.setattr(dense.tempfile, "TemporaryFile", lambda dir: SmallDisk("spool", "w+"))
    dump_svmlight_file(A, B, "d")
    assert_array_equal(pb.load_data("d").matrix, load_svmlight_file("d")[0].toarray())
