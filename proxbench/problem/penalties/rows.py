"""The multi-task lasso penalty, which sums the l2 norms of the rows of x."""

from typing import Any, ClassVar

from proxbench.problem.penalties.built_in import (
    check_whole_rows,
    checked_columns,
    checked_weight,
)
from proxbench.problem.penalties.group import Group


class Rows(Group):
    """The multi-task lasso penalty: weight times the sum of the l2 norms of the rows of x.

    When x has a column for each task, the penalty selects the same features for all tasks.

    Args:
        weight: The non-negative weight of the penalty.
        columns: The number of columns of the matrix, which x stores row by row. It is usually the
            number of tasks.

    Raises:
        InputError: If the weight is negative or not finite, or `columns` is not a positive integer.
    """

    weight_keys: ClassVar = {"rows": True}

    def __init__(self, weight: float, columns: int) -> None:
        super().__init__(checked_weight(weight, "rows"), checked_columns(columns))
        self.columns = columns

    def numbers(self, n: int) -> dict[str, Any]:
        return {"rows": self.weight, "columns": self.columns}

    def check(self, n: int) -> None:
        check_whole_rows(self.columns, n)
