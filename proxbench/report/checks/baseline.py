"""A regression baseline: the part of an experiment's results that another machine should repeat."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote

from proxbench.files import shipped
from proxbench.store.folder import (
    MANIFEST,
    REFERENCE,
    Experiment,
    entry_named,
    experiment_folders,
    open_experiment,
)
from proxbench.store.records import Manifest, Placed, Stored, StoredStatus
from proxbench.store.rounding import Allowance

LOCAL = Path("results") / REFERENCE


class Expected(Placed):
    status: StoredStatus
    outer: int | None
    inner: int | None
    objective: float | None
    early_residual: float | None
    ops: int | None = None
    evaluations: int | None = None
    allowance: Allowance | None = None
    """None if its sensitivity to rounding was not measured, as in the oldest baselines."""

    def has(self, measure: str) -> bool:
        """Whether the baseline recorded it at all. The oldest ones lack some measures."""
        return measure in self.model_fields_set


class Baseline(Stored):
    name: str
    options: dict[str, dict[str, Any]]
    """Every option of each solver, by label, defaults included."""
    runs: list[Expected]

    @classmethod
    def of(cls, experiment: Experiment, allowances: Mapping[str, Allowance] | None = None) -> Self:
        outcomes, allowances = experiment.outcomes, allowances or {}
        return cls(
            name=experiment.name,
            options={cell.label: record.settings["options"] for cell, record in outcomes},
            runs=[
                Expected(**dict(cell) | dict(record), allowance=allowances.get(record.key))
                for cell, record in outcomes
            ],
        )

    def encoded(self) -> bytes:
        """JSON with one solver or run to a line, so that a change reads well in a diff."""
        options = [f"{json.dumps(label)}: {json.dumps(o)}" for label, o in self.options.items()]
        runs = [
            json.dumps(run.model_dump(exclude={"allowance"}) | _allowance(run)) for run in self.runs
        ]
        between = ",\n  "
        return (
            f'{{"format": {self.format}, "name": {json.dumps(self.name)},\n'
            f' "options": {{\n  {between.join(options)}\n }},\n'
            f' "runs": [\n  {between.join(runs)}\n ]\n}}\n'
        ).encode()


def _allowance(run: Expected) -> dict[str, Any]:
    return {"allowance": run.allowance and run.allowance.model_dump(exclude_defaults=True)}


def baseline_folders(against: Path | None) -> list[Path]:
    return [against] if against else [LOCAL, shipped("results") / REFERENCE]


def required_baselines(against: Path | None) -> tuple[set[str], set[str]]:
    """Return the names of the baselines that a results folder must cover, and of the others.

    Few users run every shipped experiment, so those are required only if `against` names them.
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
    """The experiment's baseline. `against` may also hold another run of the experiment."""
    for folder in baseline_folders(against):
        if (path := entry_named(folder, name, ".json")).is_file():
            return Baseline.read(path)
        for other in (entry_named(folder, name), folder):
            if (other / MANIFEST).is_file() and (run := open_experiment(other)).name == name:
                return Baseline.of(run)
    return None
