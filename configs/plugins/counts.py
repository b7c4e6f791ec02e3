"""Data for the Poisson loss. The first two are made from real sets."""

import numpy as np
from scipy import sparse

import proxbench as pb


def commonest_word(seed, source):
    """How often each document has the commonest word, from its other words."""
    words = pb.load_data(source, classify=False).matrix.tocsc()
    commonest = int(np.diff(words.indptr).argmax())
    others = words[:, np.arange(words.shape[1]) != commonest]
    lengths = sparse.linalg.norm(others, axis=1)
    unit_rows = sparse.diags_array(1 / np.where(lengths > 0, lengths, 1)) @ others
    return unit_rows, words[:, [commonest]].toarray().ravel()


def first_features(seed, source, count=30):
    """How many of the first binary features each row has, from its other features."""
    rows = pb.load_data(source).matrix.tocsc()
    return rows[:, count:], np.ravel(rows[:, :count].sum(axis=1))


def generated(seed, samples, features):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(samples, features))
    return A, rng.poisson(np.exp(A[:, :30].sum(axis=1) / 8))
