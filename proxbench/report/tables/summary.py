"""The last two rows of a wide table: the number solved, and the mean time."""

from statistics import fmean, geometric_mean, median

from proxbench.report.tables.best import all_converged
from proxbench.report.tables.cells import Cells
from proxbench.report.tables.footnotes import spaced
from proxbench.report.text import significant
from proxbench.store.folder import Outcome

Showing = list[list[Outcome]]
"""One solver's trials on each problem. There are none where the config does not pair them."""

DIGITS = 2


def solved(column: Showing) -> str:
    made = [trials for trials in column if _were_made(trials)]
    return f"{sum(map(all_converged, made))}/{len(made)}"


def mean_times(columns: list[Showing], cells: Cells) -> tuple[list[str], str]:
    """Each solver's shifted geometric mean, and a note that says what that is."""
    on_each = (
        [_seconds(each) for each in row if _were_made(each)] for row in zip(*columns, strict=True)
    )
    shift = median([min(seconds) for seconds in on_each if seconds] or [0.0])
    texts: list[str] = []
    for column in columns:
        if all(map(_were_made, column)):
            shifted = [_seconds(trials) + shift for trials in column]
            mean = max(geometric_mean(shifted) - shift, 0.0) if all(shifted) else 0.0
            marks = cells.disturbed_marks([run for trials in column for run in trials])
            texts.append(spaced([cells.time_text(mean, None), *marks]))
        else:
            texts.append("-")
    note = (
        f"The mean time is geometric, with a shift of {significant(shift, DIGITS)} s, the median "
        "of the problems' best times. A failure counts as the time limit."
    )
    return texts, note + " A solver that did not run on every problem has none." * ("-" in texts)


def _were_made(trials: list[Outcome]) -> bool:
    return bool(trials) and not trials[0].record.objection


def _seconds(trials: list[Outcome]) -> float:
    return fmean(
        (record.seconds or 0.0)
        if record.status == "converged"
        else record.settings["limits"]["seconds"]
        for _, record in trials
    )
