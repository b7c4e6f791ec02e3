"""A penalty as the numbers that a config gives for it, for a solver that is not proxbench's own."""

from typing import Any, cast

import numpy as np

from proxbench.problem.penalties.base import Penalty
from proxbench.problem.penalties.fused import Fused
from proxbench.problem.penalties.group import Group
from proxbench.problem.penalties.l1 import L1
from proxbench.problem.penalties.l2 import L2
from proxbench.problem.penalties.nuclear import Nuclear
from proxbench.problem.penalties.rows import Rows
from proxbench.problem.penalties.separable import Separable
from proxbench.problem.penalties.sum import terms_of

_NORMS: dict[type, str] = {
    L2: "l2",
    Fused: "fused",
    Group: "group",
    Rows: "rows",
    Nuclear: "nuclear",
}


def is_named(penalty: Penalty) -> bool:
    """Whether each of its terms has a key, and none shares one."""
    names = {**_NORMS, L1: "l1", Separable: "l1"}
    keys = [names.get(type(term)) for term in terms_of(penalty)]
    return None not in keys and len(set(keys)) == len(keys)


def named_weights(penalty: Penalty, n: int) -> dict[str, Any]:
    """For n coefficients. `l1` is always there. A term of the user's own has no entry."""
    weights: dict[str, Any] = {"l1": 0.0}
    for term in terms_of(penalty):
        if type(term) is L1:
            weights["l1"] += term.weight
        elif type(term) is Separable:
            weights |= term.given
        elif name := _NORMS.get(type(term)):
            weights[name] = weights.get(name, 0.0) + cast(Group, term).weight
        if isinstance(term, Rows | Nuclear) and type(term) in _NORMS:
            weights["columns"] = term.columns
        if type(term) is Group:
            weights |= _groups(term, n)
    return weights


def _groups(penalty: Group, n: int) -> dict[str, Any]:
    (starts, members), radii = penalty.on(n)
    return {
        "group_norm": penalty.norm,
        "group_starts": starts.astype(np.int64),
        "group_members": np.arange(n) if members is None else members.astype(np.int64),
        "group_weights": radii / (penalty.weight or 1.0),
    }
