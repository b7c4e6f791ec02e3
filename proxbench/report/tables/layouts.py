"""The layouts that arrange an experiment's runs as tables, with their captions.

The layout by tolerance has one table for each problem. The long layout has a row for each problem
and solver. The wide layout has a row for each problem and a group of columns for each solver.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from statistics import fmean, geometric_mean, median
from typing import NamedTuple

from proxbench.measures import TALLY
from proxbench.report.measures import heading_of, intercept_note
from proxbench.report.papers.published import Agreement
from proxbench.report.ranking import all_converged, at_worse_points, has_nonconvex_penalty
from proxbench.report.series import grouped, problem_text, series_of, solver_identifier
from proxbench.report.tables.cells import Cells
from proxbench.report.tables.notes import disagreements, search_notes, spaced, tuning_warnings
from proxbench.report.tables.parameters import RowLabels, row_labels
from proxbench.report.tables.table import Table
from proxbench.report.text import Joined, Math, Named, Tex, joined, scientific, significant
from proxbench.report.times import time_label, timing_advice
from proxbench.store.folder import Experiment, Outcome

_MEASURES = {
    "outer": "outer iterations",
    "inner": "inner iterations",
    "ops": "matrix-vector products",
    "evaluations": "evaluations of the loss",
    "gradients": "gradient evaluations",
    "proxes": "prox evaluations",
    "ratio": "time relative to the fastest external solver",
    "zero_share": "percentage of zeros",
    "order": "order of convergence",
}
_STARTS = {"zeros": "zero", "adjoint": Math("A'b", "A^T b")}
_STOPS = {"residual": "a residual", "duality_gap": "a relative duality gap"}


def caption_by_tolerance(outcomes: list[Outcome]) -> str:
    """Return the default caption of a table that shows one problem at several tolerances."""
    time, problem = time_label(record for _, record in outcomes), outcomes[0].cell.problem
    opening = f"Iterations and {time} to reach each tolerance on "
    return Joined(opening, problem_text(problem), _start(outcomes))


def caption_by_problem(outcomes: list[Outcome], names: Sequence[str]) -> str:
    """Return the default caption of a table that shows the measures `names` by problem."""
    time = time_label(record for _, record in outcomes)
    words = _MEASURES | {"seconds": time}
    *others, last = (words.get(name) or heading_of(name, outcomes) for name in names)
    listed = f"{', '.join(others)} and {last}" if others else last
    stops = {_STOPS.get(record.stop) for _, record in outcomes}
    test = (stops.pop() if len(stops) == 1 else None) or "a tolerance"
    tol = scientific(outcomes[0].cell.tol)
    return Joined(f"The {listed} of each solver, run to {test} of ", tol, _start(outcomes))


def _start(outcomes: list[Outcome]) -> str:
    """Return the end of a caption, which names the starting point."""
    start = outcomes[0].cell.start
    return Joined(", starting from ", _STARTS.get(start, start), ".")


def given_caption(text: str) -> str:
    """Parse a user's caption, treating text between dollar signs as TeX mathematics."""
    pieces = re.split(r"\$([^$]+)\$", text)
    return Joined(*(Math(f"${each}$", each) if k % 2 else each for k, each in enumerate(pieces)))


SolverTrials = list[list[Outcome]]
"""One solver's trials on each problem, with an empty list where the solver was not run."""

SHIFT_DIGITS = 2
"""The number of significant digits with which the shift of the geometric mean is shown."""


def solved_count(column: SolverTrials) -> str:
    """Return the numbers of problems that a solver solved and attempted, as in `3/4`."""
    attempted = [trials for trials in column if _was_run(trials)]
    return f"{sum(map(all_converged, attempted))}/{len(attempted)}"


def mean_times(columns: list[SolverTrials], cells: Cells) -> tuple[list[str], str]:
    """Return each solver's shifted geometric mean time, and a note that defines that mean."""
    on_each = (
        [_seconds(each) for each in row if _has_solved(each)] for row in zip(*columns, strict=True)
    )
    shift = median([min(seconds) for seconds in on_each if seconds] or [0.0])
    if any(at_worse_points(list(chain(*row))) for row in zip(*columns, strict=True)):
        return ["-"] * len(columns), "No mean time is given, because some objectives differ."
    texts: list[str] = []
    for column in columns:
        if all(map(_was_run, column)) and any(map(_has_solved, column)):
            shifted = [_seconds(trials) + shift for trials in column]
            mean = max(geometric_mean(shifted) - shift, 0.0) if all(shifted) else 0.0
            marks = cells.disturbed_marks([run for trials in column for run in trials])
            texts.append(spaced([cells.time_text(mean, None), *marks]))
        else:
            texts.append("-")
    note = (
        "The mean time is a shifted geometric mean. The shift, "
        f"{significant(shift, SHIFT_DIGITS)} s, is the median of the best times on solved "
        "problems. A run that did not converge is counted at its time limit."
    )
    if "-" in texts:
        note += " No mean is given for a solver that skipped a problem or solved none."
    return texts, note


