"""The l2 norm."""

from proxbench.problem.penalties.built_in import checked_weight
from proxbench.problem.penalties.group import Group


class L2(Group):
    """weight |x|: the norm, not its square."""

    def __init__(self, weight: float) -> None:
        super().__init__(checked_weight(weight, "l2"), 2**62)
