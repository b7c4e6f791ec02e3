"""Tests of the option `missing: drop`, which skips the rows that have a missing value."""

import pytest

import proxbench as pb
from tests.data.tables.support import full, load
from tests.support import write


@pytest.mark.parametrize(
    ("text", "dropped"),
    [
        ("u,y\n1,0\n?,1\n2,NA\n3,1\n", 2),
        ("u,y\n1,no\n,maybe\n2,n/a\n3,yes\n", 2),
        ("u y\n1 0\nNaN 1\n3 1\n", 1),
        ("u,y\n" + ",1\n" * 70 + "1,0\n3,1\n", 70),  # the sampled rows of u are all empty
        ("u,y\n1,0\n,\n?,?\n3,1\n", 1),
    ],
)
def test_rows_with_a_missing_value_are_dropped_on_request_and_counted(caplog, text, dropped):
    with pytest.raises(pb.InputError, match="'missing: drop'"):
        load(text)
    data = load(text, missing="drop")
    assert (data.matrix.tolist(), data.labels.tolist()) == ([[1], [3]], [-1, 1])
    assert f"{dropped} of {dropped + 2} rows have a missing value" in caplog.text


@pytest.mark.parametrize(
    "error", ["#DIV/0!", "#NV", "#NAME?", "#¡VALOR!", "#ДЕЛ/0!", "#N/D", "Err:502", "#####"]
)
def test_a_spreadsheet_error_is_a_missing_value(error):
    text = f"u,c,y\n{error},a,1\n1,a,0\n2,{error},0\n3,b,{error}\n4,b,1\n"
    data = load(text, categories="all", missing="drop")
    assert full(data.matrix).tolist() == [[1, 1, 0], [4, 0, 1]]
    with pytest.raises(pb.InputError, match="line 2: column 'u' has the missing value"):
        load(text, categories="all")


def test_dropping_rows_ignores_unused_columns_and_applies_to_weights_and_test_data():
    write("w", "5 6 7"), write("t", "u,note,y\n?,a,1\n8,,0\n")
    text = "u,note,y\n1,,0\n?,a,1\n3,?,1\n"
    data = load(text, missing="drop", drop="note", weights="w", test="t")
    assert (data.matrix.tolist(), data.weights.tolist()) == ([[1], [3]], [5, 7])
    assert data.test.matrix.tolist() == [[8]]


@pytest.mark.parametrize(
    ("text", "cause"), [("u,y\n?,1\n1,?\n", "every row"), ("u,y\n1,1\n2,0\n?,0\n1x,1\n", "'1x'")]
)
def test_dropping_missing_values_does_not_hide_other_errors(text, cause):
    with pytest.raises(pb.InputError, match=cause):
        load(text, missing="drop")
