"""Tests of the config key `categories`, which one-hot encodes columns of a table."""

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import proxbench as pb
from tests.data.tables.support import full, load
from tests.support import write

CATEGORIES = "u,c1,c2,y\n1.5,b,p,0\n2.5,a,q,1\n0.5,b,q,1\n"


@pytest.mark.parametrize("categories", ["all", ["c1", "C2"], [2, 1]])
def test_categorical_columns_are_one_hot_encoded_in_place(categories):
    expected = pd.get_dummies(pd.read_csv(write("d", CATEGORIES)).drop(columns="y"), dtype=float)
    assert_array_equal(full(load(CATEGORIES, categories=categories).matrix), expected)


def test_numeric_categories_are_sorted_numerically():
    data = load("c,u,y\n10,7,0\n9,8,1\n10.0,9,1\n", categories="c")
    assert full(data.matrix).tolist() == [[0, 1, 7], [1, 0, 8], [0, 1, 9]]


@pytest.mark.parametrize("categories", ["all", "doors"])
def test_a_category_may_mix_numbers_and_words(categories):
    write("t", "doors,y\n4,0\n2,1\n")
    data = load("doors,y\n2,0\n4,1\n2,1\n5more,0\n", categories=categories, test="t")
    assert full(data.matrix).tolist() == [[1, 0, 0], [0, 1, 0], [1, 0, 0], [0, 0, 1]]
    assert full(data.test.matrix).tolist() == [[0, 1, 0], [1, 0, 0]]


def test_categories_all_rejects_a_numeric_column_with_a_typo():
    rows = "".join(f"{k / 7},a,{k % 2}\n" for k in range(40))
    with pytest.raises(pb.InputError, match="line 42: column 'u' has '1x'"):
        load(f"u,c,y\n{rows}1x,b,1\n", categories="all")


def test_a_test_file_gets_the_training_files_categories(caplog):
    write("t", "c2,u,c1,y\nq,7,new,0\nq,8,b,1\n")
    test = load(CATEGORIES, categories="all", test="t").test
    assert full(test.matrix).tolist() == [[7, 0, 0, 0, 1], [8, 0, 1, 0, 1]]
    assert "in 1 row(s), column 'c1' has a value that the training file lacks: 'new'" in caplog.text


def test_a_missing_category_is_rejected_or_dropped():
    text = CATEGORIES + "3,?,r,0\n"
    with pytest.raises(pb.InputError, match="line 5: column 'c1' has the missing value"):
        load(text, categories="all")
    assert load(text, categories="all", missing="drop").matrix.shape == (3, 5)


def test_all_columns_of_text_are_named_at_once_with_both_remedies():
    names = [f"t{k}" for k in range(12)]
    with pytest.raises(pb.InputError) as raised:
        load(",".join([*names, "u", "y"]) + "\n" + "a," * 12 + "1,0\n" + "b," * 12 + "2,1\n")
    assert all(f"'{word}'" in str(raised.value) for word in [*names, "categories", "drop"])


@pytest.mark.parametrize("prefix", ["", "id"])
@pytest.mark.parametrize("rows", [10_002, pytest.param(10**6, marks=pytest.mark.slow)])
def test_a_category_with_too_many_values_is_rejected(prefix, rows):
    text = "c,y\n" + "".join(f"{prefix}{k},{k % 2}\n" for k in range(rows))
    with pytest.raises(pb.InputError, match=r"column 'c' .*10,000"):
        load(text, categories="c")


def test_categories_respect_the_limit_on_columns(monkeypatch):
    monkeypatch.setenv("PROXBENCH_MAX_COLUMNS", "4")
    with pytest.raises(pb.InputError, match="PROXBENCH_MAX_COLUMNS"):
        load(CATEGORIES, categories="all")


def test_a_list_of_categories_in_a_config_is_not_a_grid(cli):
    write("d.csv", CATEGORIES)
    config = write("e.yaml", "data: {path: d.csv, categories: [c1, c2]}\nsolvers: [irpn]")
    assert "1 runs" in cli("run", config, "--dry-run").out
    assert "columns:    5" in cli("data", "info", "d.csv", "--categories", "all").out


@pytest.mark.parametrize("header", ["", "shape,colour,y\n"])
@pytest.mark.parametrize("gap", ["", "\n"])
def test_no_row_of_an_all_text_table_is_mistaken_for_a_header(header, gap):
    data = load(f"{header}x,s,p\nx,t,e\n{gap}b,s,e\nb,t,p\n", categories="all", target=2)
    assert (data.matrix.shape, data.labels.tolist()) == ((4, 4), [1, -1, -1, 1])


@pytest.mark.parametrize(
    ("cells", "columns", "warning"),
    [
        (["caf\u00e9", "cafe\u0301", "tea", "\uff54ea"], 2, "treated as one value"),
        (["red", "red.", "blue", "red"], 3, "has both 'red' and 'red.'"),
        (["1", "2", "3", "4o"], 4, "is mostly numbers; check '4o'"),
        (["12%", "15%", "7.5%", "12%"], 3, "holds numbers with a unit, such as '12%'"),
        (["$5", "$1.50", "-$2", "$7"], 4, "holds numbers with a unit"),
        (["3 kg", "12 kg", "3 kg", "8"], 3, "holds numbers with a unit"),
        (["1st", "2nd", "3rd", "1st"], 3, ""),
        (["A11", "A12", "A13", "A11"], 3, ""),
    ],
)
def test_similar_spellings_of_a_category_are_merged_or_give_a_warning(
    caplog, cells, columns, warning
):
    rows = "".join(f"{cell},{k % 2}\n" for k, cell in enumerate(cells))
    assert load("c,y\n" + rows, categories="all").matrix.shape == (4, columns)
    assert (warning in caplog.text, bool(caplog.text)) == (True, bool(warning))
