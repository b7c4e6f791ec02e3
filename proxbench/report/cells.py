"""The text of a table's cells, and the notes that their marks refer to."""

from collections import Counter
from collections.abc import Callable
from statistics import fmean, stdev
from typing import NamedTuple

from proxbench.experiment.store import Outcome
from proxbench.report import papers
from proxbench.report.published import Paper, Verdict, tally
from proxbench.report.series import Series, grouped
from proxbench.report.text import Joined, Math, joined, significant


class Measure(NamedTuple):
    heading: str
    text: Callable[[float], str]


def _count(value: float) -> str:
    return f"{value:.0f}" if value == round(value) or value >= 100 else f"{value:.1f}"


MEASURES = {
    "outer": Measure("outer", _count),
    "inner": Measure("inner", _count),
    "seconds": Measure("time (s)", lambda value: significant(value, 3)),
}

_SIGNS = {"exact": Math("=", "="), "close": Math("~", r"\approx"), "differs": Math("!=", r"\neq")}
_PLUS_MINUS = Math("+-", r"\pm")
_ENDINGS = {
    "time_limit": "stopped at the time limit",
    "iteration_limit": "stopped at the iteration limit",
    "stalled": "stalled short of the tolerance",
    "diverged": "diverged",
}


class Cells:
    """Writes the cells of one table, and then its notes."""

    def __init__(self, published: bool) -> None:
        self.verdicts: Counter[Verdict] = Counter()
        self._published = published
        self._papers: dict[Paper, None] = {}
        self._footnotes: dict[str, str] = {}
        self._trials: set[int] = set()

    def mark(self, note: str) -> str:
        return self._footnotes.setdefault(note, f"[{len(self._footnotes) + 1}]")

    def heading(self, series: Series) -> list[str]:
        """A solver's heading, with a footnote for each piece of set-up that it reports."""
        title, *options = series.heading
        setups = [record.setup for _, record in series.outcomes]
        for name in dict.fromkeys(name for setup in setups for name in setup):
            seconds = significant(fmean(setup[name] for setup in setups if name in setup), 3)
            title += " " + self.mark(
                f"{series.heading[0]}'s time includes {seconds} s for the {name}."
            )
        return [title, *options]

    def text(self, trials: list[Outcome], measure: str) -> str:
        """The mean over trials and its spread, the published number, and any marks."""
        if not trials:
            return ""
        self._trials.add(len(trials))
        values = [v for _, record in trials if (v := getattr(record, measure)) is not None]
        pieces = [MEASURES[measure].text(fmean(values)) if values else "-"]
        if len(set(values)) > 1:
            pieces += [_PLUS_MINUS, significant(stdev(values), 2)]
        if self._published:
            pieces += self._beside_published(trials, measure)
        if measure == "seconds":
            pieces += self._endings(trials)
        return joined(" ", pieces)

    def _endings(self, trials: list[Outcome]) -> list[str]:
        def ending(outcome: Outcome) -> str | None:
            error = outcome.record.error
            return (
                f"failed: {error.splitlines()[-1]}"
                if error
                else _ENDINGS.get(outcome.record.status)
            )

        marks = []
        for how, some in grouped(trials, ending).items():
            who = f"{len(some)} of {len(trials)} trials" if len(trials) > 1 else "The run"
            marks += [self.mark(f"{who} {how}.")] if how else []
        return marks

    def _beside_published(self, trials: list[Outcome], measure: str) -> list[str]:
        found = papers.compare(trials)
        if not found or measure not in found[1]:
            return []
        self._papers[found[0]] = None
        published, verdict, why = found[1][measure]
        if verdict is None:
            return [f"({published})"]
        self.verdicts[verdict] += 1
        return [_SIGNS[verdict], published, *([self.mark(why)] if why else [])]

    def notes(self, series: list[Series], remarks: list[str]) -> list[str]:
        notes: list[str] = [f"{mark} {note}" for note, mark in self._footnotes.items()]
        notes += remarks
        if options := _shared_options(series):
            notes.append(options)
        if counts := sorted(self._trials - {1}):
            trials = " or ".join(map(str, counts))
            notes.append(Joined("Mean ", _PLUS_MINUS, f" standard deviation over {trials} trials."))
        for paper in self._papers:
            signs = [Joined(sign, f" {verdict}") for verdict, sign in _SIGNS.items()]
            notes.append(
                Joined(
                    f"Ours, then that of {paper.citation}: ",
                    joined(", ", list(signs)),
                    f". {paper.rule} Numbers in brackets, such as times on other hardware, are "
                    "not judged.",
                )
            )
        if self._published:
            none = "No paper has published numbers for these settings."
            notes.append(f"Published: {tally(self.verdicts)}." if self._papers else none)
        return notes


def _shared_options(series: list[Series]) -> str:
    """The options that no heading shows."""
    by_title = {each.heading[0]: joined(", ", each.shared) for each in series}
    if len(set(by_title.values())) == 1:
        options = next(iter(by_title.values()))
        return Joined("Options: ", options, ".") if options else ""
    parts: list[str] = [
        Joined(f"{title} ", options) for title, options in by_title.items() if options
    ]
    return Joined("Options: ", joined("; ", parts), ".")
