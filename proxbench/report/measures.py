"""The measures that a table can show or a plot can draw, with their headings and their text."""

from collections.abc import Callable
from typing import NamedTuple

from proxbench.report.text import scientific, significant
from proxbench.report.times import time_word
from proxbench.store.folder import Outcome
from proxbench.store.records import Record


class Measure(NamedTuple):
    heading: str
    text: Callable[[float], str]


def _count(value: float) -> str:
    return f"{value:.0f}" if value == round(value) or value >= 100 else f"{value:.1f}"


def _three_digits(value: float) -> str:
    return significant(value, 3)


MEASURES = {
    **{name: Measure(name, _count) for name in ("outer", "inner", "ops", "evaluations")},
    "seconds": Measure("time (s)", _three_digits),
    "ratio": Measure("time / best peer", _three_digits),
    "objective": Measure("objective", lambda value: significant(value, 7)),
    "residual": Measure("residual", lambda value: scientific(value, 1)),
    "duality_gap": Measure("duality gap", lambda value: scientific(value, 1)),
    "nnz": Measure("non-zeros", _count),
    "zero_share": Measure("zeros (%)", "{:.2f}".format),
    "test_error": Measure("test error (%)", "{:.2f}".format),
    "order": Measure("order", "{:.2f}".format),
    "acceleration": Measure("acceleration", "{:.2f}".format),
}


def _test_metric(record: Record) -> str:
    return record.test_metric or ("error" if record.settings["loss"] == "logistic" else "mse")


def in_percent(name: str, record: Record) -> bool:
    return name == "zero_share" or (name == "test_error" and _test_metric(record) == "error")


def measure_of(name: str, record: Record) -> Measure:
    if name == "test_error" and not in_percent(name, record):
        return Measure(f"test {_test_metric(record).replace('mse', 'MSE')}", _three_digits)
    return MEASURES[name]


def heading_of(name: str, outcomes: list[Outcome]) -> str:
    records = [record for _, record in outcomes]
    if name == "seconds":
        return f"{time_word(records)} (s)"
    return " or ".join(dict.fromkeys(measure_of(name, record).heading for record in records))


def counting_caveat(outcomes: list[Outcome]) -> list[str]:
    """For a table that shows `nnz` or `zero_share`."""
    if any(run.counts_intercept and run.settings.get("intercept") for _, run in outcomes):
        return ["These older runs count the intercept among the non-zeros; new runs would not."]
    return []


def value_of(name: str, record: Record) -> float | None:
    """The measure in the unit of its heading."""
    value: float | None = getattr(record, name)
    return 100 * value if value and in_percent(name, record) else value
