"""The l2 norms of the rows of x, which select the same features for all tasks."""

from typing import Any, ClassVar

from proxbench.problem.penalties.built_in import (
    check_whole_rows,
    checked_columns,
    checked_weight,
)
from proxbench.problem.penalties.group import Group


class Rows(Group):
    """weight times the sum of the l2 norms of x's rows, where x is stored row by row.

    With a column for each task, it selects the same features for all tasks.
    """

    weight_keys: ClassVar = {"rows": True}

    def __init__(self, weight: float, columns: int) -> None:
        super().__init__(checked_weight(weight, "rows"), checked_columns(columns))
        self.columns = columns

    def numbers(self, n: int) -> dict[str, Any]:
        return {"rows": self.weight, "columns": self.columns}

    def check(self, n: int) -> None:
        check_whole_rows(self.columns, n)
