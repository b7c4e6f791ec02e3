"""The titles, order and one-sentence results of the experiments in the HTML report."""

import shlex
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from proxbench.report.papers import STATED, Score, scoreboard
from proxbench.report.ranking import are_best
from proxbench.report.series import grouped, series_of
from proxbench.report.text import joined
from proxbench.report.times import any_disturbed
from proxbench.store.folder import Experiment, Outcome


class PaperPart(NamedTuple):
    """What a shipped config reproduces."""

    paper: str
    part: str
    """The table, figure or section of the paper, or an empty string if there is none."""
    description: str


@dataclass(frozen=True)
class Entry:
    """An experiment with its place in the report."""

    experiment: Experiment
    paper: str
    part: str
    title: str
    introduction: str
    command: str | None
    """The command that reruns the experiment, or None if it had no config file."""
    is_main: bool = True
    """Whether the experiment is the closest repeat of its part of the paper, or is the user's."""

    @cached_property
    def scores(self) -> list[Score]:
        """The agreement with a published table. A figure's runs match a table only by chance."""
        is_table = not self.paper or self.part.startswith("Table")
        scores = scoreboard([self.experiment]) if is_table else []
        return [score for score in scores if _judged(score)]

    @cached_property
    def result(self) -> str:
        """The main result in one sentence, followed by any count of failures."""
        runs = [run for run in self.experiment.outcomes if not run.record.objection]
        failed = sum(record.status != "converged" for _, record in runs)
        sentences = list(map(_agreement, self.scores)) or [self.comparison]
        if failed:
            sentences.append(f"{failed} of {len(runs)} runs did not converge.")
        return " ".join(filter(None, sentences)) or "Every run converged."

    @cached_property
    def comparison(self) -> str:
        """A sentence on the rates or the times that the experiment's table shows, if any."""
        outcomes, columns = self.experiment.outcomes, self.experiment.manifest.table
        if not columns or "seconds" in columns:
            return _fastest(outcomes)
        for name in ("acceleration", "order"):
            values = [value for _, run in outcomes if (value := run.measure(name)) is not None]
            if values and name in columns:
                ends = " to ".join(dict.fromkeys(f"{end(values):.1f}" for end in (min, max)))
                return f"The observed {name} of convergence is {ends}, where 1 is a linear rate."
        return ""


def entries_of(experiments: list[Experiment], places: Mapping[str, PaperPart]) -> list[Entry]:
    """Return the user's experiments, and then the shipped ones in the order of `places`.

    For each part of a paper, the main repeat comes before its variants.
    """
    by_name = {each.name: each for each in experiments if each.outcomes}
    entries = [
        _users_entry(each) for each in experiments if each.outcomes and each.name not in places
    ]
    shipped = [_shipped_entry(by_name[name], places[name]) for name in places if name in by_name]
    for related in grouped(shipped, lambda entry: (entry.paper, entry.part)).values():
        for rank, entry in enumerate(sorted(related, key=_distance_from_paper)):
            entries.append(replace(entry, is_main=bool(entry.part) and rank == 0))
    return entries


def _users_entry(experiment: Experiment) -> Entry:
    manifest, command = experiment.manifest, None
    if config := manifest.config and manifest.config.find(experiment.store.folder):
        config, here = config.resolve(), Path.cwd()
        path = config.relative_to(here).as_posix() if here in config.parents else config.name
        command = f"proxbench run {shlex.quote(path)} --force"
    return Entry(experiment, "", "", manifest.name, manifest.description, command)


def _shipped_entry(experiment: Experiment, place: PaperPart) -> Entry:
    title, _, rest = place.description.partition(". ")
    command = f"proxbench run {experiment.name} --force"
    return Entry(experiment, place.paper, place.part, title.removesuffix("."), rest, command)


def _distance_from_paper(entry: Entry) -> tuple[int, bool, int]:
    """Return a sort key that prefers published numbers, then no tuning, then the plainest name."""
    is_tuned = any(cell.tuning for cell, _ in entry.experiment.outcomes)
    return -sum(map(_judged, entry.scores)), is_tuned, len(entry.experiment.name)


_VERBS = {
    "exact": ("is equal", "are equal"),
    "close": ("is close", "are close"),
    "differs": ("differs", "differ"),
}


def _judged(score: Score) -> int:
    return sum(score.counts[agreement] for agreement in _VERBS)


def _agreement(score: Score) -> str:
    """Return a sentence that says how many of a table's published numbers we reproduce."""
    counts = {agreement: n for agreement in _VERBS if (n := score.counts[agreement])}
    *others, last = (f"{n} {_VERBS[agreement][n > 1]}" for agreement, n in counts.items())
    listed = f"{', '.join(others)} and {last}" if others else last
    kind = "stated" if score.settings == STATED else "altered"
    return f"With {kind} settings, we compared {_judged(score)} published numbers: {listed}."


def _fastest(outcomes: list[Outcome]) -> str:
    """Return a sentence that names the solver which is most often fastest, if there is one."""
    if any_disturbed(outcomes):
        return "Other programs disturbed some timings."
    cases = grouped(outcomes, lambda run: (run.cell.problem, run.cell.start, run.cell.tol))
    wins: Counter[str] = Counter()
    for runs in cases.values():
        series = series_of(runs)
        best = are_best("seconds", [each.outcomes for each in series])
        wins.update(
            joined(" ", each.heading) for each, is_best in zip(series, best, strict=True) if is_best
        )
    if not wins:
        return ""
    most = max(wins.values())
    names = [
        f"'{name}'" if name[0].islower() else name for name, count in wins.items() if count == most
    ]
    if len(names) > 2:
        is_a_sweep = len({cell.solver for cell, _ in outcomes}) == 1
        return "" if is_a_sweep else "No one solver was the fastest."
    who = f"solvers were {' and '.join(names)}" if names[1:] else f"solver was {names[0]}"
    where = f" in {most} of {len(cases)} cases" if len(cases) > 1 else ""
    return f"The fastest {who}{where}{', counting ties' if wins.total() > len(cases) else ''}."
