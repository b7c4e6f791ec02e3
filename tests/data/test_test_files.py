"""Tests that a test file is never mislabelled, or mistaken for the training data, in silence."""

import numpy as np
import pytest
import scipy.io

import proxbench as pb
from tests.support import write


def load(trained, tested, **keys):
    for name, labels in (("d.csv", trained), ("t.csv", tested)):
        write(name, "u,y\n" + "".join(f"{k},{label}\n" for k, label in enumerate(labels)))
    return pb.load_data("d.csv", test="t.csv", **keys)


@pytest.mark.parametrize(
    ("trained", "tested", "positive", "unseen"),
    [
        (["yes", "no"], ["yes.", "no."], "yes", "'no.', 'yes.'"),
        (["yes", "no"], ["yes.", "no"], "yes", "'yes.'"),
        (["1", "none", "other"], ["01", "none", "other"], 1, "'01'"),
        ([1, 2], [0, 2], 1, "0"),
    ],
)
def test_misspelled_positive_labels_are_rejected(trained, tested, positive, unseen):
    with pytest.raises(pb.InputError, match=f"the training file lacks: {unseen}. No row has"):
        load(trained, tested, positive=positive)


def test_a_new_class_in_the_test_file_becomes_negative_with_a_warning(caplog):
    assert load(["a", "b"], ["a", "c", "b"], positive="a").test.labels.tolist() == [1, -1, -1]
    assert "1 row(s) have a label that the training file lacks: 'c'" in caplog.text


@pytest.mark.parametrize(
    "names",
    [
        "Xtrain ytrain Xtest ytest",
        "X_train y_train X_test y_test",
        "trainData trainLabels testData testLabels",
        "Xtr Ytr Xte Yte",
        "X y Xtest ytest",
    ],
)
@pytest.mark.parametrize("test", ["d.mat", "only_test.mat"])
def test_the_test_variables_of_an_array_file_are_used(names, test):
    matrix, target, test_matrix, test_target = names.split()
    held_out = {test_matrix: 7 * np.eye(2), test_target: [1, 0]}
    scipy.io.savemat("d.mat", {matrix: np.ones((3, 2)), target: [0, 1, 1]} | held_out)
    scipy.io.savemat("only_test.mat", held_out)
    data = pb.load_data("d.mat", matrix=matrix, target=target, test=test)
    assert (data.test.matrix.sum(), data.test.labels.tolist()) == (14, [1, -1])


def test_a_test_matrix_without_its_targets_is_rejected():
    scipy.io.savemat("d.mat", {"X": np.ones((3, 2)), "y": [0, 1, 1], "Xtest": np.eye(2)})
    with pytest.raises(pb.InputError, match=r"to test on Xtest \(2 x 2\), name it and its targets"):
        pb.load_data("d.mat", test="d.mat")


def test_the_table_says_if_the_test_file_is_a_copy_of_the_training_file(cli, caplog):
    load([0, 1], [0, 1])
    assert "the test data are the training data" in caplog.text
    data = "data: {path: d.csv, test: t.csv, standardize: true, head: 2}"
    cli("run", write("e.yaml", f"{data}\npenalty: {{l1: 0.1}}\nsolvers: [fista]\nrepeats: 1"))
    assert "Warning: the test data are the training data." in cli("table").out
