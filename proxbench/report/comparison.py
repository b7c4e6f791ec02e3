"""The tables of `proxbench compare`, which compare two folders of results, A and B."""

from collections import Counter
from collections.abc import Iterator
from statistics import fmean

from proxbench.errors import InputError
from proxbench.report import times
from proxbench.report.ranking import (
    PAIRED_RULE,
    all_converged,
    at_worse_points,
    beats,
    on_common_seeds,
)
from proxbench.report.series import grouped
from proxbench.report.tables.cells import Cells
from proxbench.report.tables.table import Table
from proxbench.report.text import scientific
from proxbench.store.folder import Experiment, Outcome

CellPlace = tuple[str, str, float, str]
"""The problem, start, tolerance and solver label that identify a group of trials."""

FASTER = "faster"
SLOWER = "slower"
SAME = "within the spread"
NO_SPREAD = "timed once"
DISTURBED = "disturbed"

_NOTE = (
    "In one trial, B is faster or slower if the two times differ by more than the sum of their "
    "spreads. A spread measures the variation within one command, so it does not account for "
    "changes in the machine's speed between commands."
)


def comparisons(
    first: list[Experiment], second: list[Experiment], names: tuple[str, str]
) -> Iterator[Table]:
    """Yield a comparison table for each experiment that is in both folders.

    Experiments are matched by name. If each folder holds exactly one experiment, the two are
    compared whatever their names.
    """
    by_name = {experiment.name: experiment for experiment in second}
    pairs = [(each, by_name[each.name]) for each in first if each.name in by_name]
    if len(first) == len(second) == 1:
        pairs = [(first[0], second[0])]
    paired = {id(each) for pair in pairs for each in pair}
    unpaired = [each.name for each in (*first, *second) if id(each) not in paired]
    tables = [table for pair in pairs if (table := _table(*pair, names))]
    if not tables:
        raise InputError(
            f"{names[0]} and {names[1]} have no run in common: none with the same experiment, "
            "problem, start, tolerance and solver"
        )
    if unpaired:
        tables[-1].notes.append(f"Experiments in one folder only: {', '.join(unpaired)}.")
    yield from tables


def _table(first: Experiment, second: Experiment, names: tuple[str, str]) -> Table | None:
    """Return the table that compares two experiments, or None if they have no run in common."""
    sides = [grouped(each.outcomes, lambda run: run.cell.without_seed) for each in (first, second)]
    if not (shared := [place for place in sides[0] if place in sides[1]]):
        return None
    is_partial = False
    for place in shared:
        a, b = on_common_seeds(sides[0][place], sides[1][place])
        if a:
            is_partial |= len(a) < max(len(side[place]) for side in sides)
            sides[0][place], sides[1][place] = a, b
    cells, changes = Cells(published=False), Counter[str]()
    has_one_start = len({start for _, start, _, _ in shared}) == 1
    blocks: dict[str, list[list[str]]] = {}
    for place in shared:
        (problem, start, tol, label), a, b = place, sides[0][place], sides[1][place]
        block = blocks.setdefault(
            name := problem if has_one_start else f"{problem}, from {start}", []
        )
        changes[change := _change(a, b)] += 1
        seconds = cells.texts([a, b], "seconds", True, [])
        ratios = [_ratio(a, b, "inner"), _ratio(a, b, "ops"), _ratio(a, b, "seconds")]
        block.append(["" if block else name, label, scientific(tol), *seconds, *ratios, change])
    header = [["problem"], ["solver"], ["tol"], ["time (s)", "A"], ["time (s)", "B"]]
    header += [[measure, "B / A"] for measure in ("inner", "ops", "time")] + [["B is"]]
    runs = [run for side in sides for place in shared for run in side[place]]
    remarks = [f"A is {names[0]}, and B is {names[1]}. {_NOTE}"]
    if any(len(sides[0][place]) > 1 for place in shared):
        remarks.append(PAIRED_RULE)
    if is_partial:
        remarks.append("A and B have different trials, and only those with the same seed are used.")
    remarks += _settings_warning(sides, shared)
    for letter, side, experiment in zip("AB", sides, (first, second), strict=True):
        remarks += [f"{letter}: {warning}" for warning in experiment.change_warnings]
        if count := len(side) - len(shared):
            remarks.append(f"{count} more cell(s) are in {letter} only.")
    tally = ", ".join(f"{count} {change}" for change, count in changes.most_common())
    notes = [*cells.notes({"": []}, remarks), f"Summary: {tally}."]
    title = " and ".join(dict.fromkeys([first.name, second.name]))
    advice = times.timing_advice(runs)
    return Table(
        title, header, list(blocks.values()), 3, notes, advice=advice, bold_note=cells.bold_note
    )


def _mean(trials: list[Outcome], measure: str) -> float:
    return fmean(getattr(record, measure) or 0.0 for _, record in trials)


def _ratio(a: list[Outcome], b: list[Outcome], measure: str) -> str:
    """Return the mean of a measure over the trials `b`, divided by its mean over `a`, as text.

    The result is a dash if any run did not converge, because such a run did only part of the work.
    """
    if not (all_converged(a + b) and _mean(a, measure) and _mean(b, measure)):
        return "-"
    return f"{_mean(b, measure) / _mean(a, measure):.2f}"


def _change(a: list[Outcome], b: list[Outcome]) -> str:
    """Return the words that describe how the trials `b` compare with the trials `a` in time."""
    if not all_converged(a + b):
        if all_converged(a) == all_converged(b):
            return "unconverged, like A"
        return "converged, unlike A" if all_converged(b) else "unconverged"
    if not on_common_seeds(a, b)[0]:
        return "on other instances"
    if at_worse_points(a + b):
        return "at another stationary point"
    if times.any_disturbed(a + b):
        return DISTURBED
    if any(times.relative_spread([record for _, record in side]) is None for side in (a, b)):
        return NO_SPREAD
    if beats("seconds", b, a):
        return FASTER
    return SLOWER if beats("seconds", a, b) else SAME


def _settings_warning(
    sides: list[dict[CellPlace, list[Outcome]]], shared: list[CellPlace]
) -> list[str]:
    """Return a warning if runs that are compared differ in their problem or run settings."""

    def conditions(trials: list[Outcome]) -> dict[str, object]:
        settings = trials[0].record.settings
        keys = "loss", "penalty", "intercept", "stop", "clock", "threads"
        data = {record.provenance.data_hash for _, record in trials}
        transforms = {key: value for key, value in settings["data"].items() if key != "path"}
        defaults = {"stop": "residual", "clock": "wall"}
        return {"data": (data, transforms), **{k: settings.get(k, defaults.get(k)) for k in keys}}

    differing: dict[str, None] = {}
    for place in shared:
        a, b = (conditions(side[place]) for side in sides)
        differing |= dict.fromkeys(key for key in a if a[key] != b[key])
    return [f"Warning: A and B differ in their {', '.join(differing)}."] if differing else []
