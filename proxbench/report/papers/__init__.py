"""Comparison of stored results with the numbers published in the papers.

Each paper has its own module in this package.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from proxbench.report.papers.ipn import IpnPaper
from proxbench.report.papers.irpn import IrpnPaper
from proxbench.report.papers.published import Comparison, Paper
from proxbench.report.papers.sepqn import SepQnPaper
from proxbench.report.series import grouped
from proxbench.store.folder import Experiment, Outcome

PAPERS: list[Paper] = [IrpnPaper(), IpnPaper(), SepQnPaper()]


def compare(trials: list[Outcome]) -> tuple[Paper, dict[str, Comparison]] | None:
    """Compare the trials of one table cell with the published numbers for the same settings.

    The result is the paper and a comparison for each measure, or None if no paper has those
    settings.
    """
    for paper in PAPERS:
        if row := paper.row_for(trials[0]):
            return paper, paper.compare(row, trials)
    return None


def subject_of(heading: str) -> str | None:
    """Return what a paper proposes, given a heading that names its authors."""
    return next((paper.subject for paper in PAPERS if paper.authors in heading), None)


OUTCOMES = {
    "exact": "equal",
    "close": "close",
    "differs": "different",
    "not judged": "not judged",
    "not run": "not run",
}
"""The categories in which a published number is counted, with their headings."""

STATED = "as the paper states them"

_PRECEDENCE = "differs", "close", "exact", "not judged"
"""The order in which the categories apply, if several runs repeat one published number."""


class Score(NamedTuple):
    """The agreement with one paper of all the runs that have one kind of settings."""

    paper: str
    settings: str
    counts: Counter[str]
    """The number of published values in each of the `OUTCOMES`."""
    experiments: list[str]
    """The names of the experiments whose runs were counted."""


def scoreboard(experiments: Sequence[Experiment]) -> list[Score]:
    """Count the published numbers by agreement, with the stated and the altered settings apart.

    A number that several runs repeat is counted once, with its worst agreement.
    """
    scores = []
    for paper in PAPERS:
        for is_as_stated in (True, False):
            found, names = _agreements(paper, experiments, is_as_stated)
            counts = Counter(min(each, key=_PRECEDENCE.index) for each in found.values())
            total = sum(bool(row[name]) for row in paper.rows for name in paper.judged)
            counts["not run"] = total - counts.total()
            settings = STATED if is_as_stated else paper.altered_settings
            if found:
                scores.append(Score(paper.citation, settings, counts, names))
    return scores


def _agreements(
    paper: Paper, experiments: Sequence[Experiment], is_as_stated: bool
) -> tuple[dict[tuple[int, str], list[str]], list[str]]:
    """Return each run's agreement with each published number, and the experiments that have one."""
    found: dict[tuple[int, str], list[str]] = {}
    names: dict[str, None] = {}
    for experiment in experiments:
        for trials in grouped(experiment.outcomes, lambda run: run.cell.without_seed).values():
            if (row := paper.row_for(trials[0])) and paper.is_as_stated(trials[0]) == is_as_stated:
                for name, (_, agreement, _) in paper.compare(row, trials).items():
                    if name in paper.judged:
                        found.setdefault((id(row), name), []).append(agreement or "not judged")
                        names[experiment.name] = None
    return found, list(names)
