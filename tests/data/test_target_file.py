"""Tests of text files of targets, which must stay aligned with the rows of the matrix."""

import numpy as np
import pytest

import proxbench as pb
from tests.support import write


def load(targets, rows=4, **keys):
    """Load the targets beside a matrix whose only column numbers its rows from 1."""
    np.save("X.npy", np.arange(1.0, rows + 1)[:, None])
    write("y.txt", targets)
    data = pb.load_data("X.npy", target="y.txt", **keys)
    return dict(zip(data.matrix[:, 0].tolist(), data.labels.tolist(), strict=True))


@pytest.mark.parametrize(
    ("targets", "missing_row", "line"),
    [
        ("status\nill\n\nwell\nill\n", 2, 3),
        ("status\r\nill\r\n\r\nwell\r\nill\r\n\r\n", 2, 3),
        ('status\nill\n""\nwell\nill', 2, 3),
        ("status\nill\n#N/A\nwell\nill\n", 2, 3),
        ("# a comment\nill\n \nwell\nill\n", 2, 3),
        ("status\n\nill\nwell\nill\n", 1, 2),
        ("\nill\nwell\nill\n", 1, 1),
        ("status\nill\nwell\nill\n\n", 4, 5),
        ("status,ill,,well,ill\n", 2, 1),
        (",status\n0,ill\n1,\n2,well\n3,ill\n", 2, 3),
    ],
)
def test_an_empty_line_is_a_missing_target(targets, missing_row, line):
    rows = [row for row in (1, 2, 3, 4) if row != missing_row]
    expected = dict(zip(rows, [1, -1, 1], strict=True))
    assert load(targets, positive=["ill"], missing="drop") == expected
    with pytest.raises(pb.InputError, match=rf"y\.txt, line {line}: .* 'missing: drop'"):
        load(targets, positive=["ill"])


@pytest.mark.parametrize("header", ["", "y\n"])
def test_an_empty_line_among_numbers_is_a_missing_target(caplog, header):
    assert load(f"{header}5\n\n7\n8\n", classify=False, missing="drop") == {1: 5, 3: 7, 4: 8}
    assert "y.txt has no target for 1 row(s)" in caplog.text


@pytest.mark.parametrize(
    "targets",
    [
        "ill\n\nwell\n\nwell\n\nwell\n",
        "ill\nwell\nwell\nwell\n\n",
        "\nstatus\n\nill\nwell\nwell\nwell\n\n\n",
        "status\r\r\nill\r\r\nwell\r\r\nwell\r\r\nwell\r\r\n",
    ],
)
def test_spare_empty_lines_are_ignored(caplog, targets):
    assert load(targets, positive=["ill"]) == {1: 1, 2: -1, 3: -1, 4: -1}
    assert not caplog.text


def test_a_spare_label_is_not_mistaken_for_a_header():
    with pytest.raises(pb.InputError, match="holds 5 targets, but the matrix has 4 rows"):
        load("ill\nwell\nill\nwell\nill\n")


def test_a_header_that_stands_in_for_a_lost_target_gives_a_warning(caplog):
    load("status\nill\nwell\nill\n", positive=["ill"])
    assert "'status' on line 1 is read as a target" in caplog.text


@pytest.mark.parametrize(
    ("targets", "keys", "values"),
    [
        ("2.5\n1.125\n7\n", {}, [2.5, 1.125, 7]),
        ("1.125\n2.250\n7\n", {}, [1.125, 2.25, 7]),
        ("y\n1,430\n1,250.5\n7\n", {}, [1430, 1250.5, 7]),
        ("1,430\n1,250\n7\n", {"decimal": "point"}, [1430, 1250, 7]),
        ("2,5\n1,125\n7\n", {"decimal": "comma"}, [2.5, 1.125, 7]),
    ],
)
def test_the_decimal_mark_is_found_as_in_a_table(targets, keys, values):
    assert list(load(targets, rows=3, classify=False, **keys).values()) == values
