"""What a paper says of a table: a sentence made from its runs, or the user's own."""

import re
from collections.abc import Sequence

from proxbench.report.measures import heading_of
from proxbench.report.text import Joined, Math, scientific
from proxbench.report.times import time_word
from proxbench.store.folder import Outcome

_MEASURES = {
    "outer": "outer iterations",
    "inner": "inner iterations",
    "ops": "matrix-vector products",
    "evaluations": "evaluations of the loss",
    "ratio": "time over that of the fastest peer",
    "zero_share": "share of zeros",
    "order": "order of convergence",
}
_STARTS = {"zeros": "zero", "adjoint": Math("A'b", "A^T b")}
_STOPS = {"residual": "a residual", "duality_gap": "a relative duality gap"}


def by_tolerance(outcomes: list[Outcome]) -> str:
    time, problem = time_word(record for _, record in outcomes), outcomes[0].cell.problem
    return Joined(f"Iterations and {time} to reach each tolerance on {problem}", _start(outcomes))


def by_problem(outcomes: list[Outcome], names: Sequence[str]) -> str:
    time = time_word(record for _, record in outcomes)
    words = _MEASURES | {"seconds": time}
    *others, last = (words.get(name) or heading_of(name, outcomes) for name in names)
    listed = f"{', '.join(others)} and {last}" if others else last
    stops = {_STOPS.get(record.stop) for _, record in outcomes}
    test = (stops.pop() if len(stops) == 1 else None) or "a tolerance"
    tol = scientific(outcomes[0].cell.tol)
    return Joined(f"The {listed} of each solver, run to {test} of ", tol, _start(outcomes))


def _start(outcomes: list[Outcome]) -> str:
    start = outcomes[0].cell.start
    return Joined(", starting from ", _STARTS.get(start, start), ".")


def as_given(text: str) -> str:
    """What stands between two dollar signs is mathematics. The rest is plain text."""
    pieces = re.split(r"\$([^$]+)\$", text)
    return Joined(*(Math(f"${each}$", each) if k % 2 else each for k, each in enumerate(pieces)))
