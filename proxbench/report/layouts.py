"""Arranges an experiment's runs as tables."""

from collections import Counter
from collections.abc import Iterator

from proxbench.experiment.store import Experiment, Outcome
from proxbench.report.cells import MEASURES, Cells
from proxbench.report.published import Verdict
from proxbench.report.series import grouped, series_of
from proxbench.report.table import Table
from proxbench.report.text import scientific, significant


def tables_of(experiment: Experiment, published: bool) -> Iterator[tuple[Table, Counter[Verdict]]]:
    """Each table, with the count of its verdicts on published numbers."""
    groups = grouped(experiment.outcomes, lambda run: (run.cell.problem, run.cell.start))
    for (problem, start), outcomes in groups.items():
        cells = Cells(published)
        caption = f"{experiment.name}: {problem}, from {start}"
        yield _by_tolerance(caption, outcomes, cells), cells.verdicts


def _by_tolerance(caption: str, outcomes: list[Outcome], cells: Cells) -> Table:
    """The IRPN paper's layout: tolerance by measure, with a column for each solver."""
    series = series_of(outcomes)
    header = [["tol"], [""], *map(cells.heading, series)]
    columns = [grouped(each.outcomes, lambda run: run.cell.tol) for each in series]
    blocks = []
    for tol in dict.fromkeys(cell.tol for cell, _ in outcomes):
        block = [
            [
                "",
                MEASURES[name].heading,
                *(cells.text(column.get(tol, []), name) for column in columns),
            ]
            for name in ("outer", "inner", "seconds")
        ]
        block[0][0] = scientific(tol)
        blocks.append(block)
    return Table(caption, header, blocks, 2, cells.notes(series, _best_objective(outcomes)))


def _best_objective(outcomes: list[Outcome]) -> list[str]:
    converged = [record for _, record in outcomes if record.status == "converged"]
    if not converged or len({record.provenance.data_hash for record in converged}) > 1:
        return []
    best = min(converged, key=lambda record: record.objective or 0.0)
    objective = significant(best.objective or 0.0, 10)
    return [f"The lowest objective is {objective}, with {best.nnz} non-zeros."]
