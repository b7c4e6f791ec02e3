"""Data for tuning solvers that share no row with the data on which the solvers are compared."""

import proxbench as pb


def held_out_rows(seed, source, after=None):
    """Return the matrix and labels of the test file of the named data set `source`.

    If `after` is given, return the training rows that follow the first `after` rows instead.
    """
    rows = pb.load_data(source, **({"head": after} if after else {"test": True})).test
    return rows.matrix, rows.labels
