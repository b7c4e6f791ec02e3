"""Regression checks, which compare an experiment's results with a stored baseline.

A baseline holds the results that another machine should reproduce: statuses, counts, objectives and
solver options. It holds no times.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote

from proxbench.console import log
from proxbench.errors import InputError
from proxbench.files import shipped, write_atomically
from proxbench.store.folder import (
    MANIFEST,
    REFERENCE,
    Experiment,
    entry_named,
    experiment_folders,
    open_experiment,
)
from proxbench.store.naming import short
from proxbench.store.records import Manifest, Record, RunId, Stored, StoredStatus, numerical_source
from proxbench.store.rounding import COUNTS, RoundingMargin

LOCAL = Path("results") / REFERENCE
"""The default folder for the user's own baselines."""


class Expected(RunId):
    """The results that a baseline stores for one run."""

    status: StoredStatus
    outer: int | None
    inner: int | None
    objective: float | None
    early_residual: float | None
    ops: int | None = None
    evaluations: int | None = None
    allowance: RoundingMargin | None = None
    """The run's rounding margin: how far rounding errors alone may change its results.

    The value is None if the margin was not measured, as in the oldest baselines.
    """

    def has(self, measure: str) -> bool:
        """Return whether the baseline file includes a measure. Old baselines lack some."""
        return measure in self.model_fields_set


class Baseline(Stored):
    """The machine-independent results of one experiment, with its solvers' options."""

    name: str
    options: dict[str, dict[str, Any]]
    """All the options of each solver, including defaults, by solver label."""
    runs: list[Expected]

    @classmethod
    def of(
        cls, experiment: Experiment, margins: Mapping[str, RoundingMargin] | None = None
    ) -> Self:
        """Build a baseline from an experiment's results and their rounding margins, by run key."""
        outcomes, margins = experiment.outcomes, margins or {}
        return cls(
            name=experiment.name,
            options={cell.label: record.settings["options"] for cell, record in outcomes},
            runs=[
                Expected(**dict(cell) | dict(record), allowance=margins.get(record.key))
                for cell, record in outcomes
            ],
        )

    def encoded(self) -> bytes:
        """Return the baseline as JSON with one solver or run per line, for readable diffs."""
        options = [f"{json.dumps(label)}: {json.dumps(o)}" for label, o in self.options.items()]
        runs = [
            json.dumps(run.model_dump(exclude={"allowance"}) | _stored_margin(run))
            for run in self.runs
        ]
        between = ",\n  "
        return (
            f'{{"format": {self.format}, "name": {json.dumps(self.name)},\n'
            f' "options": {{\n  {between.join(options)}\n }},\n'
            f' "runs": [\n  {between.join(runs)}\n ]\n}}\n'
        ).encode()


def _stored_margin(run: Expected) -> dict[str, Any]:
    return {"allowance": run.allowance and run.allowance.model_dump(exclude_defaults=True)}


def baseline_folders(against: Path | None) -> list[Path]:
    """Return the folders to search for baselines: `against`, or else the local and shipped ones."""
    return [against] if against else [LOCAL, shipped("results") / REFERENCE]


def required_baselines(against: Path | None) -> tuple[set[str], set[str]]:
    """Return the names of the required baselines and the names of the optional ones.

    A results folder must have results for every required baseline. Few users run every shipped
    experiment, so the shipped baselines are optional unless `against` is their folder.
    """

    def names_in(folder: Path) -> set[str]:
        if (folder / MANIFEST).is_file():
            return {Manifest.read(folder / MANIFEST).name}
        runs = {Manifest.read(each / MANIFEST).name for each in experiment_folders(folder)}
        return runs | {unquote(path.stem) for path in folder.glob("*.json")}

    own, *others = map(names_in, baseline_folders(against))
    optional = set().union(*others)
    return own - optional, optional


def find_baseline(name: str, against: Path | None) -> Baseline | None:
    """Return the baseline of the named experiment, or None if it has none.

    The folder `against` may hold either baseline files or other results of the same experiment.
    """
    for folder in baseline_folders(against):
        if (path := entry_named(folder, name, ".json")).is_file():
            return Baseline.read(path)
        for other in (entry_named(folder, name), folder):
            if (other / MANIFEST).is_file() and (run := open_experiment(other)).name == name:
                return Baseline.of(run)
    return None


Sensitivity = Callable[[Experiment, list[Record]], dict[str, RoundingMargin]]
"""A function that measures the rounding margins of some runs, and returns them by run key.

The caller supplies this function because it runs solvers, which the report package never does.
"""

