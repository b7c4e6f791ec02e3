"""Data sets with count targets, for the Poisson loss."""

import numpy as np
from scipy import sparse

import proxbench as pb


def commonest_word(seed, source):
    """Return data for predicting how often a document contains the most common word.

    The most common word is the one that occurs in the most documents of the data set `source`. The
    features are the counts of the other words, with each row scaled to unit length.
    """
    words = pb.load_data(source, classify=False).matrix.tocsc()
    commonest = int(np.diff(words.indptr).argmax())
    others = words[:, np.arange(words.shape[1]) != commonest]
    lengths = sparse.linalg.norm(others, axis=1)
    unit_rows = sparse.diags_array(1 / np.where(lengths > 0, lengths, 1)) @ others
    return unit_rows, words[:, [commonest]].toarray().ravel()


def first_features(seed, source, count=30):
    """Return data for predicting how many of a row's first `count` binary features are set.

    The remaining columns of the data set `source` are the features.
    """
    rows = pb.load_data(source).matrix.tocsc()
    return rows[:, count:], np.ravel(rows[:, :count].sum(axis=1))


def generated(seed, samples, features):
    """Return a dense Gaussian matrix and Poisson counts that depend on its first 30 columns."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(samples, features))
    return A, rng.poisson(np.exp(A[:, :30].sum(axis=1) / 8))
