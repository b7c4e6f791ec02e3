"""Tests of reading data from CSV files and other text tables."""

import bz2
import gzip
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import dump_svmlight_file

import proxbench as pb
from proxbench.data import blocks, cache, dense, tables
from proxbench.data.tables import parsing
from tests.data.tables.support import full, load
from tests.support import csv_rows, random_data, write

MATRIX = [[0.5, 3], [1.25, -2], [4, 0.001]]
SIGNS = [1, -1, 1]
CLEAN = "y,dose,age\n1,0.5,3\n0,1.25,-2\n1,4,1e-3\n"
EUROPEAN = "y;dosé;âge\n1;0,5;3\n0;1,25;-2\n1;4;0,001\n"
BODY = CLEAN.partition("\n")[2]


EQUIVALENT_FILES = {
    "commas": CLEAN,
    "spaces": CLEAN.replace(",", " "),
    "spaces that line columns up": CLEAN.replace(",", "   \t ").replace("\n", " \n  "),
    "spaces with decimal commas": EUROPEAN.replace(";", " "),
    "spaces under numpy's header": "# " + CLEAN.replace(",", " "),
    "R's write.table": '"y" "a dose" "age"\n"1" 1 0.5 3\n"2" 0 1.25 -2\n"3" 1 4 1e-3\n',
    "R's write.table of a subset": '"y" "dose" "age"\n"7" 1 0.5 3\n"2" 0 1.25 -2\n"9" 1 4 1e-3\n',
    "semicolons with decimal commas": EUROPEAN,
    "semicolons with points": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs with decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted cells": '"y","dose, mg","age"\n"1","0.5","3"\n"0","1.25","-2"\n1,4,"1e-3"',
    "quoted decimal commas": 'y,dose,age\n1,"0,5",3\n0,"1,25",-2\n1,4,"0,001"',
    "a line break in a name": CLEAN.replace("dose", '"dose\n(mg)"'),
    "spaces around cells": CLEAN.replace(",", " , ").replace("\n", " \n "),
    "no-break spaces": CLEAN.replace(",", ",\xa0"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no header": BODY,
    "no header, the target last": "0.5,3,1\n1.25,-2,0\n4,1e-3,1",
    "a title and empty rows": f"Trial 7: results\n\n{CLEAN}\n\n",
    "rows padded by a spreadsheet": f"Trial 7;;\nYear;2024;\n;;\n{EUROPEAN};;\n;;\n",
    "a title with a comma": f"Results, May\n{CLEAN}",
    "a title and no header": f"Results\n\n{BODY}",
    "Excel's first line": f"sep=;\n{EUROPEAN}",
    "empty columns at both ends": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "an empty row between": CLEAN.replace("-2\n", "-2\n,,\n\n"),
    "UTF-8 with a byte-order mark": EUROPEAN.encode("utf-8-sig"),
    "UTF-16": EUROPEAN.encode("utf-16"),
    "Windows-1252": EUROPEAN.encode("cp1252"),
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
    "words": "Outcome,x,z\nyes,0.5,3\nNo ,1.25,-2\n YES,4,1e-3",
    "truth values": "label,x,z\nTRUE,0.5,3\nFALSE,1.25,-2\nTrue,4,1e-3",
    "from pandas": pd.DataFrame(MATRIX, columns=["x", "z"]).assign(y=SIGNS).to_csv(),
    "from pandas, with no names": pd.DataFrame(np.column_stack([MATRIX, SIGNS])).to_csv(
        index=False
    ),
    "from R": '"","x","z","y"\n"1",0.5,3,1\n"2",1.25,-2,0\n"3",4,0.001,1\n',
    "from R's write.table": '"x"\t"z"\t"y"\n"1"\t0.5\t3\t1\n"2"\t1.25\t-2\t0\n"3"\t4\t0.001\t1\n',
    "from numpy.savetxt": f"# {CLEAN}",
    "a, b and y": CLEAN.replace("dose,age", "a,b"),
    "a minus sign": CLEAN.replace("-2", "\N{MINUS SIGN}2"),
}


@pytest.mark.parametrize("content", EQUIVALENT_FILES.values(), ids=EQUIVALENT_FILES)
def test_equivalent_files_give_the_same_data(content):
    data = load(content)
    assert_array_equal(data.matrix, MATRIX)
    assert_array_equal(data.labels, SIGNS)


@pytest.mark.parametrize("density", [0.2, 0.9])
@pytest.mark.parametrize("transforms", ["", ", head: 30, standardize: true, bias: true"])
def test_a_table_and_a_libsvm_file_give_the_same_run(cli, density, transforms):
    A, b = random_data(density=density)
    lines = (
        f"{y} " + " ".join(f"{j + 1}:{v!r}" for j, v in enumerate(a) if v)
        for a, y in zip(A.tolist(), b, strict=True)
    )
    write("d.txt", "\n".join(lines))
    pd.DataFrame(A).add_prefix("x").assign(y=b).to_csv("d.csv", sep=";", decimal=",")
    rest = "penalty: {l1: 0.02}\nsolvers: [irpn]\nrepeats: 1"
    cli("run", write("e.yaml", f"data: {{path: [d.txt, d.csv]{transforms}}}\n{rest}"))
    text, table = csv_rows(cli("table", "--format", "csv").out)
    for measure in ("objective", "residual", "inner", "test_error"):
        assert text[measure] == table[measure]


def test_numbers_are_read_as_float_reads_them():
    rng = np.random.default_rng(0)
    cells = [f"{v:.17g}" for v in rng.lognormal(0, 30, 300)] + [".5", "5.", "+1E-3", "9" * 19]
    data = load("y,x\n" + "".join(f"1,{cell}\n" for cell in cells), classify=False)
    assert data.matrix[:, 0].tolist() == [float(cell) for cell in cells]


@pytest.mark.parametrize(
    ("content", "line", "cause", "key"),
    [
        (CLEAN.replace("1.25", ""), 3, "column 'dose' has an empty cell", "'drop'"),
        (CLEAN.replace("1.25", "NA"), 3, "column 'dose' has the missing value 'NA'", "'drop'"),
        (CLEAN.replace("-2", "?"), 3, "column 'age' has the missing value '?'", "'drop'"),
        (CLEAN.replace("\n0,", "\n,"), 3, "column 'y' has an empty cell", "fill it in"),
        ("y,x\nyes,1\nNA,2\nno,3", 3, "column 'y' has the missing value", "fill it in"),
        ("NA,NA,NA\n" + BODY, 1, "missing value", "'drop'"),
        (CLEAN.replace("1.25", "inf"), 3, "'inf', which is not finite", "'drop'"),
        (CLEAN.replace("1.25", "1e999"), 3, "too large", "dose"),
        (CLEAN.replace("1.25", "1_000"), 3, "'1_000', which is not a number", "'drop'"),
        (CLEAN.replace("1.25", "1e 5"), 3, "which is not a number", "'drop'"),
        ("y,city,x\n1,Oslo,2\n0,Rome,3", 2, "column 'city' holds text, such as 'Oslo'", "'drop'"),
        (CLEAN + "1,2\n", 5, "the row has 2 cell(s), but the header has 3", "fix or delete"),
        (CLEAN + "1,2,3,4\n", 5, "the row has 4 cell(s), but the header has 3", "fix or delete"),
        ("1,2\n" + BODY, 1, "the row has 2 cell(s), but most rows have 3", "fix or delete"),
        (CLEAN + "Total\n", 5, "the row has 1 cell(s)", "fix or delete"),
        ("y;x\n1;1,234\n0;2", 2, "'1,234', which is 1234 or 1.234", "'decimal: comma'"),
        ("y;x\n1;1.234\n0;2", 2, "'1.234', which is 1.234 or 1234", "'decimal: point'"),
        ("y;x\n1;0,5\n0;1.234", 3, "which is 1.234 or 1234", "'decimal: comma'"),
        ('y,x\n1,0.5\n0,"1,234"', 3, "which is 1234 or 1.234", "'decimal: point'"),
        ("y;x\n1;0,5\n0;1.25", 3, "'1.25', but the file is read with", "'decimal: comma'"),
        ("y,label,x\n1,0,2\n0,1,3", 1, "any of column 'y', column 'label'", "'target'"),
        ("1,0.5,0\n0,1.5,1\n1,2.5,1", 1, "any of column 0 (from 0), column 2", "'target'"),
        ("a,b,c\n1.5,2,3\n2.5,3,4\n1,1,1", 1, "the target could be any of", "--target"),
        ("y,x\nyes,1\nno,2\nmaybe,3", 4, "label 'maybe' is a third class", "'positive'"),
        ("y,x\n", 1, "no rows of data", "CSV"),
    ],
)
def test_an_error_gives_the_line_the_cause_and_a_remedy(cli, content, line, cause, key):
    write("d.csv", content)
    target = ", target: 0" if content.startswith("NA") else ""
    config = write("e.yaml", f"data: {{path: d.csv{target}}}\nsolvers: [fista]")
    error = cli("run", config, status=2).err
    assert f"d.csv, line {line}: " in error
    assert (cause in error, key in error, error.count("\n")) == (True, True, 1), error


@pytest.mark.parametrize(
    ("content", "keys", "column"),
    [
        ("y;x\n1;1,234\n0;2", {"decimal": "comma"}, [1.234, 2]),
        ("y;x\n1;1,234\n0;2", {"decimal": "point"}, [1234, 2]),
        ("y;x\n1;1.234\n0;1.234.567,5", {"decimal": "comma"}, [1234, 1234567.5]),
        ("y;x\n1;1,234\n0;2,5", {}, [1.234, 2.5]),
        ("y;x\n1;1 234,5\n0;2", {}, [1234.5, 2]),
        ("y,x\n1,1.234\n0,2.345", {}, [1.234, 2.345]),
        ("Died  Soon,x\nyes,1\nNo ,2", {"target": "died soon"}, [1, 2]),
        ("Größe;x\n1;1\n0;2".encode("cp1252"), {"target": "GRÖSSE"}, [1, 2]),
        ("id,y,x,note\nA7,1,5,\nB2,0,6,NA", {"drop": ["id", 3]}, [5, 6]),
        ("y,x,z\n1,5,\n0,6,7", {"drop": "z"}, [5, 6]),
        ("1,7\n1,5\n0,6", {"header": True, "target": 0}, [5, 6]),
        ("0,1,2\n-1,5,6", {"header": False, "target": 0, "drop": 2}, [1, 5]),
        ("y,x\ncat,1\ndog,2", {"positive": "Cat"}, [1, 2]),
    ],
)
def test_keys_resolve_ambiguous_tables(content, keys, column):
    data = load(content, **keys)
    assert (data.matrix.tolist(), data.labels.tolist()) == ([[x] for x in column], [1, -1])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"target": "dos"}, "unknown column 'dos'; did you mean 'dose'"),
        ({"target": 3}, "counted from 0 to 2"),
        ({"target": "y", "drop": 0}, "column 'y' is named twice"),
        ({"drop": ["dose", "age"]}, "no column is left"),
        ({"matrix": "A"}, "this is a table"),
        ({"weights": "w"}, "weights: unknown column 'w'"),
        ({"positive": "yes"}, "'positive' lists 'yes', but the labels are 0, 1"),
    ],
)
def test_keys_that_do_not_match_the_table_are_rejected(keys, cause):
    with pytest.raises(pb.InputError, match=cause):
        load(CLEAN, **keys)