PlanHash = Callable[[Path], str]
"""A function that returns a hash of the runs that a config file requests.

The caller supplies this function because it loads plugins, which the report package never does.
"""


@dataclass
class Findings:
    """The result of a regression check: the number of runs compared, the errors and any remarks."""

    compared: int = 0
    errors: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.compared > 0 and not self.errors

    def __str__(self) -> str:
        summary = f"{self.compared} runs compared, {len(self.errors)} errors"
        if not self.compared:
            summary = (
                "nothing to compare. 'proxbench check --update' makes these results a baseline"
            )
        return "\n".join(
            [*self.remarks, *self.errors, f"{'OK' if self.passed else 'FAILED'}: {summary}"]
        )


def _stale(experiment: Experiment, plan_hash: PlanHash) -> list[str]:
    """Return a message for each change to the code, data or config since the runs were made."""
    causes = []
    if count := sum(r.provenance.source_hash != numerical_source() for _, r in experiment.outcomes):
        causes.append(f"{count} runs used solver code that differs from the installed code")
    causes += [f"{path} has changed since the runs" for path in experiment.changed_files]
    for source in experiment.manifest.sources:
        if not (source.is_named_set or source.location.find(experiment.store.folder)):
            causes.append(f"{unquote(source.location.absolute)}, which the runs used, is gone")
    manifest = experiment.manifest
    config = manifest.config and manifest.config.find(experiment.store.folder)
    if config and manifest.plan_hash and not causes:
        try:
            if plan_hash(config) != manifest.plan_hash:
                causes.append(f"{config.resolve()} no longer matches the stored runs")
        except InputError as error:  # for example, a solver's library is not installed here
            log.warning(f"{experiment.name}: its config was not compared with its runs: {error}")
    return [f"{experiment.name}: {cause}; run the config again" for cause in causes]


def check(
    experiments: list[Experiment], against: Path | None, measure: Sensitivity, plan_hash: PlanHash
) -> Findings:
    """Compare each experiment with its baseline, and return the findings."""
    findings = Findings()
    for experiment in experiments:
        name, expected = experiment.name, find_baseline(experiment.name, against)
        if expected is None:
            folder = baseline_folders(against)[0]
            findings.remarks.append(f"{name}: not checked, since {folder} has no baseline for it")
            continue
        stale, ours = _stale(experiment, plan_hash), Baseline.of(experiment)
        by_place = {str(cell): record for cell, record in experiment.outcomes}
        pairs = _paired(ours, expected)
        records = {place: by_place.pop(str(run)) for place, run in pairs.items()}
        wanted = expected.runs
        if not stale:
            wanted = _with_margins(wanted, records, partial(measure, experiment))
        labels = {want.label: pairs[str(want)].label for want in wanted if str(want) in pairs}
        errors = list(_changed_options(ours, expected, labels))
        for want in wanted:
            got = records.get(str(want))
            findings.compared += got is not None
            errors += [
                f"{want}: {difference}"
                for difference in (_differences(got, want) if got else ["missing"])
            ]
        errors += [f"{place}: missing from the baseline" for place in by_place]
        findings.errors += [*(f"{name}: {message}" for message in errors), *stale]
    return findings


def note_absent(findings: Findings, folder: Path, present: set[str], against: Path | None) -> None:
    """Add to `findings` the experiments that have a baseline but no results in `folder`.

    A missing experiment is an error if its baseline is required, and otherwise at most a remark.
    """
    required, shipped = required_baselines(against)
    for name in sorted(required - present):
        findings.errors.append(f"{name}: has a baseline, but no results in {folder}")
    if shipped & present and (absent := sorted(shipped - present)):
        findings.remarks.append(
            f"These shipped experiments were not compared, since {folder} has no results for "
            f"them: {', '.join(absent)}"
        )


