"""Formatting of table cells, with their footnotes."""

from collections import Counter
from collections.abc import Collection, Iterator
from functools import partial
from math import hypot
from statistics import fmean, stdev

from proxbench.measures import BUILT_IN_TALLIES, MEASURES
from proxbench.report import papers, times
from proxbench.report.measures import measure_of, value_of, value_text
from proxbench.report.papers.published import Agreement, Paper, tally
from proxbench.report.ranking import (
    PAIRED_RULE,
    all_converged,
    are_best,
    at_worse_points,
    on_common_seeds,
)
from proxbench.report.series import Series, grouped
from proxbench.report.tables.notes import Footnotes, Mark, choice_note, spaced
from proxbench.report.text import Highlighted, Joined, Math, joined, mean_and_spread
from proxbench.store.folder import Outcome
from proxbench.store.records import Record

COMPACT_DIGITS = 5
"""The largest number of digits in a compact cell, as used in the wide layout."""

_SIGNS = {"exact": Math("=", "="), "close": Math("~", r"\approx"), "differs": Math("!=", r"\neq")}
_PLUS_MINUS = Math("+-", r"\pm")
_SELF_REPORTED = "The counts are reported by the solver itself, and are not verified."
_STOP_REASONS = {
    "time_limit": "stopped at the time limit",
    "iteration_limit": "stopped at the iteration limit",
    "ops_limit": "stopped at the limit on matrix-vector products",
    "stalled": "stalled before reaching the tolerance",
    "diverged": "diverged",
}


def ending_of(outcome: Outcome) -> str | None:
    """Return a phrase that says how a run ended, or None if it converged."""
    record = outcome.record
    if record.objection:
        return f"could not be made, because the solver {record.objection}"
    if record.error:
        return f"failed: {record.error.splitlines()[-1]}"
    how = record.cut_short or _STOP_REASONS.get(record.status)
    return f"{how}, so the values shown are for {record.path_end}" if record.path_end else how