def test_a_guessed_target_or_header_gives_a_warning(caplog):
    load(BODY)
    load("y,2019,2020\n" + BODY)
    guessed_target, guessed_header = caplog.messages
    assert "column 0 (from 0) is used as the target" in guessed_target
    assert "the first row is treated as a header" in guessed_header


def test_weights_and_tasks_by_name():
    content = "first,exposure,x,second\n1,0.5,7,2\n3,2,8,4"
    data = load(content, tasks=["second", 0], weights="Exposure", classify=False)
    assert data.labels.tolist() == [[2, 1], [4, 3]]
    assert (data.weights.tolist(), data.matrix.tolist()) == ([0.5, 2], [[7], [8]])


def test_a_test_file_is_matched_by_its_names_and_words():
    write("t", "z;Y;x\n5;Yes;6")
    data = load("id,x,y,z,w\nq,1,no,2,1\nr,3,yes,4,2", test="t", drop="id", weights="w")
    assert (data.test.matrix.tolist(), data.test.labels.tolist()) == ([[6, 5]], [1])
    write("t", "y,x,other\nyes,1,2")
    with pytest.raises(pb.InputError, match="must appear exactly once: z"):
        load("x,y,z\n1,no,2\n3,yes,4", test="t")
    write("t", "y,x\nperhaps,1")
    with pytest.raises(pb.InputError, match="t, line 2: label 'perhaps' is a third class"):
        load("x,y\n1,no\n3,yes", test="t")


