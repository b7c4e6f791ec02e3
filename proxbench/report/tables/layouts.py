"""Arranges an experiment's runs as tables."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from statistics import fmean
from typing import NamedTuple

from proxbench.report.measures import counting_caveat, heading_of
from proxbench.report.papers.published import Agreement
from proxbench.report.series import contender_among, grouped, series_of
from proxbench.report.tables import captions, summary
from proxbench.report.tables.cells import Cells
from proxbench.report.tables.disagreements import disagreements
from proxbench.report.tables.table import Table
from proxbench.report.tables.tuning import search_notes, tuning_warnings
from proxbench.report.text import Joined, joined, scientific, significant
from proxbench.report.times import machine_advice
from proxbench.store.folder import Experiment, Outcome

LAYOUTS = ("long", "wide")
USUAL_MEASURES = ("outer", "inner", "seconds")
ABBREVIATED = {"objective": "obj.", "residual": "res.", "evaluations": "evals"}
"""In a wide table, where these headings would be wider than their numbers."""


class Wishes(NamedTuple):
    """What the user asks of the tables."""

    published: bool = False
    columns: Sequence[str] = ()
    """Default: the config's."""
    caption: str | None = None
    notes: bool = True
    layout: str = "long"


def tables_of(experiment: Experiment, wishes: Wishes) -> Iterator[tuple[Table, Counter[Agreement]]]:
    """Each table, with the count of its verdicts on published numbers."""
    is_wide = wishes.layout == "wide"
    names = wishes.columns or experiment.manifest.table or USUAL_MEASURES * is_wide
    groups = grouped(
        experiment.outcomes,
        lambda run: (run.cell.start, run.cell.tol if names else run.cell.problem),
    )
    labels: Counter[str] = Counter()
    for outcomes in groups.values():
        cells, cell = Cells(wishes.published, wishes.notes, is_wide), outcomes[0].cell
        if names:
            table, what = (_wide if is_wide else _long)(outcomes, cells, names), f"{cell.tol:g}"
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
    names = [*USUAL_MEASURES] + ["ratio"] * any(cell.peer for cell, _ in outcomes)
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


def _long(outcomes: list[Outcome], cells: Cells, names: Sequence[str]) -> Table:
    """A row for each problem and solver, and a column per measure."""
    headings = (heading_of(name, outcomes) for name in names)
    header = [["problem"], ["solver"], *([heading] for heading in headings)]
    shows_time = bool({"seconds", "ratio"} & set(names))
    blocks = []
    for problem, rivals in grouped(outcomes, lambda run: run.cell.problem).items():
        best, series = _best_peer(rivals), series_of(rivals)
        solvers = [joined(" ", cells.heading(each, shows_time)) for each in series]
        trials = [each.outcomes for each in series]
        measures = [cells.texts(trials, name, name == names[-1], best) for name in names]
        block = [["", *row] for row in zip(solvers, *measures, strict=True)]
        block[0][0] = problem
        blocks.append(block)
    if all(len(block) == 1 for block in blocks):
        blocks = [[block[0] for block in blocks]]
    table = Table("", header, blocks, stub=2)
    return _described(table, outcomes, cells, names, shows_time)


def _wide(outcomes: list[Outcome], cells: Cells, names: Sequence[str]) -> Table:
    """Zhu's layout: a row for each problem, and a group of columns for each solver."""
    problems = grouped(outcomes, lambda run: run.cell.problem)
    is_quick = all((record.seconds or 0.0) < 1 for _, record in outcomes)
    cells.in_milliseconds = is_quick and not cells.shows_published  # which are in seconds
    solvers = list(grouped(outcomes, contender_among(problems.values())).values())
    named = series_of([runs[0] for runs in solvers])
    groups = [
        cells.heading(each._replace(outcomes=runs))
        for each, runs in zip(named, solvers, strict=True)
    ]
    by_problem = [grouped(runs, lambda run: run.cell.problem) for runs in solvers]
    columns = [[runs.get(problem, []) for problem in problems] for runs in by_problem]
    rows = []
    for (problem, rivals), *trials in zip(problems.items(), *columns, strict=True):
        best = _best_peer(rivals)
        measures = [cells.texts(trials, name, name == names[-1], best) for name in names]
        rows.append([problem, *chain.from_iterable(zip(*measures, strict=True))])

    def last_row(label: str, texts: Iterable[str]) -> list[str]:
        under = "seconds" if "seconds" in names else names[-1]
        return [label, *(text if name == under else "" for text in texts for name in names)]

    def heading(name: str) -> str:
        text = ABBREVIATED.get(name) or heading_of(name, outcomes)
        return text.replace("(s)", "(ms)") if cells.in_milliseconds else text

    means, note = summary.mean_times(columns, cells)
    last_rows = [
        last_row("solved", map(summary.solved, columns)),
        last_row(f"mean {heading('seconds')}", means),
    ]
    header = [["problem"], *(heading(name).rsplit(" ", 1) for _ in solvers for name in names)]
    table = Table("", header, [rows, last_rows], stub=1, notes=[note], groups=groups)
    return _described(table, outcomes, cells, names, shows_time=True)


def _described(
    table: Table, outcomes: list[Outcome], cells: Cells, names: Sequence[str], shows_time: bool
) -> Table:
    """A table of several problems, with its title, caption, notes and advice."""
    problems = grouped(outcomes, lambda run: run.cell.problem)
    series = {problem: series_of(rivals) for problem, rivals in problems.items()}
    remarks = table.notes + _stopping(outcomes) + search_notes(outcomes) + tuning_warnings(outcomes)
    remarks += counting_caveat(outcomes) if {"nnz", "zero_share"} & set(names) else []
    return replace(
        table,
        title=Joined(f"from {outcomes[0].cell.start}, to ", scientific(outcomes[0].cell.tol)),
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