class Cells:
    """A formatter for the cells of one table, which collects the table's notes as it goes."""

    def __init__(
        self,
        published: bool,
        marks_headings: bool = True,
        is_compact: bool = False,
        notation: Collection[str] = (),
    ) -> None:
        """Start a table with no footnotes.

        With `published`, cells also show the papers' numbers. With `marks_headings`, solver
        headings get footnotes. With `is_compact`, cells have fewer digits and no spread, and powers
        of ten are written as in 1.2e-7 even in LaTeX. `notation` has the names that the user's
        TeX replaces.
        """
        self._marks_headings, self._is_compact = marks_headings, is_compact
        self.in_milliseconds, self.notation = False, notation
        self.agreements: Counter[Agreement] = Counter()
        self.shows_published = published
        self._papers: dict[Paper, None] = {}
        self._footnotes = Footnotes()
        self.mark = self._footnotes.mark
        self._trials: set[int] = set()
        self._timing_spreads: list[float] = []
        """The relative spreads of the times that come from a single trial."""

    def heading(self, series: Series, shows_time: bool = True) -> list[str]:
        """Return a solver's heading, with footnotes on its tuning, set-up time and counts.

        The footnotes name neither the problem nor the solver, so that several rows can share one.
        """
        if not self._marks_headings:
            return series.heading
        title, *options = series.heading
        marks: list[str] = [self.mark(note)] if (note := choice_note(series.outcomes)) else []
        for runs in grouped(series.outcomes, lambda run: run.cell.problem).values():
            records = [record for _, record in runs]
            if shows_time:
                marks += self._timing_marks(records)
            marks += self._tally_marks(records)
            if any(each.on_trust for each in records):
                marks.append(self.mark(_SELF_REPORTED))
        return [spaced([title, *dict.fromkeys(marks)]), *options]

    def _timing_marks(self, records: list[Record]) -> Iterator[str]:
        """Yield footnote marks for significant set-up times and for how a program was timed."""
        for name in dict.fromkeys(name for record in records for name in record.setup):
            seconds = fmean(record.setup[name] for record in records if name in record.setup)
            if seconds > min(1e-4, 0.01 * fmean(record.seconds or 0.0 for record in records)):
                note = f"The time includes {{}} s for the {name}."
                written = partial(times.format_to_precision, spread=None)
                yield self._footnotes.mark_amount(note, seconds, written)
        if noted := next((record for record in records if record.timing_note), None):
            lack = "write `cpu_seconds`" if noted.on_cpu_clock else "time itself"
            yield self.mark(f"The program does not {lack}, so its time {noted.timing_note}.")

    def _tally_marks(self, records: list[Record]) -> Iterator[str]:
        """Yield a footnote mark for the mean per run of each event that a solver counted."""
        totals = sum((Counter(record.tallies) for record in records), Counter[str]())
        for name, total in totals.items():
            written = partial(value_text, measure=MEASURES["ops"])
            event = BUILT_IN_TALLIES.get(name, f"the solver reported '{name}'")
            note = (
                f"In an average run, {event} {{}} {'time' if total == len(records) else 'times'}."
            )
            yield self._footnotes.mark_amount(note, total / len(records), written)

    def texts(
        self, competitors: list[list[Outcome]], name: str, ending: bool, best_peer: list[Outcome]
    ) -> list[str]:
        """Return each solver's cell for the measure `name`.

        Each item of `competitors` holds one solver's trials. If `ending` is true, a cell whose runs
        did not converge gets a footnote that says why.
        """
        return [
            self._text(trials, name, ending, best_peer, is_best)
            for trials, is_best in zip(competitors, are_best(name, competitors), strict=True)
        ]

    def _text(
        self,
        trials: list[Outcome],
        name: str,
        ending: bool,
        best_peer: list[Outcome],
        is_best: bool,
    ) -> str:
        """Return one cell: the mean over trials, its spread, any published number and footnotes."""
        if not trials:
            return ""
        self._trials.add(len(trials))
        if name == "ratio":
            pieces = self._ratio(trials, best_peer)
        elif name == "seconds":
            pieces = self._time([record for _, record in trials])
        else:
            pieces = self._mean(trials, name)
        if self._is_compact:
            pieces = [str.__str__(pieces[0]), *(each for each in pieces if isinstance(each, Mark))]
        if is_best:
            pieces[0] = Highlighted("best", pieces[0])
        if self.shows_published:
            pieces += self._published_pieces(trials, name)
        was_cut_by_time = ending and any(record.status == "time_limit" for _, record in trials)
        if was_cut_by_time or name in ("seconds", "ratio"):
            pieces += self.disturbed_marks(trials)
        return spaced(pieces + (self._status_marks(trials) if ending else []))

    def disturbed_marks(self, runs: list[Outcome]) -> list[str]:
        return [self.mark(f"Disturbed: {times.DISTURBED}.")] if times.any_disturbed(runs) else []

    def _mean(self, trials: list[Outcome], name: str) -> list[str]:
        values = [v for _, record in trials if (v := value_of(name, record)) is not None]
        measure = measure_of(name, trials[0].record)
        if self._is_compact:
            measure = measure._replace(digits=min(measure.digits, COMPACT_DIGITS))
        text = value_text(fmean(values), measure) if values else "-"
        if len(set(values)) < 2 or measure.notation == "scientific":
            return [text]
        mean, spread = mean_and_spread(text, fmean(values), stdev(values))
        return [mean, _PLUS_MINUS, spread]

    def _time(self, records: list[Record]) -> list[str]:
        if not (seconds := [record.seconds for record in records if record.seconds is not None]):
            return ["-"]
        spread = times.relative_spread(records)
        pieces = [self.time_text(fmean(seconds), spread)]
        if spread is None:
            return pieces
        if len(seconds) == 1:
            self._timing_spreads.append(spread)
        return [*pieces, _PLUS_MINUS, times.percent(spread)]

    def time_text(self, seconds: float, spread: float | None) -> str:
        return times.format_to_precision(seconds * (1000 if self.in_milliseconds else 1), spread)

    def _ratio(self, trials: list[Outcome], best: list[Outcome]) -> list[str]:
        """Return the pieces of a cell that shows the trials' time divided by that of `best`.

        The cell is a dash if a trial did not converge, because its time covers only part of the
        work, or if the two solvers ended at different stationary points.
        """
        has_converged = all_converged(trials)
        trials, best = on_common_seeds(trials, best)
        ours, theirs = ([record for _, record in side] for side in (trials, best))
        if not (best and has_converged) or at_worse_points(trials + best):
            return ["-"]
        our_time, their_time = (fmean(r.seconds or 0.0 for r in side) for side in (ours, theirs))
        if not their_time:
            return ["-"]
        spreads = [times.relative_spread(side) for side in (ours, theirs)]
        spread = None if None in spreads else hypot(*filter(None, spreads))
        pieces = [times.format_to_precision(our_time / their_time, spread)]
        if times.any_disturbed(best) and not times.any_disturbed(trials):
            pieces.append(
                self.mark(
                    "Other programs disturbed the timing of the fastest peer, so the ratio "
                    "is underestimated."
                )
            )
        return pieces

    def _status_marks(self, trials: list[Outcome]) -> list[str]:
        """Return footnote marks for trials that were skipped, did not converge or had warnings."""
        if reason := trials[0].record.objection:
            return [self.mark(f"Not run: {trials[0].cell.title} {reason}.")]
        marks: list[str] = []
        for how, some in grouped(trials, ending_of).items():
            who = f"{len(some)} of {len(trials)} trials" if len(trials) > 1 else "The run"
            if how:
                marks.append(self.mark(f"{who} {how}."))
        if warning := next((record.warning for _, record in trials if record.warning), None):
            marks.append(self.mark(f"Warning: {warning}."))
        return marks

    def _published_pieces(self, trials: list[Outcome], measure: str) -> list[str]:
        """Return the pieces of a cell that show the published number and its agreement."""
        found = papers.compare(trials)
        if not found or measure not in found[1]:
            return []
        self._papers[found[0]] = None
        published, agreement, why = found[1][measure]
        if agreement is None:
            return [f"({published})"]
        self.agreements[agreement] += 1
        return [
            Highlighted(agreement, _SIGNS[agreement], " ", published),
            *([self.mark(why)] if why else []),
        ]

    def notes(self, series: dict[str, list[Series]], remarks: list[str]) -> list[str]:
        """Return the notes to print under the table. `series` maps each problem to its solvers."""
        notes = self._footnotes.notes() + remarks + _option_notes(series)
        if self._timing_spreads and self._is_compact:
            widest = times.percent(max(self._timing_spreads))
            notes.append(
                "Each time is the median of repeated timings. Half their interquartile range is "
                f"at most {widest}."
            )
        elif self._timing_spreads:
            spread = " half their interquartile range."
            notes.append(
                Joined("Each time is the median of repeated timings ", _PLUS_MINUS, spread)
            )
        if (most := max(self._trials)) > 1:
            fewer = _fewer_trials(series, most)
            trials = f"{'up to ' if len(self._trials) > 1 and not fewer else ''}{most} trials"
            deviation = [] if self._is_compact else [_PLUS_MINUS, " standard deviation "]
            notes.append(Joined("Mean ", *deviation, f"over {'; '.join([trials, *fewer])}."))
        for paper in self._papers:
            signs = [
                Highlighted(agreement, sign, f" {agreement}") for agreement, sign in _SIGNS.items()
            ]
            notes.append(
                Joined(
                    f"Our value is followed by that of {paper.citation}: ",
                    joined(", ", list(signs)),
                    f". {paper.rule} Published values in parentheses, such as times on other "
                    "hardware, are not judged.",
                )
            )
        if self.agreements:
            notes.append(f"Published: {tally(self.agreements)}.")
        elif self.shows_published and not self._papers:
            notes.append("No paper has published numbers for these settings.")
        return notes + _unequal_trials(series)

    @property
    def bold_note(self) -> str:
        """The sentences that explain which values are bold."""
        if max(self._trials, default=1) > 1:
            return f"Bold marks the converged solvers that no other solver beats. {PAIRED_RULE}"
        return (
            "Bold marks the lowest value among converged runs, and values that tie within their "
            "spreads."
        )