def _was_run(trials: list[Outcome]) -> bool:
    """Return whether a solver ran on a problem: it has trials, and it supports the problem."""
    return bool(trials) and not trials[0].record.objection


def _has_solved(trials: list[Outcome]) -> bool:
    return bool(trials) and all_converged(trials)


def _seconds(trials: list[Outcome]) -> float:
    """Return the mean time of some trials, counting each unconverged trial at its time limit."""
    return fmean(
        (record.seconds or 0.0)
        if record.status == "converged"
        else record.settings["limits"]["seconds"]
        for _, record in trials
    )


LAYOUTS = ("long", "wide")
DEFAULT_MEASURES = ("outer", "inner", "seconds")
ABBREVIATED = {"objective": "obj.", "residual": "res.", "evaluations": "evals"}
"""Short headings for the wide layout, where the full ones would be wider than the numbers."""


class TableOptions(NamedTuple):
    """The user's options for the content and layout of tables."""

    published: bool = False
    """Whether to show the papers' published numbers next to ours."""
    columns: Sequence[str] = ()
    """The measures to show. If this is empty, the config's `table` key decides."""
    caption: str | None = None
    notes: bool = True
    layout: str = "long"
    parameters: bool = False
    """Whether each parameter that varies has a column, in place of the problem's name."""
    caption_tex: str | None = None


def tables_of(
    experiment: Experiment, table_options: TableOptions
) -> Iterator[tuple[Table, Counter[Agreement]]]:
    """Yield each table of an experiment, with counts of its agreements with published numbers."""
    is_wide, manifest = table_options.layout == "wide", experiment.manifest
    is_by_problem = is_wide or table_options.parameters
    names = table_options.columns or manifest.table or (DEFAULT_MEASURES if is_by_problem else ())

    def subject(run: Outcome) -> str:
        return f"{f'{run.cell.tol:g}' if names else run.cell.problem} {run.cell.start}"

    groups, everything = (
        grouped(runs, subject) for runs in (experiment.outcomes, experiment.every_outcome)
    )
    labels: Counter[str] = Counter()
    for key, outcomes in groups.items():
        cells = Cells(table_options.published, table_options.notes, is_wide, manifest.notation)
        if names:
            shown = _with_objective(names, outcomes)
            rows = row_labels(outcomes, table_options.parameters)
            table = (_wide if is_wide else _long)(outcomes, cells, shown, rows)
        else:
            table = _by_tolerance(outcomes, cells)
        words = [experiment.name, key if len(everything) > 1 else ""]
        label = _label([*words, *_differences(table_options, outcomes, everything[key])])
        labels[label] += 1
        table = replace(
            _captioned(table, experiment.name, table_options, is_one_of_several=len(groups) > 1),
            label=f"{label}-{labels[label]}" if labels[label] > 1 else label,
            notes=table.notes + experiment.change_warnings,
            bold_note=cells.bold_note,
            runs=outcomes,
            notation=manifest.notation,
        )
        yield table, cells.agreements


def _differences(options: TableOptions, shown: list[Outcome], every: list[Outcome]) -> list[str]:
    """Return the words that tell a table's label from that of the experiment's default table."""
    problems, all_problems = (dict.fromkeys(c.problem for c, _ in runs) for runs in (shown, every))
    words = [*options.columns, "wide" if options.layout == "wide" else ""]
    return words + (list(problems) if len(problems) < len(all_problems) else [])


def _label(words: list[str]) -> str:
    return re.sub(r"[^A-Za-z0-9.]+", "-", " ".join(words)).strip("-") or "table"


def _captioned(table: Table, name: str, options: TableOptions, is_one_of_several: bool) -> Table:
    """Return a table with the user's caption, or else with the experiment's name in its title."""
    if not (options.caption or options.caption_tex):
        return replace(table, title=Joined(f"{name}: ", table.title))
    given = given_caption(options.caption) if options.caption else Tex(options.caption_tex)
    caption = Joined(given, *([" (", table.title, ")"] if is_one_of_several else []))
    return replace(table, title=caption, caption=caption)


