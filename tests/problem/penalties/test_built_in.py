"""Tests of how built-in penalties are reweighted for paths and described to other programs."""

import numpy as np
import pytest

import proxbench as pb
from proxbench.problem.path import reweighted
from proxbench.problem.penalties.built_in import WEIGHT_KEYS

OVERLAPPING = [[0, 1, 2], [2, 3]]
AT_WEIGHT = {
    "l1": pb.L1,
    "ridge": lambda weight: pb.Separable(0.1, weight, factors=[1, 2, 0, 1], upper=0.5),
    "l2": pb.L2,
    "fused": pb.Fused,
    "group": lambda weight: pb.Group(weight, OVERLAPPING, weights=[1, 2]),
    "rows": lambda weight: pb.Rows(weight, 2),
    "nuclear": lambda weight: pb.Nuclear(weight, 2),
    "mcp": pb.Mcp,
    "l0": pb.L0,
}
V = np.array([1.0, -2.0, 0.5, 3.0])


def problem_with(penalty):
    return pb.Problem(np.eye(4), pb.Squared(V), penalty)


@pytest.mark.parametrize("key", WEIGHT_KEYS)
def test_a_reweighted_penalty_is_the_one_built_with_that_weight(key):
    problem = problem_with(AT_WEIGHT[key](0.1))
    before = problem.penalty.prox(V, 1.0)  # this fills the penalty's caches
    changed = reweighted(problem, key, 0.4)
    assert changed.penalty.prox(V, 1.0) == pytest.approx(AT_WEIGHT[key](0.4).prox(V, 1.0))
    assert (changed.penalty_weights[key], problem.penalty_weights[key]) == (0.4, 0.1)
    assert np.array_equal(problem.penalty.prox(V, 1.0), before)


@pytest.mark.parametrize("order", [1, -1])
def test_the_weights_of_terms_that_share_a_key_add_up(order):
    problem = problem_with(pb.Sum(*[pb.L1(0.25), pb.Separable(0.5, 2.0)][::order]))
    assert problem.penalty_weights == {"l1": 0.75, "ridge": 2.0}
    assert not problem.has_named_penalty


def test_a_users_subclass_is_not_described_or_reweighted_as_its_parent():
    class Mine(pb.Fused):
        pass

    problem = problem_with(Mine(0.3))
    assert (problem.penalty_weights, problem.has_named_penalty) == ({"l1": 0.0}, False)
    with pytest.raises(pb.InputError, match="needs one such term"):
        reweighted(problem, "fused", 1.0)
