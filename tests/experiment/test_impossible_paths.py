"""Tests that an impossible regularisation path is rejected before any solver runs."""

from pathlib import Path

import numpy as np
import pytest

import proxbench as pb
from tests.support import write

PLAIN = "u,v,y\n1,0,2\n2,1,5\n-1,1,1\n0,3,2\n"


def error_message(cli, table, keys, penalty=""):
    write("d.csv", table)
    text = f"data: {{path: d.csv}}\npenalty: {{l1: {{path: {{count: 3}}}}, {penalty}}}\n{keys}\n"
    error = cli("run", write("e.yaml", text + "solvers: [irpn, sparsa]"), status=2).err
    assert (len(error.splitlines()), Path("results").exists()) == (1, False)
    return error


@pytest.mark.parametrize(
    ("table", "keys", "penalty", "cause"),
    [
        ("u,y\n1,2\n2,2\n-1,2\n", "intercept: true", "", "zero with no 'l1' weight"),
        (PLAIN, "", "factors: [0, 0]", "no 'l1' weight makes a coefficient zero"),
        (PLAIN, "", "bounds: {lower: 0.1}", "no 'l1' weight makes a coefficient zero"),
        (PLAIN, "distance: true", "", "a path has one for each weight"),
    ],
)
def test_a_path_with_no_first_weight_is_rejected(cli, table, keys, penalty, cause):
    assert cause in error_message(cli, table, f"loss: squared\n{keys}", penalty)


@pytest.mark.parametrize(
    ("table", "keys", "penalty"),
    [
        ("u,v,y\n1,0,0\n2,1,0\n-1,1,0\n", "loss: poisson\nintercept: true", ""),
        ("u,v,y\n1,0,0\n1,1,0\n0,1,3\n0,2,1\n", "loss: poisson", "factors: [0, 1]"),
        ("u,v,y\n1,0,1\n2,1,1\n-1,1,0\n-3,2,0\n", "", "factors: [0, 1]"),
        ("u,v,y\n5,0,1\n6,1,1\n4,1,0\n3,2,0\n", "intercept: true", "factors: [0, 1]"),
        (
            "u,v,y\n1,0,1\n0,1,1\n0,1,0\n0,2,0\n",
            "",
            "factors: [0, 1]",
        ),  # only some rows are separable
    ],
)
def test_a_path_with_no_minimiser_is_rejected(cli, table, keys, penalty):
    assert "there is no minimiser" in error_message(cli, table, keys, penalty)


@pytest.mark.parametrize(
    ("u", "penalty"),
    [
        ([1e3, 2, -1, 1], {}),  # one row is an outlier, but the classes overlap
        ([100, 2, -1, -3], {"upper": 1}),
        ([100, 2, -1, -3], {"ridge": 0.1, "factors": [1, 1]}),
    ],
)
def test_a_saturated_row_alone_does_not_reject_a_path(u, penalty):
    A = np.column_stack([u, [0, 1, 1, 4]])
    penalty = pb.Separable(1, **{"factors": [0, 1]} | penalty)
    path = pb.solve_path(pb.Problem(A, pb.Logistic([1, 1, -1, -1]), penalty), count=3)
    assert path.status == "converged"


def test_large_targets_that_are_fitted_closely_do_have_a_minimiser():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(200, 5))
    problem = pb.Problem(A, pb.Squared(1e8 + 100 * A[:, 0]), pb.L1(1), intercept=True)
    assert pb.solve_path(problem, "irpn_ws", count=3, tol=1e-4).status == "converged"