def _with_objective(names: Sequence[str], outcomes: list[Outcome]) -> list[str]:
    """Return the measures to show, which include the objective if any penalty is not convex."""
    is_missing = has_nonconvex_penalty(outcomes) and "objective" not in names
    return ["objective", *names] if is_missing else list(names)


def _by_tolerance(outcomes: list[Outcome], cells: Cells) -> Table:
    """Return a table with a row for each tolerance and measure, and a column for each solver.

    This is the layout of the IRPN paper.
    """
    series = series_of(outcomes)
    header = [["tol"], [""], *map(cells.heading, series)]
    columns = [grouped(each.outcomes, lambda run: run.cell.tol) for each in series]
    names = [*DEFAULT_MEASURES] + (["ratio"] if any(cell.peer for cell, _ in outcomes) else [])
    blocks = []
    for tol, competitors in grouped(outcomes, lambda run: run.cell.tol).items():
        best = _best_peer(competitors)
        block = [
            [
                "",
                heading_of(name, outcomes),
                *cells.texts([c.get(tol, []) for c in columns], name, name == "seconds", best),
            ]
            for name in _with_objective(names, outcomes)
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
        Joined(problem_text(outcomes[0].cell.problem), f", from {outcomes[0].cell.start}"),
        header,
        blocks,
        stub=2,
        may_transpose=True,
        notes=cells.notes({"": series}, remarks),
        caption=caption_by_tolerance(outcomes),
        advice=timing_advice(outcomes),
    )


def _needed(names: Sequence[str], runs: list[Outcome]) -> list[str]:
    """Return the measures to show for some runs. Without an inner loop, one count is enough."""
    has_outer = any(record.outer is not None for _, record in runs)
    return [name for name in names if name != "outer" or has_outer or "inner" not in names]


def _long(outcomes: list[Outcome], cells: Cells, names: Sequence[str], labels: RowLabels) -> Table:
    """Return a table with a row for each problem and solver, and a column for each measure."""
    names, stub = _needed(names, outcomes), len(labels.header)
    headings = (heading_of(name, outcomes) for name in names)
    header = [*labels.header, ["solver"], *([heading] for heading in headings)]
    shows_time = bool({"seconds", "ratio"} & set(names))
    blocks = []
    for problem, competitors in grouped(outcomes, lambda run: run.cell.problem).items():
        best, series = _best_peer(competitors), series_of(competitors)
        solvers = [joined(" ", cells.heading(each, shows_time)) for each in series]
        trials = [each.outcomes for each in series]
        measures = [cells.texts(trials, name, name == names[-1], best) for name in names]
        block = [[*[""] * stub, *row] for row in zip(solvers, *measures, strict=True)]
        block[0][:stub] = labels.by_problem[problem]
        blocks.append(block)
    if all(len(block) == 1 for block in blocks):
        blocks = [[block[0] for block in blocks]]
    table = Table("", header, blocks, stub + 1, may_lift_labels=labels.header == [["problem"]])
    return _described(table, outcomes, cells, names, shows_time)


