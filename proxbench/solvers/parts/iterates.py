"""The iterates that a program has written."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from scipy import sparse

from proxbench.problem import Vector

COUNTS = ("outer", "inner", "ops")
"""What a black box may count for itself."""


class Iterates(NamedTuple):
    columns: Any
    """Dense or sparse, with a column for each step. With tasks, also features by tasks by steps."""
    times: Vector
    totals: Mapping[str, Vector]
    """Running totals of any of `COUNTS`."""

    def each(self, size: int, tasks: int, name: str) -> Iterator[tuple[Any, float, dict[str, int]]]:
        """Each step's x, time and totals. `size` is that of x, and `name` the program's."""
        columns, steps, features = self.columns, self.times.size, size // tasks
        shapes = [(size, steps), (features, tasks, steps), *[(features, tasks)] * (steps == 1)]
        if columns.shape not in shapes and (steps or all(columns.shape)):
            raise ValueError(
                f"{name} wrote iterates of shape {columns.shape}, but they must have a row for "
                f"each of x's {size} entries, and a column for each of the {steps} times"
            )
        if steps:
            columns = columns.reshape(size, steps)
            columns = sparse.csc_array(columns) if sparse.issparse(columns) else columns
        for k, time in enumerate(self.times):
            totals = {count: int(values[k]) for count, values in self.totals.items()}
            yield columns[:, [k]], float(time), totals
