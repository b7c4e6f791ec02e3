"""How tables and plots head a measure, and write its values."""

from proxbench.measures import MEASURES, RATIO, Measure
from proxbench.report.text import scientific, significant
from proxbench.report.times import time_word
from proxbench.store.folder import Outcome
from proxbench.store.records import Record


def measure_of(name: str, record: Record) -> Measure:
    """A test error is whatever the run's loss makes it."""
    metric = record.test_metric or ("error" if record.settings["loss"] == "logistic" else "mse")
    if name == "test_error" and metric != "error":
        return Measure(f"test {metric.replace('mse', 'MSE')}")
    return MEASURES.get(name) or Measure(name, "general", 4)


def value_text(value: float, measure: Measure) -> str:
    match measure.notation:
        case "count":
            return f"{value:.0f}" if value == round(value) or value >= 100 else f"{value:.1f}"
        case "general" if value and not 1e-3 <= abs(value) < 1e6:
            return scientific(value, 1)
        case "significant" | "general":
            return significant(value, measure.digits)
        case "scientific":
            return scientific(value, measure.digits)
    return f"{value:.{measure.digits}f}"


def heading_of(name: str, outcomes: list[Outcome]) -> str:
    records = [record for _, record in outcomes]
    if name == RATIO:
        return "time / best peer"
    if name == "seconds":
        return f"{time_word(records)} (s)"
    return " or ".join(dict.fromkeys(measure_of(name, record).heading for record in records))


def counting_caveat(outcomes: list[Outcome]) -> list[str]:
    """For a table that shows `nnz` or `zero_share`."""
    counted = [run for _, run in outcomes if run.nnz is not None]
    if any(run.counts_intercept and run.settings.get("intercept") for run in counted):
        return [
            "These runs were stored by an older version of proxbench, and count the intercept "
            "among the non-zeros. New runs do not."
        ]
    return []


def value_of(name: str, record: Record) -> float | None:
    """The measure in the unit of its heading."""
    value = record.measure(name)
    return 100 * value if value and measure_of(name, record).in_percent else value
