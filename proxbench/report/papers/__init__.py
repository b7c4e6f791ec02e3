"""Comparison of stored results with the numbers published in the papers.

Each paper has its own module in this package.
"""

from collections import Counter
from collections.abc import Iterable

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


NOT_JUDGED = "not judged"
AGREEMENT_CLASSES = ("exact", "close", "differs", NOT_JUDGED)
"""The categories in which a published number is counted, from best to worst."""


def scoreboard(experiments: Iterable[Experiment]) -> dict[str, Counter[str]]:
    """Count, for each paper, the published numbers that are exact, close, different or not judged.

    A number that several runs reproduce is counted once, with its best agreement.
    """
    cells = [
        trials
        for experiment in experiments
        for trials in grouped(experiment.outcomes, lambda run: run.cell.without_seed).values()
    ]
    board = {}
    for paper in PAPERS:
        numbers = {
            (id(row), name): NOT_JUDGED for row in paper.rows for name in paper.judged if row[name]
        }
        for trials in cells:
            row = paper.row_for(trials[0])
            for name, found in (paper.compare(row, trials) if row else {}).items():
                if found.agreement and (key := (id(row), name)) in numbers:
                    numbers[key] = min(numbers[key], found.agreement, key=AGREEMENT_CLASSES.index)
        board[paper.citation] = Counter(numbers.values())
    return board
