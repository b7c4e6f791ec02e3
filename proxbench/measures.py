"""The measures of a run: the quantities that tables show and that plots draw.

To add a measure, add an entry with a function `of` to `MEASURES`. The measure is then computed for
every run, stored in the run's record, and available in tables, plots and CSV. A config's `measures`
key supplies functions of the same form.

This module also estimates how accurate the objective is at a given tolerance.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from proxbench.errors import InputError

MeasureFunction = Callable[[Any, Any], float]
"""A function `f(problem, x)` that computes a measure. The call is not timed."""


class Measure(NamedTuple):
    """The definition of a quantity that is reported for a run, and of how tables format it."""

    heading: str
    notation: Literal["count", "significant", "scientific", "fixed", "general"] = "significant"
    digits: int = 3
    """The number of decimal places in scientific or fixed notation, or else significant digits."""
    of: MeasureFunction | None = None
    """The function that computes the measure, or None if the value comes from the run's record."""
    in_percent: bool = False
    """Whether the measure is a fraction that tables show as a percentage."""
    is_ranked: bool = False
    """Whether solvers can be ranked by the measure, with lower values being better.

    Iteration counts are not ranked, because the cost of an iteration differs between solvers.
    """
    is_traced: bool = False
    """Whether the measure is cheap enough to compute at every iterate and plot as a curve."""


def _non_zeros(problem: Any, x: Any) -> float:
    return int(np.count_nonzero(problem.coefficients(x)))


def _zero_share(problem: Any, x: Any) -> float:
    """Return the fraction of coefficients that are zero after a proximal gradient step from x.

    Dual methods return tiny values in place of exact zeros, and the step rounds those to zero.
    """
    if not np.isfinite(problem.objective(x)):
        return np.nan
    t = problem.residual_step
    stepped = problem.penalty.prox(x - t * problem.gradient(x), t)
    return float(np.mean(problem.coefficients(stepped) == 0))


MEASURES = {
    "outer": Measure("outer", "count"),
    "inner": Measure("inner", "count"),
    "ops": Measure("ops", "count", is_ranked=True),
    "evaluations": Measure("evaluations", "count", is_ranked=True),
    "gradients": Measure("gradients", "count", is_ranked=True),
    "proxes": Measure("proxes", "count", is_ranked=True),
    "seconds": Measure("time (s)", is_ranked=True),
    "objective": Measure("objective", digits=7),
    "residual": Measure("residual", "scientific", 1),
    "duality_gap": Measure("absolute duality gap", "scientific", 1),
    "nnz": Measure("non-zeros", "count", of=_non_zeros, is_traced=True),
    "zero_share": Measure("zeros (%)", "fixed", 2, of=_zero_share, in_percent=True),
    "test_error": Measure("test error (%)", "fixed", 2, in_percent=True, is_ranked=True),
    "order": Measure("order", "fixed", 2),
    "acceleration": Measure("acceleration", "fixed", 2),
    "relative_gap": Measure("relative duality gap", "scientific", 1),
}

NEWER = "gradients", "proxes", "relative_gap"
"""The measures that the first releases lacked.

A user's measure may have one of these names, and then replaces the built-in measure. In CSV output
they come last, so that other columns keep their positions.
"""

RATIO = "ratio"
"""The name of the table column that divides a run's time by that of the fastest peer library.

It is not in `MEASURES`, because it depends on more than one run.
"""

TALLY = "tally: "
"""The prefix that marks the name of a table's column as the name of a solver's `Tally`."""

BUILT_IN_TALLIES = {
    "fallbacks": "the solver fell back on a proximal gradient step",
    "inner fallbacks": "the inner solver fell back on a proximal gradient step",
    "outer fallbacks": "a proximal gradient step replaced the Newton step",
    "Newton steps": "the solver took a Newton step",
    "models left short of test (5)": "the inner solver stopped short of the required accuracy",
    "models left at the cap on rounds": "the inner solver stopped short of the required accuracy",
}
"""The name of each event that a built-in solver counts, with its description in a footnote."""

TRACED = {name: each.of for name, each in MEASURES.items() if each.of and each.is_traced}
"""The functions of the measures that are computed at every iterate, by name."""

# Names that stored arrays, plots and CSV columns already use.
_IN_ARRAYS = "x trial distance lambdas data indices indptr file allow_pickle"
_IN_PLOTS = "gap lambda coefficients"
_IN_CSV = (
    "experiment problem solver label start tol seed status solution setup_seconds tallies machine "
    "sharing cpu_seconds seconds_low seconds_high disturbed"
)


def check_name(name: str) -> None:
    """Raise an `InputError` unless `name` is a valid name for a user's measure.

    The name must be an identifier that stored arrays, plots and CSV columns do not already use.
    """
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(f"a measure's name must be one word, such as isnr; got {name!r}")
    taken = [*MEASURES, RATIO, *f"{_IN_ARRAYS} {_IN_PLOTS} {_IN_CSV}".split()]
    if (name in taken and name not in NEWER) or name.startswith("path_"):
        raise InputError(f"proxbench uses the name '{name}' itself; give your measure another")


Stop = str
"""The name of the quantity that the tolerance bounds: one of `BUILT_IN_STOPS` or a user's measure.
"""

BUILT_IN_STOPS = ("residual", "duality_gap")

MAX_EXCESS = 0.02
"""The relative error in the objective that is allowed when no tighter bound is known.
"""


def expected_relative_error(tol: float, stop: Stop = "residual") -> float:
    """Return the largest relative error in the objective that is expected of a converged run.

    `stop` names the quantity that `tol` bounds. The duality gap bounds the error directly. The
    residual does not, but on well-scaled data the error grows as the square of the residual, and on
    the papers' problems it stays several times below this estimate. A user's measure implies no
    bound, so the result is then `MAX_EXCESS`.
    """
    if stop == "duality_gap":
        return tol
    if stop != "residual":
        return MAX_EXCESS
    return min(10 * tol + (1000 * min(tol, 1.0)) ** 2, MAX_EXCESS)
