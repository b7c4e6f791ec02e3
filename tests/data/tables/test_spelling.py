"""Tests of how different spellings of categories and class names are merged or kept apart."""

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import proxbench as pb
from tests.data.tables.support import full, load
from tests.support import write


def with_category(cells):
    return "c,u,y\n" + "".join(f"{cell},{k},{k % 2}\n" for k, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "merged", "named"),
    [
        (["0117", "117", "250.1", "250.10"], 2, "'0117' = '117', '250.1' = '250.10'"),
        (["AA", "Aa", "aa"], 1, "'AA' = 'Aa' = 'aa'"),
        (["1e3", "1000", "+5", "5", "0", "-0"], 3, "'1e3' = '1000'"),
        (["12345678901234567", "12345678901234568", "1"], 2, "'12345678901234567' = "),
        (["New York", "New  York", "Oslo"], 2, "'New York' = 'New  York'"),
        (["TRUE", "1", "0"], 2, "'TRUE' = '1'"),
    ],
)
def test_merged_spellings_are_named_and_can_be_kept_apart(caplog, cells, merged, named):
    text = with_category(cells)
    assert load(text, categories="c").matrix.shape[1] == merged + 1
    assert named in caplog.text
    assert "'spelling: exact'" in caplog.text
    caplog.clear()
    data = load(text, categories="c", spelling="exact")
    columns = [name.removeprefix("c=") for name in data.reading.features[:-1]]
    assert_array_equal(full(data.matrix)[:, :-1], pd.get_dummies(cells)[columns])
    assert len(columns) == len(cells)
    assert not caplog.text


@pytest.mark.parametrize("cells", [["10", "9", "2.5"], ["b", "C", "a"]])
def test_exact_spelling_does_not_change_a_clean_table(cells):
    loose, exact = (load(with_category(cells), categories="c", spelling=s) for s in (None, "exact"))
    assert_array_equal(full(loose.matrix), full(exact.matrix))


@pytest.mark.parametrize("categories", ["all", "c"])
@pytest.mark.parametrize("first", [1, 100])
def test_na_is_a_category_only_with_exact_spelling(caplog, categories, first):
    text = with_category(["NA"] * first + ["EU", "AS", ""])
    assert load(text, categories=categories, missing="drop").labels.size == 2
    assert f"missing in column 'c' ({first + 1}). If 'NA' is a real value" in caplog.text
    with pytest.raises(pb.InputError, match=r"line 2: column 'c' .*'spelling: exact'"):
        load(text, categories=categories)
    data = load(text, categories=categories, missing="drop", spelling="exact")
    assert data.reading.features == ("c=AS", "c=EU", "c=NA", "u")
    assert full(data.matrix)[:, :3].sum(axis=0).tolist() == [1, 1, first]


def test_na_among_numbers_is_still_missing_with_exact_spelling():
    data = load("u,y\n1,0\nNA,1\n3,1\n", categories="all", missing="drop", spelling="exact")
    assert full(data.matrix).tolist() == [[1], [3]]


def test_the_error_for_a_table_with_no_complete_row_names_its_columns():
    text = "alley,pool,y\nNA,Gd,0\nPave,NA,1\nNA,NA,1\n"
    with pytest.raises(pb.InputError, match=r"every row .*'alley' \(2\), .*'spelling: exact'"):
        load(text, categories="all", missing="drop")


def test_class_names_follow_the_same_rules(caplog):
    text = "u,y\n1,AA\n2,Aa\n3,EU\n4,NA\n"
    assert load(text, missing="drop").labels.tolist() == [-1, -1, 1]
    assert "in the targets, these spellings are treated as one value: 'AA' = 'Aa'" in caplog.text
    assert load(text, spelling="exact", positive=["Aa", "NA"]).labels.tolist() == [-1, 1, -1, 1]


@pytest.mark.parametrize(
    ("trained", "tested", "row"),
    [
        (["1", "2"], "01", [1, 0]),
        (["01", "02", "more"], "2", [0, 1, 0]),
        (["2", "4", "more"], "4.0", [0, 1, 0]),
        (["red", "blue"], "Red", [0, 1]),
    ],
)
def test_a_test_file_may_spell_a_category_differently(caplog, trained, tested, row):
    write("t", with_category([tested]))
    test = load(with_category(trained), categories="c", test="t").test
    assert full(test.matrix)[0, :-1].tolist() == row
    assert f"= '{tested}'" in caplog.text
    test = load(with_category(trained), categories="c", test="t", spelling="exact").test
    assert not full(test.matrix).any()
    assert f"the training file lacks: '{tested}'" in caplog.text


def test_a_test_file_may_spell_a_class_name_in_another_case(caplog):
    write("t", "u,y\n1,YES\n2,no\n")
    assert load("u,y\n1,no\n2,yes\n", test="t").test.labels.tolist() == [1, -1]
    assert "'yes' = 'YES'" in caplog.text


def test_init_keeps_the_spelling_flag(cli):
    write("d.csv", with_category(["AA", "Aa", "aa", "AA"]))
    flags = "--categories", "c", "--spelling", "exact"
    assert "columns:    4" in cli("data", "info", "d.csv", *flags).out
    assert 'spelling: "exact"' in cli("init", "d.csv", *flags).out
