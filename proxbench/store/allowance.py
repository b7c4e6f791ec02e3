"""How far rounding errors alone may move a run's numbers, as another machine's would."""

from collections.abc import Sequence
from math import ceil, exp, log, sqrt
from statistics import fmean, stdev
from typing import Self

from pydantic import Field

from proxbench.store.records import Plain, Record, Status

COUNTS = ("outer", "inner", "ops", "evaluations")

LEAST_FACTORS = dict.fromkeys(COUNTS, 1.02) | {"early_residual": 1 + 1e-6}
"""What is allowed to a run that rounding does not move."""

FALSE_ALARMS = 2e-4
"""The chance that rounding takes one measure of a sensitive run outside its allowance."""


class Allowance(Plain):
    factors: dict[str, float] = Field(default_factory=dict)
    """By measure, where it is above the least: how many times larger or smaller it may be."""

    statuses: tuple[Status, ...] = ()
    """Other ways in which rounding has made the run end."""

    def factor(self, measure: str) -> float:
        return self.factors.get(measure, LEAST_FACTORS[measure])

    @classmethod
    def of(cls, record: Record, perturbed: Sequence[Record]) -> Self:
        """From repeats of the run on data that differ from its own by rounding."""
        alike = [each for each in perturbed if each.status == record.status]
        factors = {}
        for measure, least in LEAST_FACTORS.items():
            values = [getattr(each, measure) for each in (record, *alike)]
            if len(values) > 1 and all(values) and (factor := _factor(values)) > least:
                factors[measure] = ceil(1000 * factor) / 1000
        others = {each.status for each in perturbed} - {record.status, "error", "time_limit"}
        return cls(factors=factors, statuses=tuple(sorted(others)))


def _factor(values: list[float]) -> float:
    """From the first value to the far end of Student's prediction interval for their logarithms."""
    from scipy.special import stdtrit  # reports that compare nothing need not load scipy

    logs, count = [log(value) for value in values], len(values)
    half_width = stdtrit(count - 1, 1 - FALSE_ALARMS / 2) * stdev(logs) * sqrt(1 + 1 / count)
    return exp(min(abs(logs[0] - fmean(logs)) + half_width, 10.0))
