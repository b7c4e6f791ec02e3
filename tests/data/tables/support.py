"""Helper functions for the tests of text tables."""

from scipy import sparse

import proxbench as pb
from tests.support import write


def load(content, **keys):
    return pb.load_data(write("d", content), **keys)


def full(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix
