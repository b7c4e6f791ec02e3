"""Which cells of a table are set in bold."""

from statistics import fmean, stdev

from proxbench.measures import MEASURES
from proxbench.report.measures import value_of
from proxbench.report.times import relative_spread
from proxbench.store.folder import Outcome

NOTE = "Bold: the least among the runs that converged, and any within the spread of it."


def are_best(name: str, rivals: list[list[Outcome]]) -> list[bool]:
    """Whether each rival is set in bold. A rival is given as its trials."""
    is_ranked = name in MEASURES and MEASURES[name].is_ranked
    ranges = [_range(name, trials) if is_ranked else None for trials in rivals]
    if len(rivals) < 2 or not (known := [each for each in ranges if each]):
        return [False] * len(rivals)
    if len(known) == 1 and all(map(all_converged, rivals)):  # the others have no such measure
        return [False] * len(rivals)
    least, its_spread = min(known)
    return [each is not None and each[0] - each[1] <= least + its_spread for each in ranges]


def all_converged(trials: list[Outcome]) -> bool:
    return all(record.status == "converged" for _, record in trials)


def _range(name: str, trials: list[Outcome]) -> tuple[float, float] | None:
    """The mean and its spread."""
    values = [value for _, record in trials if (value := value_of(name, record)) is not None]
    if not (values and all_converged(trials)):
        return None
    if name == "seconds":
        return fmean(values), fmean(values) * (relative_spread([r for _, r in trials]) or 0.0)
    return fmean(values), stdev(values) if len(values) > 1 else 0.0