def test_a_table_may_have_a_libsvm_test_file():
    data = load(CLEAN, test=str(write("t", "0 1:7")))
    assert (full(data.test.matrix).tolist(), data.test.labels.tolist()) == ([[7, 0]], [-1])


def test_words_are_rejected_as_regression_targets(cli):
    write("d.csv", EQUIVALENT_FILES["words"])
    config = write("e.yaml", "data: {path: d.csv}\nloss: squared\nsolvers: [fista]")
    assert "the targets are words, such as 'no'" in cli("run", config, status=2).err


def test_a_large_table_is_read_in_blocks_spooled_and_cached(monkeypatch):
    for module, name in [
        (parsing, "BLOCK_BYTES"),
        (blocks, "BLOCK_BYTES"),
        (dense, "LARGE_ENTRIES"),
    ]:
        monkeypatch.setattr(module, name, 2000)
    monkeypatch.setattr(parsing, "MAX_CELLS_IN_MEMORY", 2000)
    monkeypatch.setattr(parsing, "BLOCK_LINES", 1)
    monkeypatch.setattr(cache, "SMALLEST_CACHED", 0)
    A, b = random_data(m=300, n=12, density=0.9)
    frame = pd.DataFrame(A).add_prefix("x")
    frame.insert(5, "y", np.where(b > 0, "yes", "no"))
    frame.assign(note=["two\nlines"] + ["plain"] * 299).to_csv("d.csv")
    for _ in ("parsed", "cached"):
        data = pb.load_data("d.csv", drop="note")
        assert_array_equal(data.matrix, A)
        assert_array_equal(data.labels, b)
        monkeypatch.setattr(tables, "parse_table", None)
    monkeypatch.setattr(tables, "parse_table", parsing.parse_table)
    write("d.csv", Path("d.csv").read_text() + "300,oops" + ",1" * 13)
    with pytest.raises(pb.InputError, match="line 303: column 'x0' has 'oops'"):
        pb.load_data("d.csv", drop="note")


