"""Arranges an experiment's runs as tables."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from proxbench.report.measures import counting_caveat, heading_of
from proxbench.report.papers.published import Agreement
from proxbench.report.series import grouped, series_of
from proxbench.report.tables import captions
from proxbench.report.tables.cells import Cells
from proxbench.report.tables.disagreements import disagreements
from proxbench.report.tables.table import Table
from proxbench.report.tables.tuning import search_notes, tuning_warnings
from proxbench.report.text import Joined, joined, scientific, significant
from proxbench.report.times import machine_advice
from proxbench.store.folder import Experiment, Outcome


class Wishes(NamedTuple):
    """What the user asks of the tables."""

    published: bool = False
    columns: Sequence[str] = ()
    """Default: the config's."""
    caption: str | None = None
    notes: bool = True


def tables_of(experiment: Experiment, wishes: Wishes) -> Iterator[tuple[Table, Counter[Agreement]]]:
    """Each table, with the count of its verdicts on published numbers."""
    names = wishes.columns or experiment.manifest.table
    groups = grouped(
        experiment.outcomes,
        lambda run: (run.cell.start, run.cell.tol if names else run.cell.problem),
    )
    labels: Counter[str] = Counter()
    for outcomes in groups.values():
        cells, cell = Cells(wishes.published, wishes.notes), outcomes[0].cell
        if names:
            table, what = _by_problem(outcomes, cells, names), f"{cell.tol:g}"
        else:
            table, what = _by_tolerance(outcomes, cells), cell.problem
        whole = f"{experiment.name} {what} {cell.start}" if len(groups) > 1 else experiment.name
        label = re.sub(r"[^A-Za-z0-9.]+", "-", whole).strip("-") or "table"
        labels[label] += 1
        label += f"-{labels[label]}" if labels[label] > 1 else ""
        title, caption = Joined(f"{experiment.name}: ", table.title), table.caption
        if wishes.caption:
            which = [" (", table.title, ")"] * (len(groups) > 1)
            title = caption = Joined(captions.as_given(wishes.caption), *which)
        notes = table.notes + experiment.change_warnings
        yield replace(table, title=title, caption=caption, label=label, notes=notes), cells.verdicts


def _by_tolerance(outcomes: list[Outcome], cells: Cells) -> Table:
    """The IRPN paper's layout: tolerance by measure, with a column for each solver."""
    series = series_of(outcomes)
    header = [["tol"], [""], *map(cells.heading, series)]
    columns = [grouped(each.outcomes, lambda run: run.cell.tol) for each in series]
    names = ["outer", "inner", "seconds"] + ["ratio"] * any(cell.peer for cell, _ in outcomes)
    blocks = []
    for tol, rivals in grouped(outcomes, lambda run: run.cell.tol).items():
        best = _best_peer(rivals)
        block = [
            [
                "",
                heading_of(name, outcomes),
                *cells.texts([c.get(tol, []) for c in columns], name, name == "seconds", best),
            ]
            for name in names
        ]
        block[0][0] = scientific(tol)
        blocks.append(block)
    remarks = (
        _best_objective(outcomes)
        + _stopping(outcomes)
        + search_notes(outcomes)
        + tuning_warnings(outcomes)
    )
    return Table(
        f"{outcomes[0].cell.problem}, from {outcomes[0].cell.start}",
        header,
        blocks,
        stub=2,
        notes=cells.notes({"": series}, remarks),
        caption=captions.by_tolerance(outcomes),
        advice=machine_advice(outcomes),
    )


def _by_problem(outcomes: list[Outcome], cells: Cells, names: Sequence[str]) -> Table:
    """The other two papers' layout: a row for each problem and solver, and a column per measure."""
    headings = (heading_of(name, outcomes) for name in names)
    header = [["problem"], ["solver"], *([heading] for heading in headings)]
    shows_time = bool({"seconds", "ratio"} & set(names))
    blocks, series = [], {}
    for problem, rivals in grouped(outcomes, lambda run: run.cell.problem).items():
        best, series[problem] = _best_peer(rivals), series_of(rivals)
        solvers = [joined(" ", cells.heading(each, shows_time)) for each in series[problem]]
        trials = [each.outcomes for each in series[problem]]
        measures = [cells.texts(trials, name, name == names[-1], best) for name in names]
        block = [["", *row] for row in zip(solvers, *measures, strict=True)]
        block[0][0] = problem
        blocks.append(block)
    if all(len(block) == 1 for block in blocks):
        blocks = [[block[0] for block in blocks]]
    remarks = _stopping(outcomes) + search_notes(outcomes) + tuning_warnings(outcomes)
    remarks += counting_caveat(outcomes) if {"nnz", "zero_share"} & set(names) else []
    return Table(
        Joined(f"from {outcomes[0].cell.start}, to ", scientific(outcomes[0].cell.tol)),
        header,
        blocks,
        stub=2,
        notes=cells.notes(series, remarks),
        caption=captions.by_problem(outcomes, names),
        advice=machine_advice(outcomes) if shows_time else [],
    )


def _best_peer(rivals: list[Outcome]) -> list[Outcome]:
    """The trials of the fastest peer that converged in all of them, if there is one."""
    finished = [
        peer.outcomes
        for peer in series_of([run for run in rivals if run.cell.peer])
        if all(record.status == "converged" for _, record in peer.outcomes)
    ]
    return min(finished, key=lambda trials: fmean(r.seconds or 0.0 for _, r in trials), default=[])


def _best_objective(outcomes: list[Outcome]) -> list[str]:
    converged = [record for _, record in outcomes if record.status == "converged"]
    if not converged or len({record.provenance.data_hash for record in converged}) > 1:
        return []
    best = min(converged, key=lambda record: record.objective or 0.0)
    objective = significant(best.objective or 0.0, 10)
    lowest = f"The lowest objective is {objective}, with {best.nnz} non-zeros."
    return [lowest, *counting_caveat(outcomes)]


def _stopping(outcomes: list[Outcome]) -> list[str]:
    """Notes on a stopping test other than the residual, and on converged runs that disagree."""
    notes, stops = [], grouped(outcomes, lambda run: run.record.stop)
    for stop, runs in stops.items():
        problems = ", ".join(dict.fromkeys(cell.problem for cell, _ in runs))
        where = f" on {problems}" * (len(stops) > 1)
        what = "the duality gap, relative to the objective" if stop == "duality_gap" else stop
        notes += [f"The tolerance{where} bounds {what}."] * (stop != "residual")
    return notes + disagreements(outcomes)
