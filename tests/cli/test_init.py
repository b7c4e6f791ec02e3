"""Tests of the starter configs that `proxbench init` writes."""

import os

import numpy as np
import pandas as pd
import pytest
import scipy.io
import yaml
from sklearn.datasets import dump_svmlight_file

from tests.support import csv_rows, random_data, spawn, write

A, B = random_data()


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (B + 1, "loss: logistic"),
        (np.arange(40) % 3, "positive: [0]"),
        (A[:, :5].sum(axis=1), "loss: squared"),
    ],
)
def test_the_starter_config_runs_as_it_is_from_anywhere(cli, labels, expected):
    dump_svmlight_file(A, labels, name := 'my "données": #1.txt')
    text = cli("init", name).out
    assert expected in text
    cli("run", write("elsewhere/e.yaml", text))
    for row in csv_rows(cli("table", "--format", "csv").out):
        assert row["status"] == "converged"
        assert 0 < int(row["nnz"]) < 25
    for option in ("normalize", "standardize", "head"):
        text = text.replace(f"# {option}:", f"{option}:")
    assert "4 to run" in cli("run", write("elsewhere/e.yaml", text), "--dry-run").out


def test_a_dct_instance(cli):
    np.savez("i.npz", n=64, rows=np.arange(0, 64, 4), b=B[:16])
    assert "IRPNM" in cli("run", write("e.yaml", cli("init", "i.npz").out)).out


@pytest.mark.parametrize(("text", "cause"), [("1 1:1\n1 2:1", "only one class"), ("a,b\n", "CSV")])
def test_init_rejects_a_file_that_could_not_be_run(cli, text, cause):
    done = cli("init", write("d", text), status=2)
    assert (cause in done.err, done.out) == (True, "")


def test_many_whole_labels_are_a_regression_and_init_says_how_to_change_that(cli):
    dump_svmlight_file(A, np.arange(40) % 26, "d")
    done = cli("init", "d")
    assert "26 whole-number values, are assumed to be a regression's" in done.err
    assert "write 'loss: logistic'" in done.err
    assert "\nloss: squared" in done.out
    assert "\nstop: duality_gap" in done.out


def test_constant_labels_give_an_error_that_suggests_the_squared_loss(cli):
    error = cli("init", write("d", "0 1:1\n0 2:1"), status=2).err
    assert ("assumed that the labels are classes" in error, "loss: squared" in error) == (
        True,
        True,
    )


def test_a_mat_file_from_init_to_table(cli):
    scipy.io.savemat("d.mat", {"X": A, "y": B[None, :] > 0})
    text = cli("init", "d.mat").out
    assert "read as a .mat file; the matrix is X (40 x 25); the target is y" in text
    assert "IRPN" in cli("run", write("c.yaml", text)).out


def test_several_tasks_from_init_to_table(cli):
    np.savez("d.npz", X=A, Y=A[:, :3] + 1)
    assert "IRPN" in cli("run", write("c.yaml", cli("init", "d.npz").out)).out


def test_a_spreadsheets_table_from_init_to_table(cli):
    frame = (
        pd.DataFrame(A).add_prefix("Maß ").assign(Geheilt=np.where(B > 0, "ja", "nein"), Alter=B)
    )
    write("d.csv", ("Studie 4\r\n\r\n" + frame.to_csv(sep=";", decimal=",")).encode("cp1252"))
    assert "--target" in cli("init", "d.csv", status=2).err
    flags = "--target", "geheilt", "--drop", "Alter"
    facts = cli("data", "info", "d.csv", *flags).out
    assert "a table with semicolons, decimal commas, a header on line 3, 2 line(s) skipped" in facts
    assert "the target is column 'Geheilt'; left out: column 0 (from 0), column 'Alter'" in facts
    assert f"ja ({(B > 0).sum()}), nein" in facts
    done = cli("run", write("c.yaml", cli("init", "d.csv", *flags).out))
    assert (done.err.count(": converged"), "warning" in done.err) == (4, False)


@pytest.mark.parametrize(
    "locale",
    [
        {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
        {"PYTHONIOENCODING": "cp1252"},
    ],
    ids=["ASCII", "Windows"],
)
def test_a_redirected_config_runs_under_any_locale(locale):
    write("José/d.csv", "Größe,x\n1,2\n0,3\n1,1\n0,1.5")
    options = {"env": os.environ | locale, "encoding": "utf-8"}
    text = spawn("init", "José/d.csv", "--target", "Größe", **options).stdout
    assert 'José/d.csv"' in text
    done = spawn("run", write("c.yaml", text), "--solver", "fista", **options)
    assert (done.returncode, "FISTA" in done.stdout) == (0, True), done.stderr


def patients(rows=200):
    """Return a table whose outcome depends only on `dose`, the column with the smallest scale."""
    rng = np.random.default_rng(0)
    dose, weight = rng.normal(0.02, 0.005, rows), rng.normal(70_000, 9000, rows)
    identity = rng.choice(10**7, rows, replace=False)
    return pd.DataFrame({"id": identity, "dose": dose, "weight": weight, "y": 50 + 900 * dose})


@pytest.mark.parametrize(
    ("name", "numbered", "is_dropped"),
    [("id", False, True), ("PatientID", False, True), ("case", True, True), ("paid", False, False)],
)
@pytest.mark.parametrize("classes", [False, True])
def test_an_ordinary_table_gets_a_useful_model(cli, name, numbered, is_dropped, classes):
    frame = patients()
    frame = frame.assign(y=frame.y > 66) if classes else frame
    frame = frame.assign(id=frame.index + 1) if numbered else frame
    frame.rename(columns={"id": name}).to_csv("d.csv", index=False)
    done = cli("init", "d.csv")
    config = yaml.safe_load(done.out)
    assert (config["intercept"], config["data"]["standardize"]) == (True, True)
    assert (config["data"].get("drop") == [name], f'"{name}"' in done.err) == (is_dropped, True)
    text = done.out.replace("# head:", "head:")
    cli("run", write("e.yaml", text), "--solver", "irpn_ws")
    (row,) = csv_rows(cli("table", "--format", "csv").out)
    *coefficients, _ = np.load(f"results/{row['solution']}")["x"]
    assert np.argmax(np.abs(coefficients)) == len(coefficients) - 2  # the dose
    assert float(row["test_error"]) < 0.1 * (1 if classes else frame.y.var())


def test_columns_of_one_scale_and_sparse_data_are_not_standardised(cli):
    pd.DataFrame(A).add_prefix("v").assign(y=B).to_csv("d.csv", index=False)
    dump_svmlight_file(A * np.geomspace(1, 1e4, 25), B, "d.txt")
    for name in ("d.csv", "d.txt"):
        assert "standardize" not in yaml.safe_load(cli("init", name).out)["data"]


def test_the_flags_for_text_and_missing_values_go_into_the_config(cli):
    write("d", "u c y\n1.5 a 0\n? b 1\n2.5 b 1\n0.5 a 1\n2 b 0\n")
    text = cli("init", "d", "--categories", "all", "--missing", "drop", "--separator", "space").out
    keys = {"categories": ["c"], "missing": "drop", "separator": "space"}
    assert keys.items() <= yaml.safe_load(text)["data"].items()
    assert ": converged" in cli("run", write("e.yaml", text), "--solver", "irpn_ws").err
