"""Compares results with baselines: statuses, counts, objectives and options, but never seconds."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from proxbench.errors import InputError
from proxbench.experiment.naming import short
from proxbench.experiment.records import numerical_source
from proxbench.experiment.store import Experiment
from proxbench.files import sha256, write_whole
from proxbench.report.baseline import LOCAL, Baseline, Expected, baseline_folders, find_baseline

COUNT_FACTOR = 1.02
SENSITIVE_COUNT_FACTOR = {"fista": 1.2} | dict.fromkeys(
    ("sparsa", "ipn", "irpnm", "gipn", "sepqn", "pqn", "admm", "scd", "irpn_ws"), 2.5
)
"""For methods whose paths amplify rounding errors. Their early residual still pins them."""

EARLY_FACTOR = 1 + 1e-6
SENSITIVE_EARLY_FACTOR = dict.fromkeys(("ipn", "irpnm"), 1.5)
"""Their first inner iterates follow CG on nearly singular systems: rounding has moved one 17%."""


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
    """Why the runs no longer speak for the code, if they do not."""
    causes = []
    if count := sum(r.provenance.source_hash != numerical_source() for _, r in experiment.outcomes):
        causes.append(f"{count} runs were made by other solver code than is installed")
    for source in experiment.manifest.sources:
        if not (path := source.location.find(experiment.store.folder)):
            causes.append(f"{unquote(source.location.absolute)}, which the runs used, is gone")
        elif sha256(path) != source.sha256:
            causes.append(f"{path.resolve()} has changed since the runs")
    return [f"{experiment.name}: {cause}; run the config again" for cause in causes]


def check(experiments: list[Experiment], against: Path | None) -> Findings:
    findings = Findings()
    for experiment in experiments:
        name, expected = experiment.name, find_baseline(experiment.name, against)
        if expected is None:
            folder = baseline_folders(against)[0]
            findings.remarks.append(f"{name}: not checked, since {folder} has no baseline for it")
            continue
        ours = Baseline.of(experiment)
        faults = list(_changed_options(ours, expected))
        runs = {str(run): run for run in ours.runs}
        for want in expected.runs:
            got = runs.pop(str(want), None)
            findings.compared += got is not None
            drifts = list(_drifts(got, want)) if got else ["missing"]
            faults += [f"{want}: {drift}" for drift in drifts]
        faults += [f"{place}: missing from the baseline" for place in runs]
        findings.faults += [f"{name}: {fault}" for fault in faults]
        findings.faults += _stale(experiment)
    return findings


def _changed_options(ours: Baseline, expected: Baseline) -> Iterator[str]:
    """Catches a changed constant even where no run comes near it. New options are no fault."""
    for label, options in expected.options.items():
        for name, value in options.items():
            if label in ours.options and (now := ours.options[label].get(name)) != value:
                yield f"{label}: option {name} is {short(now)}, expected {short(value)}"


def _drifts(got: Expected, want: Expected) -> Iterator[str]:
    if got.status != want.status:
        yield f"status is {got.status}, expected {want.status}"
    # Each measure may be off by (a factor, and an amount).
    solver = want.label.partition("(")[0]
    allowed = {"early_residual": (SENSITIVE_EARLY_FACTOR.get(solver, EARLY_FACTOR), 1e-12)}
    if got.status == want.status == "converged":  # where other runs end is up to clock or noise
        counts = SENSITIVE_COUNT_FACTOR.get(solver, COUNT_FACTOR), 0.0
        allowed |= {"outer": counts, "inner": counts, "objective": (1 + 1e-10, 10 * want.tol)}
    elif "time_limit" in (got.status, want.status):
        return
    for name, (factor, amount) in allowed.items():
        pair = ours, theirs = getattr(got, name), getattr(want, name)
        if ours != theirs and (
            None in pair or abs(ours - theirs) > (factor - 1) * min(map(abs, pair)) + amount
        ):
            yield f"{name} is {short(ours)}, expected {short(theirs)}"


def update(experiments: list[Experiment], against: Path | None) -> list[Path]:
    """Make these results the baselines. Unfinished, failed or outdated results are refused."""
    for experiment in experiments:
        if len(experiment.outcomes) < len(experiment.manifest.runs):
            raise InputError(f"{experiment.name} is unfinished; run all of its config first")
        if any(record.failed for _, record in experiment.outcomes):
            raise InputError(f"{experiment.name} has failed runs, which cannot be a baseline")
        if stale := _stale(experiment):
            raise InputError(stale[0])
    paths = [(against or LOCAL) / f"{experiment.name}.json" for experiment in experiments]
    for path, experiment in zip(paths, experiments, strict=True):
        write_whole(path, Baseline.of(experiment).encoded())
    return paths
