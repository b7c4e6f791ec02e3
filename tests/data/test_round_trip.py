"""Tests that random matrices are read back exactly from every accepted variant of LIBSVM text."""

import bz2
import gzip
import lzma

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import load_svmlight_file

from proxbench.data.cache import read_libsvm
from tests.support import write

SPELLINGS = [repr, "{:.17e}".format, "{:+.20E}".format, "{:.17g}".format]


def random_matrix(rng):
    shape = rng.integers(1, 12, 2)
    values = rng.normal(size=shape) * 10.0 ** rng.choice([0, 0, 3, -7, 300, -310], shape)
    A = np.where(rng.random(shape) < 0.3, values.round(), values) * (rng.random(shape) < 0.5)
    A[0, 0] = A[-1, -1] = 1.0  # these entries fix the index base and the number of columns
    return A, rng.choice([-1.0, 1.0, 2.5], len(A))


def written(rng, A, labels, plain):
    """Return a matrix and its labels as LIBSVM file content, with randomly chosen formatting.

    If `plain` is true, only formatting that scikit-learn also accepts is used.
    """

    def pick(choices):
        return choices[rng.integers(len(choices))]

    base, lines, query = pick([0, 1]), [], pick([[], ["qid:7"]])
    for label, row in zip(labels.tolist(), A.tolist(), strict=True):
        pairs = [f"{j + base}:{pick(SPELLINGS)(v)}" for j, v in enumerate(row) if v or pick([0, 1])]
        if not plain and pick([0, 1]):
            rng.shuffle(pairs)
        line = pick([" ", "\t", "  "]).join([pick(SPELLINGS)(label), *query, *pairs])
        lines += [*pick([[], [], [""], ["# é"]]), line + pick(["", " ", " # 1:2"])]
    end = pick(["\n", "\r\n"] + (["\r"] if not plain else []))
    text = end.join(lines) + pick(["", end])
    if plain:
        return text.encode()
    content = text.encode(pick(["utf-8", "utf-8-sig", "utf-16", "utf-32"]))
    return pick([bytes, gzip.compress, bz2.compress, lzma.compress])(content)


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("block", [7, 2**20])
def test_round_trip(plain, block, monkeypatch):
    monkeypatch.setattr("proxbench.data.blocks.BLOCK_BYTES", block)
    for seed in range(150):
        A, labels = random_matrix(rng := np.random.default_rng(seed))
        rows = read_libsvm(write("data", written(rng, A, labels, plain)))
        assert_array_equal(rows.matrix.toarray(), A, f"seed {seed}")
        assert_array_equal(rows.labels, labels)
        if plain:
            theirs, their_labels = load_svmlight_file("data")
            assert_array_equal(rows.matrix.toarray(), theirs.toarray())
            assert_array_equal(rows.labels, their_labels)
