"""The measures of a run: what a table can show in a column, or a sweep draw against a setting.

An entry of `MEASURES` with a function is all that a new measure needs. It is then taken of every
run, stored in its record, and offered to tables, plots and CSV.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np


class Measure(NamedTuple):
    heading: str
    notation: Literal["count", "significant", "scientific", "fixed"] = "significant"
    digits: int = 3
    """The significant ones; in the other notations, those after the point."""
    of: Callable[[Any, Any], float] | None = None
    """Called off the clock as `of(problem, x)`. None for what the run itself has recorded."""
    in_percent: bool = False
    """Whether it is a share, which tables show as a percentage."""
    is_ranked: bool = False
    """Whether less is better, and means the same for every solver. An iteration does not."""


def _non_zeros(problem: Any, x: Any) -> float:
    return int(np.count_nonzero(problem.coefficients(x)))


def _zero_share(problem: Any, x: Any) -> float:
    """Dual methods end near zeros but not on them, and one proximal gradient step finds them."""
    stepped = problem.penalty.prox(x - problem.gradient(x), 1.0)
    return float(np.mean(problem.coefficients(stepped) == 0))


MEASURES = {
    "outer": Measure("outer", "count"),
    "inner": Measure("inner", "count"),
    "ops": Measure("ops", "count", is_ranked=True),
    "evaluations": Measure("evaluations", "count", is_ranked=True),
    "seconds": Measure("time (s)", is_ranked=True),
    "objective": Measure("objective", digits=7),
    "residual": Measure("residual", "scientific", 1),
    "duality_gap": Measure("duality gap", "scientific", 1),
    "nnz": Measure("non-zeros", "count", of=_non_zeros),
    "zero_share": Measure("zeros (%)", "fixed", 2, of=_zero_share, in_percent=True),
    "test_error": Measure("test error (%)", "fixed", 2, in_percent=True, is_ranked=True),
    "order": Measure("order", "fixed", 2),
    "acceleration": Measure("acceleration", "fixed", 2),
}

RATIO = "ratio"
"""A table's one further column, which is no measure of a single run: time over the best peer's."""
