"""The rounding margins of a run: how much its results may differ on another machine.

`proxbench check` accepts differences from a baseline that lie within these margins.
"""

from collections.abc import Sequence
from math import ceil, exp, log, sqrt
from statistics import fmean, stdev
from typing import Self

from pydantic import Field

from proxbench.store.records import FrozenModel, Record, StoredStatus

COUNTS = ("outer", "inner", "ops", "evaluations")

MIN_FACTORS = dict.fromkeys(COUNTS, 1.02) | {"early_residual": 1 + 1e-6}
"""The factor by which each measure may differ, even in a run that is insensitive to rounding."""

MIN_SENSITIVE_FACTOR = 1.1
"""The smallest margin, as a factor, for the counts of a run that is sensitive to rounding.

Such counts change in rare jumps, for example when one step's acceptance test has a different
outcome. A few dozen repeats may not show any jump.
"""

FALSE_ALARM_RATE = 2e-4
"""The target probability that rounding alone moves a measure outside its margin."""


class RoundingMargin(FrozenModel):
    """The changes in one run's measures and status that rounding errors can explain."""

    factors: dict[str, float] = Field(default_factory=dict)
    """The factor by which each measure may grow or shrink, where it exceeds the default."""

    statuses: tuple[StoredStatus, ...] = ()
    """The other statuses with which the run ended when its data were perturbed."""

    def factor(self, measure: str) -> float:
        return self.factors.get(measure, MIN_FACTORS[measure])

    @classmethod
    def of(cls, record: Record, perturbed: Sequence[Record], is_sensitive: bool) -> Self:
        """Estimate a run's margins from its repeats on slightly perturbed data.

        `is_sensitive` says whether any repeat differed from the original run.
        """
        alike = [each for each in perturbed if each.status == record.status]
        factors = {}
        for measure, least in MIN_FACTORS.items():
            values = [getattr(each, measure) for each in (record, *alike)]
            if len(values) < 2 or not all(values):
                continue
            factor = max(
                _prediction_factor(values),
                MIN_SENSITIVE_FACTOR if is_sensitive and measure in COUNTS else 1,
            )
            if factor > least:
                factors[measure] = ceil(round(1000 * factor, 6)) / 1000
        others = {each.status for each in perturbed} - {record.status, "error", "time_limit"}
        return cls(factors=factors, statuses=tuple(sorted(others)))


def _prediction_factor(values: list[float]) -> float:
    """Return the factor by which a new observation may differ from the first of `values`.

    The factor reaches the far end of Student's prediction interval for the values' logarithms. That
    interval can exclude an isolated jump, so the factor is widened to cover every value too.
    """
    from scipy.special import stdtrit  # reports that compare nothing need not load scipy

    logs, count = [log(value) for value in values], len(values)
    half_width = stdtrit(count - 1, 1 - FALSE_ALARM_RATE / 2) * stdev(logs) * sqrt(1 + 1 / count)
    farthest = max(abs(each - logs[0]) for each in logs)
    return exp(min(max(abs(logs[0] - fmean(logs)) + half_width, 1.25 * farthest), 10.0))