def _wide(outcomes: list[Outcome], cells: Cells, names: Sequence[str], labels: RowLabels) -> Table:
    """Return a table with a row for each problem, and a group of columns for each solver.

    This is the layout of Zhu's paper. Two final rows give the number of problems solved and the
    mean time.
    """
    problems = grouped(outcomes, lambda run: run.cell.problem)
    all_under_a_second = all((record.seconds or 0.0) < 1 for _, record in outcomes)
    # Published times are in seconds, and a user's heading for the time may say so too.
    must_be_seconds = cells.shows_published or "seconds" in cells.notation
    cells.in_milliseconds = all_under_a_second and not must_be_seconds
    solvers = list(grouped(outcomes, solver_identifier(problems.values())).values())
    named = series_of([runs[0] for runs in solvers])
    groups = [
        cells.heading(each._replace(outcomes=runs))
        for each, runs in zip(named, solvers, strict=True)
    ]
    by_problem = [grouped(runs, lambda run: run.cell.problem) for runs in solvers]
    columns = [[runs.get(problem, []) for problem in problems] for runs in by_problem]
    shown, stub = [_needed(names, runs) for runs in solvers], len(labels.header)
    last = [name for name in names if all(name in own for own in shown)][-1]
    rows = []
    for (problem, competitors), *trials in zip(problems.items(), *columns, strict=True):
        best = _best_peer(competitors)
        texts = {name: cells.texts(trials, name, name == last, best) for name in names}
        measures = (texts[name][k] for k, own in enumerate(shown) for name in own)
        rows.append([*labels.by_problem[problem], *measures])

    def last_row(label: str, texts: Iterable[str]) -> list[str]:
        under, pairs = "seconds" if "seconds" in names else last, zip(texts, shown, strict=True)
        values = (text if name == under else "" for text, own in pairs for name in own)
        return [label, *[""] * (stub - 1), *values]

    def heading(name: str, own: Sequence[str]) -> list[str]:
        text = ABBREVIATED.get(name) or heading_of(name, outcomes)
        if name == "inner" and "outer" in names and "outer" not in own:
            text = "iter."
        if (key := name.removeprefix(TALLY)) in cells.notation:
            return [Named([key], text)]
        return (text.replace("(s)", "(ms)") if cells.in_milliseconds else text).rsplit(" ", 1)

    means, note = mean_times(columns, cells)
    last_rows = [
        last_row("solved", map(solved_count, columns)),
        last_row(Joined("mean ", joined(" ", heading("seconds", ()))), means),
    ]
    header = [*labels.header, *(heading(name, own) for own in shown for name in own)]
    table = Table("", header, [rows, last_rows], stub, [note], groups=groups, may_lift_labels=False)
    return _described(replace(table, spans=list(map(len, shown))), outcomes, cells, names, True)


def _described(
    table: Table, outcomes: list[Outcome], cells: Cells, names: Sequence[str], shows_time: bool
) -> Table:
    """Add the title, caption, notes and timing advice to a table in the long or wide layout."""
    problems = grouped(outcomes, lambda run: run.cell.problem)
    series = {problem: series_of(competitors) for problem, competitors in problems.items()}
    remarks = table.notes + _stopping(outcomes) + search_notes(outcomes) + tuning_warnings(outcomes)
    if {"nnz", "zero_share"} & set(names):
        remarks += intercept_note(outcomes)
    for name in names:
        if name.startswith(TALLY) and not any(record.measure(name) for _, record in outcomes):
            remarks.append(f"No run counted an event named '{name.removeprefix(TALLY)}'.")
    return replace(
        table,
        title=Joined(f"from {outcomes[0].cell.start}, to ", scientific(outcomes[0].cell.tol)),
        notes=cells.notes(series, remarks),
        caption=caption_by_problem(outcomes, names),
        advice=timing_advice(outcomes) if shows_time else [],
    )


def _best_peer(competitors: list[Outcome]) -> list[Outcome]:
    """Return the trials of the fastest external solver that always converged, or an empty list."""
    finished = [
        peer.outcomes
        for peer in series_of([run for run in competitors if run.cell.peer])
        if all(record.status == "converged" for _, record in peer.outcomes)
    ]
    return min(finished, key=lambda trials: fmean(r.seconds or 0.0 for _, r in trials), default=[])


def _best_objective(outcomes: list[Outcome]) -> list[str]:
    """Return a note on the lowest objective of the converged runs, if they used the same data."""
    converged = [record for _, record in outcomes if record.status == "converged"]
    if not converged or len({record.provenance.data_hash for record in converged}) > 1:
        return []
    best = min(converged, key=lambda record: record.objective or 0.0)
    objective = significant(best.objective or 0.0, 10)
    lowest = f"The lowest objective is {objective}, with {best.nnz} non-zeros."
    return [lowest, *intercept_note(outcomes)]


def _stopping(outcomes: list[Outcome]) -> list[str]:
    """Return notes on non-default stopping tests, and on converged runs whose objectives differ."""
    notes, stops = [], grouped(outcomes, lambda run: run.record.stop)
    for stop, runs in stops.items():
        problems = ", ".join(dict.fromkeys(cell.problem for cell, _ in runs))
        where = f" on {problems}" if len(stops) > 1 else ""
        what = "the duality gap, relative to the objective" if stop == "duality_gap" else stop
        if stop != "residual":
            notes.append(f"The tolerance{where} bounds {what}.")
    if has_nonconvex_penalty(outcomes):
        notes.append(
            "With a nonconvex penalty, solvers may end at different stationary points. Only those "
            "that reach the lowest objective are ranked."
        )
    return notes + disagreements(outcomes)