def _unequal_trials(series: dict[str, list[Series]]) -> list[str]:
    """Return a warning if the solvers on any one problem have run on different seeds."""

    def seeds(each: Series) -> frozenset[int]:
        return frozenset(cell.seed for cell, _ in each.outcomes)

    uneven = [problem for problem, each in series.items() if len(set(map(seeds, each))) > 1]
    where = f"on {'; '.join(uneven)}, " if any(uneven) else ""
    warning = (
        f"Warning: {where}the solvers' means are over different instances, so they cannot be "
        "compared directly. Rankings and ratios use only the instances that two solvers share."
    )
    return [warning] if uneven else []


def _fewer_trials(series: dict[str, list[Series]], most: int) -> list[str]:
    """Return phrases that list the problems with fewer than `most` trials.

    An example is `2 on 60 dB and 80 dB`, or `2 for IPN on 60 dB` if only some solvers have fewer.
    """
    problems: dict[tuple[int, str], list[str]] = {}
    for problem, competitors in series.items():
        for count in {len(each.outcomes) for each in competitors if problem} - {most}:
            some = [each for each in competitors if len(each.outcomes) == count]
            titles = " and ".join(dict.fromkeys(each.heading[0] for each in some))
            who = f" for {titles}" if len(some) < len(competitors) else ""
            problems.setdefault((count, who), []).append(problem)
    return [f"{count}{who} on {' and '.join(where)}" for (count, who), where in problems.items()]


def _option_notes(series: dict[str, list[Series]]) -> list[str]:
    """Return notes that list the solver options not shown in any heading.

    Problems with the same options share one note.
    """
    problems: dict[str, list[str]] = {}
    for problem, competitors in series.items():
        problems.setdefault(_shared_options(competitors), []).append(problem)
    return [
        Joined(f"Options{' on ' + ' and '.join(where) if len(problems) > 1 else ''}: ", text, ".")
        for text, where in problems.items()
        if text
    ]


def _shared_options(series: list[Series]) -> str:
    by_title = {each.heading[0]: joined(", ", each.shared) for each in series}
    if len(set(by_title.values())) == 1:
        return next(iter(by_title.values()))
    parts: list[str] = [
        Joined(f"{title} ", options) for title, options in by_title.items() if options
    ]
    return joined("; ", parts)
