"""Data to tune on, which share no row with those that a table shows."""

import proxbench as pb


def held_out_rows(seed, source, after=None):
    """A named set's test file, or else the rows after its first ones."""
    rows = pb.load_data(source, **({"head": after} if after else {"test": True})).test
    return rows.matrix, rows.labels
