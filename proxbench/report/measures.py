"""The headings, units and number formats of measures in tables and plots."""

from proxbench.measures import MEASURES, RATIO, TALLY, Measure
from proxbench.report.text import Named, scientific, significant
from proxbench.report.times import time_label
from proxbench.store.folder import Outcome
from proxbench.store.records import Record


def measure_of(name: str, record: Record) -> Measure:
    """Return the heading and number format of a run's measure.

    For `test_error` these depend on the run's loss: a regression loss reports a mean squared error
    or a deviance in place of a misclassification rate.
    """
    metric = record.test_metric or ("error" if record.settings["loss"] == "logistic" else "mse")
    if name == "test_error" and metric != "error":
        return Measure(f"test {metric.replace('mse', 'MSE')}")
    if name.startswith(TALLY):
        return Measure(name.removeprefix(TALLY), "count")
    is_users = name in record.settings.get("measures", ()) or name not in MEASURES
    return Measure(name, "general", 4) if is_users else MEASURES[name]


def value_text(value: float, measure: Measure) -> str:
    """Format a value in the notation of its measure."""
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
    """Return the heading of a table column or plot axis that shows a measure of these runs."""
    records = [record for _, record in outcomes]
    if name == RATIO:
        text = "time / best peer"
    elif name == "seconds":
        text = f"{time_label(records)} (s)"
    else:
        text = " or ".join(dict.fromkeys(measure_of(name, record).heading for record in records))
    return Named([name.removeprefix(TALLY)], text)


def intercept_note(outcomes: list[Outcome]) -> list[str]:
    """Return a note if any run is an older one whose `nnz` and `zero_share` count the intercept."""
    counted = [run for _, run in outcomes if run.nnz is not None]
    if any(run.counts_intercept and run.settings.get("intercept") for run in counted):
        return [
            "These runs were stored by an older version of proxbench, and count the intercept "
            "among the non-zeros. New runs do not."
        ]
    return []


def value_of(name: str, record: Record) -> float | None:
    """Return a run's measure in the unit shown in tables, where a fraction becomes a percentage."""
    value = record.measure(name)
    return 100 * value if value and measure_of(name, record).in_percent else value