@pytest.mark.parametrize("limit", ["PROXBENCH_MAX_COLUMNS", "PROXBENCH_MAX_ENTRIES"])
def test_size_limits_are_enforced(monkeypatch, limit):
    monkeypatch.setenv(limit, "2")
    with pytest.raises(pb.InputError, match=limit):
        load(CLEAN)


def test_drop_is_one_list_in_a_config_and_works_on_libsvm_text(cli):
    dump_svmlight_file(*random_data(), "d.txt")
    text = "data: {path: d.txt, drop: [0, 1, 2]}\npenalty: {l1: 0.02}\nsolvers: [fista]"
    cli("run", write("e.yaml", text))
    (row,) = csv_rows(cli("table", "--format", "csv").out)
    assert np.load(Path("results", row["solution"]))["x"].size == 22


def test_text_saved_by_numpy_is_read():
    A, b = random_data(m=9, n=3, density=1)
    np.savetxt("d", np.column_stack([A, b]))
    data = pb.load_data("d", target=3)
    assert_array_equal(np.column_stack([data.matrix, data.labels]), np.column_stack([A, b]))
    assert load("1.5 2 0\n0.5 3 1\n2.5 1 1").matrix.tolist() == [[1.5, 2], [0.5, 3], [2.5, 1]]


@pytest.mark.parametrize(
    ("text", "drop"),
    [
        ("u,note,y\n1,a; b,0\n2,c; d,1\n", "note"),
        ("1,a; b,0\n2,c; d,1\n", 1),
        ("1,flat 12 or 34,0\n2,flat 56 or 78,1\n", 1),
        ("1;a, b;0\n2;c, d;1\n", 1),
        ('1 "a; b, c"\t0\n2 "d; e, f"\t1\n', 1),
        ("1 12:30 0\n2 13:45 1\n", 1),
    ],
)
def test_another_separator_in_a_text_cell_is_only_text(text, drop):
    keys = {"separator": "space"} if ":" in text or '"' in text else {}
    data = load(text, drop=[drop], target=2, **keys)
    assert (data.matrix.tolist(), data.labels.tolist()) == ([[1], [2]], [-1, 1])


