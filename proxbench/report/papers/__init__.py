"""The papers whose tables are known, one file to a paper."""

from proxbench.report.papers.ipn import IpnPaper
from proxbench.report.papers.irpn import IrpnPaper
from proxbench.report.papers.published import Comparison, Paper
from proxbench.report.papers.sepqn import SepQnPaper
from proxbench.store.folder import Outcome

PAPERS: list[Paper] = [IrpnPaper(), IpnPaper(), SepQnPaper()]


def compare(trials: list[Outcome]) -> tuple[Paper, dict[str, Comparison]] | None:
    """The paper that has these trials' cell, and its numbers by measure."""
    for paper in PAPERS:
        if row := paper.row_for(trials[0]):
            return paper, paper.compare(row, trials)
    return None
