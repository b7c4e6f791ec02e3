"""A penalty as the numbers that a config gives for it, for a solver that is not proxbench's own."""

from typing import Any, cast

from proxbench.problem.penalties.base import Penalty
from proxbench.problem.penalties.built_in import BuiltIn, weight_keys_of
from proxbench.problem.penalties.sum import terms_of


def is_named(penalty: Penalty) -> bool:
    """Whether each of its terms has a key, and none shares one."""
    keys = [weight_keys_of(term) for term in terms_of(penalty)]
    return all(keys) and len(set().union(*keys)) == sum(map(len, keys))


def named_weights(penalty: Penalty, n: int) -> dict[str, Any]:
    """For n coefficients. `l1` is always there. A term of the user's own has no entry."""
    numbers: dict[str, Any] = {"l1": 0.0}
    for term in terms_of(penalty):
        if keys := weight_keys_of(term):
            own = cast(BuiltIn, term).numbers(n)
            numbers |= own | {key: numbers.get(key, 0.0) + own[key] for key in own.keys() & keys}
    return numbers