def _paired(ours: Baseline, expected: Baseline) -> dict[str, Expected]:
    """Match the runs of a baseline with the current runs.

    The result maps the description of each baseline run (problem, start, tolerance, seed and label)
    to the matching current run. A solver whose label has changed is recognised by its options.
    """

    def has_label(run: Expected, want: Expected) -> bool:
        return run.label == want.label

    def has_options(run: Expected, want: Expected) -> bool:
        options, wanted = ours.options[run.label], expected.options.get(want.label, {})
        return wanted.items() <= options.items() and bool(wanted) == bool(options)

    left: dict[tuple[str, str, float, int], list[Expected]] = defaultdict(list)
    for run in ours.runs:
        left[run.problem, run.start, run.tol, run.seed].append(run)
    pairs: dict[str, Expected] = {}
    for tests in ([has_label, has_options], [has_options], [has_label]):
        for want in (want for want in expected.runs if str(want) not in pairs):
            candidates = left[want.problem, want.start, want.tol, want.seed]
            if found := [run for run in candidates if all(test(run, want) for test in tests)]:
                pairs[str(want)] = found[0]
                candidates.remove(found[0])
    return pairs


def _with_margins(
    runs: list[Expected],
    records: dict[str, Record],
    measure: Callable[[list[Record]], dict[str, RoundingMargin]],
) -> list[Expected]:
    """Return the baseline's runs, with rounding margins added where they are needed.

    A margin is measured only for a run that has none and whose results differ from the baseline.
    """
    changed = {
        str(want): got
        for want in runs
        if not want.allowance and (got := records.get(str(want)))
        if not got.failed and _differences(got, want)
    }
    found = measure(list(changed.values())) if changed else {}
    return [
        want.model_copy(update={"allowance": found.get(changed[str(want)].key)})
        if str(want) in changed
        else want
        for want in runs
    ]


def _changed_options(ours: Baseline, expected: Baseline, labels: dict[str, str]) -> Iterator[str]:
    """Yield a message for each solver option whose value differs from the baseline.

    This detects a changed default even if it affects no run. Options that the baseline lacks are
    ignored. `labels` maps each solver label in the baseline to the current label.
    """
    for label, our_label in labels.items():
        for name, value in expected.options.get(label, {}).items():
            if (now := ours.options[our_label].get(name)) != value:
                yield f"{label}: option {name} is {short(now)}, expected {short(value)}"


def _differences(got: Record, want: Expected) -> list[str]:
    """Return a message for each result of a run that differs too much from the baseline."""
    margin, differences = want.allowance or RoundingMargin(), []
    if got.status not in (want.status, *margin.statuses):
        differences.append(f"status is {got.status}, expected {want.status}")
    if {"time_limit", "error"} & {got.status, want.status}:
        return differences
    # Each measure has a pair of tolerances: a factor and an absolute amount.
    allowed = {"early_residual": (margin.factor("early_residual"), 1e-12)}
    if got.status == want.status == "converged":  # rounding decides where other runs end
        allowed |= {name: (margin.factor(name), 0.0) for name in COUNTS if want.has(name)}
        allowed["objective"] = _objective_margin(got, want.tol)
    for name, (factor, amount) in allowed.items():
        pair = ours, theirs = getattr(got, name), getattr(want, name)
        if ours != theirs and (
            None in pair or abs(ours - theirs) > (factor - 1) * min(map(abs, pair)) + amount
        ):
            within = f" within a factor of {factor:g}" if name in COUNTS else ""
            differences.append(f"{name} is {short(ours)}, expected {short(theirs)}{within}")
    return differences


def _objective_margin(got: Record, tol: float) -> tuple[float, float]:
    """Return the factor and the absolute amount by which a run's objective may differ.

    A tolerance on a user's own measure does not bound the objective, so in that case the amount is
    based on the run's final residual.
    """
    if got.stop == "duality_gap":
        return 1 + 1e-10 + tol, 0.0
    return 1 + 1e-10, 10 * (tol if got.stop == "residual" else got.residual or 0.0)


def update(
    experiments: list[Experiment], against: Path | None, measure: Sensitivity, plan_hash: PlanHash
) -> list[Path]:
    """Store the experiments' results as baselines, and return the paths written.

    Unfinished, failed or outdated results raise an `InputError`.
    """
    for experiment in experiments:
        if len(experiment.outcomes) < len(experiment.manifest.runs):
            raise InputError(f"{experiment.name} is unfinished; run all of its config first")
        if any(record.failed for _, record in experiment.outcomes):
            raise InputError(f"{experiment.name} has failed runs, which cannot be a baseline")
        if stale := _stale(experiment, plan_hash):
            raise InputError(stale[0])
    paths = [entry_named(against or LOCAL, each.name, ".json") for each in experiments]
    for path, experiment in zip(paths, experiments, strict=True):
        margins = measure(experiment, [record for _, record in experiment.outcomes])
        write_atomically(path, Baseline.of(experiment, margins).encoded())
    return paths
