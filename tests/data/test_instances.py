"""Tests of partial DCT problems, both generated and read from files."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import fft, stats

from proxbench.data.generators import DctSignal
from tests.support import write

GOOD = {"n": 8, "rows": [5, 0], "b": [1.5, -2.0]}
CONFIG = "data: {path: i.npz}\nloss: student_t\nsolvers: [fista]\n"


def test_the_signal_and_noise_have_the_distributions_in_the_paper():
    generator = DctSignal(n=2**16, db=40, dof=5)
    x = generator.signal(np.random.default_rng(0))
    data = generator.generate(np.random.default_rng(0))
    assert (np.count_nonzero(x), data.labels.size) == (2**16 // 40, 2**13)
    assert stats.kstest(np.log10(np.abs(x[x != 0])) / 2, "uniform").pvalue > 0.01
    assert stats.binomtest(int((x > 0).sum()), np.count_nonzero(x)).pvalue > 0.01
    noise = (data.labels - fft.dct(x, norm="ortho")[data.matrix.rows]) / 0.1
    assert stats.kstest(noise, stats.t(5).cdf).pvalue > 0.01


def test_nonzeros_fill_whole_groups():
    x = DctSignal(n=256, nonzeros=48, group_size=16).signal(np.random.default_rng(0))
    assert sorted(np.count_nonzero(x.reshape(16, 16), axis=1)) == [0] * 13 + [16] * 3


@pytest.mark.parametrize("form", [np.array, lambda value: np.array(value, float).reshape(-1, 1)])
def test_an_instance_may_have_numpy_or_matlab_shapes(cli, form):
    np.savez_compressed("i.npz", **{name: form(value) for name, value in GOOD.items()})
    assert "columns:    8" in cli("data", "info", "i.npz").out
    assert "converged" in cli("run", write("e.yaml", CONFIG)).err


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"b": None}, "no array 'b'"),
        ({"b": [1.0]}, "2 rows, but b has 1"),
        ({"b": [1, np.nan]}, "nan or inf"),
        ({"b": np.array([1, None])}, "real numbers"),
        ({"rows": [1, 8]}, "from 0 to 7"),
        ({"rows": [1, 1.5]}, "whole numbers"),
        ({"n": 10**12}, "PROXBENCH_MAX_COLUMNS"),
    ],
)
def test_bad_instances(cli, change, cause):
    np.savez("i.npz", **{k: v for k, v in (GOOD | change).items() if v is not None})
    error = cli("run", write("e.yaml", CONFIG), status=2).err
    assert "i.npz: " in error
    assert cause in error


def test_an_oversized_header_and_a_truncated_file_are_rejected(cli):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    )
    np.savez("i.npz", n=8, b=[1.0])
    with zipfile.ZipFile("i.npz", "a") as archive:
        archive.writestr("rows.npy", header.getvalue())
    assert "a vector of 1 to 8" in cli("data", "info", "i.npz", status=2).err
    write("i.npz", Path("i.npz").read_bytes()[:-30])
    assert "damaged" in cli("data", "info", "i.npz", status=2).err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("npz", "npz, bias: true", "'bias' does not apply"),
        ("student_t", "logistic", "needs the student_t"),
    ],
)
def test_an_instance_rejects_transforms_and_classification(cli, old, new, cause):
    np.savez("i.npz", **GOOD)
    assert cause in cli("run", write("e.yaml", CONFIG.replace(old, new)), status=2).err
