"""Tests that random tables with categories and gaps are read back from several kinds of file."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import proxbench as pb
from tests.data.tables.support import full
from tests.support import write

PLAIN_VALUES = [["north", "south", "far east"], ["3", "10", "25"], ["a;b", "c,d", "é", 'e "f"']]
EXACT_VALUES = [["0117", "117", "250.1", "250.10"], ["AA", "Aa", "aa"], ["NA", "EU", "null"]]
GAPS = ["", "NA", "?", "#DIV/0!"]


def random_table(rng, rows, values):
    """Return a table with two numeric and two categorical features. A gap is None or nan."""
    table = pd.DataFrame(
        {
            "dose": rng.normal(0, 100, rows).round(2),
            "site": rng.choice(values[0], rows).astype(object),
            "count": rng.integers(-5, 5, rows).astype(float),
            "kind": rng.choice(values[1], rows).astype(object),
            "status": rng.choice(["ill", "well"], rows).astype(object),
        }
    )
    table.loc[[0, 1], "status"] = "ill", "well"
    has_gap = rng.random(table.shape) < 0.08
    has_gap[:2] = False
    return table.mask(has_gap, None)


def expected(table, training):
    """Return a table's features by name, and its labels, without the rows that have a gap."""
    table, training = table.dropna(), training.dropna()
    features = {name: table[name] for name in ("dose", "count")}
    for name in ("site", "kind"):
        features |= {f"{name}={value}": table[name] == value for value in set(training[name])}
    return pd.DataFrame(features).astype(float), np.where(table.status == "ill", 1, -1)


def as_text(rng, table, is_exact):
    """Return a table as the content of a text file, in a randomly chosen style."""
    separator = rng.choice(list(",;\t|"))
    mark = rng.choice([".", ","]) if separator != "," else "."

    def cell(value, name):
        if pd.isna(value):
            is_text = name not in ("dose", "count")
            return "" if is_exact and is_text else rng.choice(GAPS)
        return value if isinstance(value, str) else f"{value:g}".replace(".", mark)

    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = rng.choice(["\n", "\r\n"])
    writer = csv.writer(text, delimiter=separator, quoting=int(quoting), lineterminator=ending)
    writer.writerow(table.columns)
    for row in table.itertuples(index=False):
        writer.writerow(map(cell, row, table.columns))
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def save(rng, name, table, is_exact):
    if rng.random() < 0.75:
        write(name, as_text(rng, table, is_exact))
        return
    columns = {
        name: column.to_numpy() if name in ("dose", "count") else column.fillna("").to_numpy(object)
        for name, column in table.items()
    }
    scipy.io.savemat(name, columns, appendmat=False)


def assert_read_as(data, names, table, training):
    features, labels = expected(table, training)
    assert sorted(names) == sorted(features)
    assert_array_equal(full(data.matrix), features[list(names)])
    assert_array_equal(data.labels, labels)


@pytest.mark.parametrize("seed", range(40))
def test_a_random_table_is_read_back(seed):
    rng = np.random.default_rng(seed)
    is_exact = seed % 2 == 1
    choices = PLAIN_VALUES + (EXACT_VALUES if is_exact else [])
    values = [choices[k] for k in rng.choice(len(choices), 2)]
    train, test = (random_table(rng, rng.integers(8, 80), values) for _ in range(2))
    keys = {"categories": ["site", "kind"], "missing": "drop", "positive": "ill"}
    keys["spelling"] = "exact" if is_exact else None

    save(rng, "train", train, is_exact)
    save(rng, "test", test[rng.permutation(test.columns)], is_exact)
    data = pb.load_data("train", target="status", test="test", **keys)
    assert_read_as(data, data.reading.features, train, train)
    assert_read_as(data.test, data.reading.features, test, train)

    save(rng, "features", train.drop(columns="status"), is_exact)
    header = rng.choice(["", "status\n"])
    write("targets", header + "".join(f"{label}\n" for label in train.status.fillna("")))
    data = pb.load_data("features", target="targets", **keys)
    assert_read_as(data, data.reading.features, train, train)
