"""Compares results with baselines: statuses, counts, objectives and options, but never seconds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from urllib.parse import unquote

from proxbench.errors import InputError
from proxbench.files import write_whole
from proxbench.report.checks.baseline import (
    LOCAL,
    Baseline,
    Expected,
    baseline_folders,
    find_baseline,
)
from proxbench.store.allowance import COUNTS, Allowance
from proxbench.store.folder import Experiment, entry_named
from proxbench.store.naming import short
from proxbench.store.records import Record, numerical_source

Sensitivity = Callable[[Experiment, list[Record]], dict[str, Allowance]]
"""Finds the allowances of some runs, by key. It runs solvers, so the caller supplies it."""


@dataclass
class Findings:
    compared: int = 0
    faults: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.compared > 0 and not self.faults

    def __str__(self) -> str:
        summary = f"{self.compared} runs compared, {len(self.faults)} faults"
        if not self.compared:
            summary = "nothing to compare"
        return "\n".join(
            [*self.remarks, *self.faults, f"{'OK' if self.passed else 'FAILED'}: {summary}"]
        )


def _stale(experiment: Experiment) -> list[str]:
    """Why the runs no longer speak for the code and the data, if they do not."""
    causes = []
    if count := sum(r.provenance.source_hash != numerical_source() for _, r in experiment.outcomes):
        causes.append(f"{count} runs were made by other solver code than is installed")
    causes += [f"{path} has changed since the runs" for path in experiment.changed_files]
    for source in experiment.manifest.sources:
        if not (source.is_named_set or source.location.find(experiment.store.folder)):
            causes.append(f"{unquote(source.location.absolute)}, which the runs used, is gone")
    return [f"{experiment.name}: {cause}; run the config again" for cause in causes]


def check(experiments: list[Experiment], against: Path | None, measure: Sensitivity) -> Findings:
    findings = Findings()
    for experiment in experiments:
        name, expected = experiment.name, find_baseline(experiment.name, against)
        if expected is None:
            folder = baseline_folders(against)[0]
            findings.remarks.append(f"{name}: not checked, since {folder} has no baseline for it")
            continue
        stale = _stale(experiment)
        records = {str(cell): record for cell, record in experiment.outcomes}
        wanted = expected.runs
        if not stale:
            wanted = _with_allowances(wanted, records, partial(measure, experiment))
        faults = list(_changed_options(Baseline.of(experiment), expected))
        for want in wanted:
            got = records.pop(str(want), None)
            findings.compared += got is not None
            faults += [f"{want}: {drift}" for drift in (_drifts(got, want) if got else ["missing"])]
        faults += [f"{place}: missing from the baseline" for place in records]
        findings.faults += [*(f"{name}: {fault}" for fault in faults), *stale]
    return findings


def _with_allowances(
    runs: list[Expected],
    records: dict[str, Record],
    measure: Callable[[list[Record]], dict[str, Allowance]],
) -> list[Expected]:
    """Where a baseline has no allowance for a run that has moved, one is measured now."""
    moved = {
        str(want): got
        for want in runs
        if not want.allowance and (got := records.get(str(want)))
        if not got.failed and _drifts(got, want)
    }
    found = measure(list(moved.values())) if moved else {}
    return [
        want.model_copy(update={"allowance": found.get(moved[str(want)].key)})
        if str(want) in moved
        else want
        for want in runs
    ]


def _changed_options(ours: Baseline, expected: Baseline) -> Iterator[str]:
    """Catches a changed constant even where no run comes near it. New options are no fault."""
    for label, options in expected.options.items():
        for name, value in options.items():
            if label in ours.options and (now := ours.options[label].get(name)) != value:
                yield f"{label}: option {name} is {short(now)}, expected {short(value)}"


def _drifts(got: Record, want: Expected) -> list[str]:
    allowance, drifts = want.allowance or Allowance(), []
    if got.status not in (want.status, *allowance.statuses):
        drifts.append(f"status is {got.status}, expected {want.status}")
    if {"time_limit", "error"} & {got.status, want.status}:
        return drifts
    # Each measure may be off by (a factor, and an amount).
    allowed = {"early_residual": (allowance.factor("early_residual"), 1e-12)}
    if got.status == want.status == "converged":  # where other runs end is up to rounding
        allowed |= {name: (allowance.factor(name), 0.0) for name in COUNTS if want.has(name)}
        allowed["objective"] = _objective_allowance(got, want.tol)
    for name, (factor, amount) in allowed.items():
        pair = ours, theirs = getattr(got, name), getattr(want, name)
        if ours != theirs and (
            None in pair or abs(ours - theirs) > (factor - 1) * min(map(abs, pair)) + amount
        ):
            within = f" within a factor of {factor:g}" if name in COUNTS else ""
            drifts.append(f"{name} is {short(ours)}, expected {short(theirs)}{within}")
    return drifts


def _objective_allowance(got: Record, tol: float) -> tuple[float, float]:
    """A user's measure says nothing of the objective, so the residual that it left must serve."""
    if got.stop == "duality_gap":
        return 1 + 1e-10 + tol, 0.0
    return 1 + 1e-10, 10 * (tol if got.stop == "residual" else got.residual or 0.0)


def update(experiments: list[Experiment], against: Path | None, measure: Sensitivity) -> list[Path]:
    """Make these results the baselines. Unfinished, failed or outdated results are refused."""
    for experiment in experiments:
        if len(experiment.outcomes) < len(experiment.manifest.runs):
            raise InputError(f"{experiment.name} is unfinished; run all of its config first")
        if any(record.failed for _, record in experiment.outcomes):
            raise InputError(f"{experiment.name} has failed runs, which cannot be a baseline")
        if stale := _stale(experiment):
            raise InputError(stale[0])
    paths = [entry_named(against or LOCAL, each.name, ".json") for each in experiments]
    for path, experiment in zip(paths, experiments, strict=True):
        allowances = measure(experiment, [record for _, record in experiment.outcomes])
        write_whole(path, Baseline.of(experiment, allowances).encoded())
    return paths
