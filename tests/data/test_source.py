from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import dump_svmlight_file
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import Normalizer, StandardScaler

from proxbench import InputError
from proxbench.data.generators import SparseLogistic
from proxbench.data.source import Source
from tests.support import write


def load(train, test=None, classify=True, **options):
    write("train", train)
    if test:
        options["test"] = write("test", test).name
    return Source(path="train", **options).load(Path(), classify=classify)


def dense(data):
    return sparse.csr_array(data.matrix).toarray()


@pytest.mark.parametrize("pair", ["1 0", "2 1", "4 2", "+1 -1", "1.0 -1.0"])
def test_the_larger_label_is_positive(pair):
    larger, smaller = pair.split()
    assert_array_equal(load(f"{smaller} 1:1\n{larger} 2:1").labels, [-1, 1])


def test_positive_picks_classes_and_a_regression_keeps_its_targets():
    text = "3 1:1\n1 1:2\n2.5 1:3\n"
    assert_array_equal(load(text, positive=[1, 3]).labels, [1, 1, -1])
    assert_array_equal(load(text, positive=1).labels, [-1, 1, -1])
    assert_array_equal(load(text, classify=False).labels, [3, 1, 2.5])


@pytest.mark.parametrize(
    ("train", "options", "message"),
    [
        ("1 1:1\n1 2:1", {}, "train, line 2: .*only one class"),
        ("1 1:1\n\n2 2:1\n3 1:1", {}, "train, line 4: label 3 is a third class.*'positive'"),
        ("1 1:1\n2 2:1", {"test": "0 1:1"}, "test, line 1: label 0 is a third class"),
        ("1 1:1\n2 2:1", {"positive": [7]}, "lists 7, but the labels are 1, 2"),
        ("1 1:1\n2 2:1", {"positive": [1, 2]}, "leaves one class"),
        ("1 1:1\n2 2:1", {"head": 3}, "more than the 2 rows"),
        ("1 1:1\n2 2:1", {"head": 1}, "only one class"),
        ("1 1:-1\n2 2:1", {"tfidf": True}, "negative values"),
    ],
)
def test_invalid_labels_and_transforms_are_rejected(train, options, message):
    with pytest.raises(InputError, match=message):
        load(train, **options)


@pytest.mark.parametrize(
    ("train", "test", "expected"),
    [
        ("1 0:1 2:1\n-1 1:1", "1 1:1", [[0, 1, 0]]),
        ("1 2:1\n-1 1:1", "1 0:5 1:1", [[5, 1, 0]]),
        ("1 3:1\n-1 1:1", "1 1:1", [[1, 0, 0]]),
    ],
)
def test_a_test_file_shares_the_index_base_and_width(train, test, expected):
    assert_array_equal(dense(load(train, test).test), expected)


def test_extra_test_columns_are_ignored_with_a_warning(caplog):
    assert_array_equal(dense(load("1 2:1\n-1 1:1", "1 1:1 5:1").test), [[1, 0]])
    assert "ignoring 3 column(s)" in caplog.text


@pytest.mark.parametrize(
    ("option", "peer"),
    [
        ({"tfidf": True}, TfidfTransformer(sublinear_tf=True)),
        ({"normalize": "rows"}, Normalizer()),
        ({"standardize": True}, StandardScaler()),
    ],
)
def test_transforms_match_scikit_learn_fitted_on_the_training_rows(option, peer):
    counts = np.random.default_rng(0).poisson(0.6, (30, 8)).astype(float)
    counts[[3, 29]], counts[:, 2] = 0, 0
    dump_svmlight_file(counts, np.arange(30) % 2, "train", zero_based=False)
    data = Source(path="train", head=20, **option).load(Path())
    expected = sparse.csr_array(peer.fit(counts[:20]).transform(counts)).toarray()
    assert_allclose(np.r_[dense(data), dense(data.test)], expected, atol=1e-14)


def test_columns_truncates_or_pads_and_the_bias_comes_last():
    text = "1 1:3 2:4 3:9\n-1 1:2\n"
    assert_allclose(
        dense(load(text, columns=2, normalize="rows", bias=True)), [[0.6, 0.8, 1], [1, 0, 1]]
    )
    assert_array_equal(dense(load(text, columns=4)), [[3, 4, 9, 0], [2, 0, 0, 0]])


def test_a_path_may_begin_with_a_tilde(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    write("mes données/a b", "1 1:1\n-1 1:2\n")
    assert Source(path="~/mes données/a b").load(Path("elsewhere")).labels.size == 2


def test_a_catalog_test_file(need):
    need("a9a")
    assert Source(name="a9a", test=True, bias=True).load(Path()).test.matrix.shape == (16_281, 124)


@pytest.mark.parametrize("density", [0.2, 1])
def test_the_generator_is_seeded_and_its_labels_can_be_learnt(density):
    generator = SparseLogistic(samples=2000, features=20, density=density, support=10)
    first, same, other = (Source(generator=generator, head=1500).load(Path(), s) for s in (1, 1, 2))
    assert_array_equal(dense(first), dense(same))
    assert not np.array_equal(dense(first), dense(other))
    assert np.count_nonzero(dense(first)) + np.count_nonzero(dense(first.test)) == 40_000 * density
    model = LogisticRegression().fit(dense(first), first.labels)
    assert 0.7 < model.score(dense(first.test), first.test.labels) < 0.95
