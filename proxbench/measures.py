"""The measures of a run: what a table can show in a column, or a sweep draw against a setting.

An entry of `MEASURES` with a function is all that a new measure needs. It is then taken of every
run, stored in its record, and offered to tables, plots and CSV. A config's `measures` are such
functions too.

What a tolerance promises about the objective.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from proxbench.errors import InputError

MeasureFunction = Callable[[Any, Any], float]
"""Called off the clock with a problem and an x."""


class Measure(NamedTuple):
    heading: str
    notation: Literal["count", "significant", "scientific", "fixed", "general"] = "significant"
    digits: int = 3
    """Those after the point, if scientific or fixed; otherwise the significant ones."""
    of: MeasureFunction | None = None
    """None for what the run itself has recorded."""
    in_percent: bool = False
    """Whether it is a share, which tables show as a percentage."""
    is_ranked: bool = False
    """Whether less is better, and means the same for every solver. An iteration does not."""
    is_traced: bool = False
    """Whether it is cheap enough to be taken of every iterate, and so can be drawn as a curve."""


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
    "nnz": Measure("non-zeros", "count", of=_non_zeros, is_traced=True),
    "zero_share": Measure("zeros (%)", "fixed", 2, of=_zero_share, in_percent=True),
    "test_error": Measure("test error (%)", "fixed", 2, in_percent=True, is_ranked=True),
    "order": Measure("order", "fixed", 2),
    "acceleration": Measure("acceleration", "fixed", 2),
}

RATIO = "ratio"
"""A table's one further column, which is no measure of a single run: time over the best peer's."""

TRACED = {name: each.of for name, each in MEASURES.items() if each.of and each.is_traced}

_IN_ARRAYS = "x trial distance lambdas data indices indptr file allow_pickle"
_IN_PLOTS = "gap lambda coefficients"
_IN_CSV = (
    "experiment problem solver label start tol seed status solution setup_seconds tallies machine "
    "sharing cpu_seconds seconds_low seconds_high disturbed"
)


def check_name(name: str) -> None:
    """A user's measure is stored, drawn and listed under its name, which must be free in each."""
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(f"a measure's name must be one word, such as isnr; got {name!r}")
    taken = [*MEASURES, RATIO, *f"{_IN_ARRAYS} {_IN_PLOTS} {_IN_CSV}".split()]
    if name in taken or name.startswith("path_"):
        raise InputError(f"proxbench uses the name '{name}' itself; give your measure another")


Stop = str
"""What the tolerance bounds: one of `BUILT_IN_STOPS`, or the name of a user's measure."""

BUILT_IN_STOPS = ("residual", "duality_gap")

MAX_EXCESS = 0.02


def explained_excess(tol: float, stop: Stop = "residual") -> float:
    """How far above the optimum, as a share of F, a converged run may be expected to end.

    The duality gap bounds that share. The residual does not, but on well-scaled data the share
    grows as its square, and the papers' problems stay several times below this. A user's measure
    promises nothing, so it is allowed the most.
    """
    if stop == "duality_gap":
        return tol
    if stop != "residual":
        return MAX_EXCESS
    return min(10 * tol + (1000 * min(tol, 1.0)) ** 2, MAX_EXCESS)
