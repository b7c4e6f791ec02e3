"""How far rounding errors alone may move a run's numbers, as another machine's would."""

from collections.abc import Sequence
from math import ceil, exp, log, sqrt
from statistics import fmean, stdev
from typing import Self

from pydantic import Field

from proxbench.store.records import Plain, Record, StoredStatus

COUNTS = ("outer", "inner", "ops", "evaluations")

LEAST_FACTORS = dict.fromkeys(COUNTS, 1.02) | {"early_residual": 1 + 1e-6}
"""What is allowed to a run that rounding does not move."""

WANDERING_FACTOR = 1.1
"""The least for the counts of a run whose path wanders. They move in rare jumps, as when one test
of a step goes the other way, and a few dozen repeats may show none."""

FALSE_ALARMS = 2e-4
"""The chance that rounding takes one measure of a sensitive run outside its margin."""


class RoundingMargin(Plain):
    factors: dict[str, float] = Field(default_factory=dict)
    """By measure, where it is above the least: how many times larger or smaller it may be."""

    statuses: tuple[StoredStatus, ...] = ()
    """Other ways in which rounding has made the run end."""

    def factor(self, measure: str) -> float:
        return self.factors.get(measure, LEAST_FACTORS[measure])

    @classmethod
    def of(cls, record: Record, perturbed: Sequence[Record], wanders: bool) -> Self:
        """From repeats of the run on data that differ from its own by rounding."""
        alike = [each for each in perturbed if each.status == record.status]
        factors = {}
        for measure, least in LEAST_FACTORS.items():
            values = [getattr(each, measure) for each in (record, *alike)]
            if len(values) < 2 or not all(values):
                continue
            factor = max(_factor(values), WANDERING_FACTOR if wanders and measure in COUNTS else 1)
            if factor > least:
                factors[measure] = ceil(round(1000 * factor, 6)) / 1000
        others = {each.status for each in perturbed} - {record.status, "error", "time_limit"}
        return cls(factors=factors, statuses=tuple(sorted(others)))


def _factor(values: list[float]) -> float:
    """From the first value to the far end of Student's prediction interval for their logarithms.

    That interval takes a single jump for an outlier, so the factor also reaches past every value.
    """
    from scipy.special import stdtrit  # reports that compare nothing need not load scipy

    logs, count = [log(value) for value in values], len(values)
    half_width = stdtrit(count - 1, 1 - FALSE_ALARMS / 2) * stdev(logs) * sqrt(1 + 1 / count)
    farthest = max(abs(each - logs[0]) for each in logs)
    return exp(min(max(abs(logs[0] - fmean(logs)) + half_width, 1.25 * farthest), 10.0))