def test_the_separator_key_resolves_an_ambiguous_table():
    text = "1 234\t0\n5 678\t1\n"
    assert load(text, separator="space", target=2).matrix.tolist() == [[1, 234], [5, 678]]
    assert load(text, separator="tab", target=1).matrix.tolist() == [[1234], [5678]]


@pytest.mark.parametrize("above", ["", "# made in 2020, by hand\n", "id,u,y\n"])
@pytest.mark.parametrize("others", ["#2", "no. 2"])
def test_a_first_row_of_data_may_start_with_a_hash(above, others):
    data = load(f"{above}#1,0.5,1\n{others},1.5,0\n{others},2.5,1\n", drop=[0], target=2)
    assert data.matrix.tolist() == [[0.5], [1.5], [2.5]]


@pytest.mark.parametrize("minuses", [1, 70])
def test_classes_written_as_plus_and_minus(minuses):
    data = load("2,-\n" * minuses + "1,+\n", target=1)
    assert data.labels.tolist() == [-1] * minuses + [1]
    assert load("1,+\n2,-\n").labels.tolist() == [1, -1]


@pytest.mark.parametrize("classes", [0, 2, 12])
def test_the_first_and_last_columns_are_always_offered_as_the_target(classes):
    values = np.random.default_rng(0).standard_normal((6, 20))
    values[:, 1 : 1 + classes] = np.arange(6)[:, None] % 2
    with pytest.raises(pb.InputError, match=r"any of column 'v0', .*column 'v19'; say which"):
        load(pd.DataFrame(values).add_prefix("v").to_csv(index=False))


def test_the_error_for_regression_targets_suggests_classify_false():
    with pytest.raises(pb.InputError, match="classify=False"):
        load(text := "u,y\n1,0.5\n2,1.5\n3,0.7\n")
    assert load(text, classify=False).labels.tolist() == [0.5, 1.5, 0.7]


@pytest.mark.parametrize(
    "content",
    [
        'y,x\n1,"1,430"\n0,"1,250.5"\n1,7',
        "y;x\n1;1.430\n0;1.250,5\n1;7",
        "y\tx\tz\n1\t1,430\t1\n0\t1250.5\t2,000,000\n1\t7\t3",
    ],
)
def test_a_number_that_separates_thousands_settles_the_others(content):
    assert full(load(content).matrix)[:, 0].tolist() == [1430, 1250.5, 7]
