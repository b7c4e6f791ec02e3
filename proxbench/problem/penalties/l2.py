"""The l2 norm as a penalty."""

from typing import Any, ClassVar

from proxbench.problem.penalties.built_in import Family, checked_weight
from proxbench.problem.penalties.group import Group


class L2(Group):
    """The penalty weight * |x|_2: the Euclidean norm, not its square.

    For the squared norm, use `Separable(ridge=weight)`, which is weight * |x|_2^2 / 2.

    Args:
        weight: The non-negative weight of the penalty.

    Raises:
        InputError: If the weight is negative or not finite.
    """

    weight_keys: ClassVar = {"l2": True}

    def __init__(self, weight: float) -> None:
        super().__init__(checked_weight(weight, "l2"), 2**62)  # one group, whatever the size of x
        self.family = Family.L2_NORM

    def numbers(self, n: int) -> dict[str, Any]:
        return {"l2": self.weight}
