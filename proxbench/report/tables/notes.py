"""Table footnotes, warnings about inconsistent objectives, and notes on tuning.

Footnotes are marked with letters, because a number could be mistaken for a citation.
"""

from collections.abc import Callable, Iterable
from string import ascii_lowercase
from typing import Any

from proxbench.measures import BUILT_IN_STOPS
from proxbench.report.ranking import has_nonconvex_penalty, is_too_far_above, objective_of
from proxbench.report.series import grouped, option_text
from proxbench.report.text import Joined, Math, joined, significant
from proxbench.store.folder import Outcome
from proxbench.store.records import Tuning


class Mark(Math):
    """One or more footnote marks, shown in brackets in text and as a superscript in LaTeX."""

    letters: tuple[str, ...]

    def __new__(cls, *letters: str) -> "Mark":
        plain = "".join(f" [{letter}]" for letter in letters)
        mark = super().__new__(cls, plain, f"^{{{','.join(letters)}}}")
        mark.letters = letters
        return mark


def spaced(pieces: list[str]) -> Joined:
    """Join the pieces of a cell with spaces, attaching footnote marks to the preceding piece."""
    result: list[str] = []
    for piece in pieces:
        if not isinstance(piece, Mark):
            if result:
                result.append(" ")
            result.append(piece)
        elif isinstance(last := result[-1], Mark):
            result[-1] = Mark(*last.letters, *piece.letters)
        else:
            result.append(piece)
    return Joined(*result)


class Footnotes:
    """The footnotes of one table, which are lettered in order of first use."""

    def __init__(self) -> None:
        self._letters: dict[str, str] = {}
        self._amounts: dict[str, dict[float, str]] = {}

    def mark(self, note: str) -> Mark:
        """Return the mark of a footnote, adding the footnote if it is new."""
        rounds, place = divmod(len(self._letters), len(ascii_lowercase))
        return Mark(self._letters.setdefault(note, ascii_lowercase[place] * (rounds + 1)))

    def mark_amount(self, note: str, amount: float, written: Callable[[float], str]) -> Mark:
        """Return the mark of a footnote whose text has `{}` in place of an amount.

        Footnotes that differ only in the amount are merged into one that shows the range of the
        amounts. The function `written` formats an amount.
        """
        self._amounts.setdefault(note, {})[amount] = written(amount)
        return self.mark(note)

    def notes(self) -> list[str]:
        return [
            Joined(Math(f"[{letter}]", Mark(letter).tex), " ", self._text(note))
            for note, letter in self._letters.items()
        ]

    def _text(self, note: str) -> str:
        if not (amounts := self._amounts.get(note)):
            return note
        ends = dict.fromkeys([amounts[min(amounts)], amounts[max(amounts)]])
        return note.replace("{}", " to ".join(ends), 1)


def disagreements(outcomes: Iterable[Outcome]) -> list[str]:
    """Return a warning for each problem whose converged runs have inconsistent objectives.

    Objectives are inconsistent if they differ by more than the tolerance can explain. With a
    nonconvex penalty, they may differ freely.
    """
    convex = [run for run in outcomes if not has_nonconvex_penalty([run])]
    converged = [run for run in convex if run.record.status == "converged"]
    warnings: dict[str, str] = {}
    for (problem, _), runs in grouped(
        converged, lambda run: (run.cell.problem, run.record.provenance.data_hash)
    ).items():
        best = min(runs, key=objective_of)
        if not (too_high := [run for run in runs if is_too_far_above(run, objective_of(best))]):
            continue
        ends = (
            f"{run.cell.label} ends at {significant(objective_of(run), 7)}"
            for run in (max(too_high, key=objective_of), best)
        )
        warnings[problem] = (
            f"Warning: on {problem}, converged runs disagree on the objective by more than the "
            f"tolerance can explain: {', and '.join(ends)}. {_cause(best)}."
        )
    return list(warnings.values())


def _cause(run: Outcome) -> str:
    """Return a sentence that suggests why converged runs disagree on the objective."""
    if run.record.stop not in BUILT_IN_STOPS:
        return f"The stopping test on {run.record.stop} may be too loose"
    if run.record.duality_gap is None:
        return (
            "The runs may have reached different local minima, or the scale of the data may "
            "make the residual test unreliable"
        )
    return "The scale of the data may make the residual test unreliable; set 'stop: duality_gap'"


def choice_note(outcomes: list[Outcome]) -> str | None:
    """Return a footnote with the options that tuning chose for a solver, or None if not tuned."""
    tunings = [run.tuning for run in outcomes if run.tuning]
    if not tunings:
        return None
    if any(each.chosen != tunings[0].chosen for each in tunings):
        return "Tuned separately for each problem."
    chosen = joined(", ", [option_text(*option) for option in tunings[0].chosen.items()])
    converged = all(each.converged for each in tunings)
    return Joined("Tuned to ", chosen, "." if converged else ", which came closest to converging.")


def search_notes(outcomes: list[Outcome]) -> list[str]:
    """Return notes on how the solvers were tuned. Solvers tuned in the same way share a note."""
    kinds: dict[tuple[str, str], tuple[dict[str, None], dict[str, None]]] = {}
    for run in outcomes:
        if tuning := run.tuning:
            cost = "matrix-vector products" if tuning.by == "ops" else "time"
            best = f"the best of {tuning.tried} settings, ranked by {cost}"
            titles, data = kinds.setdefault((best, _other_seeds(run, tuning)), ({}, {}))
            titles[run.cell.title] = data[tuning.data] = None
    return [
        f"{'Each tuned solver' if len(kinds) == 1 else ' and '.join(titles)} used {best} on "
        f"{'; '.join(data)}{seeds}."
        for (best, seeds), (titles, data) in kinds.items()
    ]


def _other_seeds(run: Outcome, tuning: Tuning) -> str:
    """Return a phrase saying that tuning used other seeds than the runs shown, or an empty string.

    A single seed is mentioned only for generated data, where a different seed gives different data.
    """
    if tuning.on_shown_data:
        return ""
    if len(tuning.seeds) > 1:
        return f", with {len(tuning.seeds)} seeds other than those shown"
    return (
        ", with a seed other than those shown" if "generator" in run.record.settings["data"] else ""
    )


def tuning_warnings(outcomes: list[Outcome]) -> list[str]:
    """Return warnings about unfair or unreliable tuning, each with the problems it affects."""
    problems: dict[str, dict[str, None]] = {}
    supported = [run for run in outcomes if not run.record.objection]
    for (problem, _), competitors in grouped(
        supported, lambda run: (run.cell.problem, run.cell.start)
    ).items():
        searches = [(cell.title, cell.tuning) for cell, _ in competitors if cell.tuning]
        concerns = [
            concern for title, tuning in searches for concern in _tuning_concerns(title, tuning)
        ]
        for concern in concerns + (_unequal_budgets(competitors) if searches else []):
            problems.setdefault(concern, {})[problem] = None
    return [f"Warning: on {'; '.join(where)}, {concern}." for concern, where in problems.items()]


def _tuning_concerns(title: str, tuning: Tuning) -> list[str]:
    """Return a phrase for each reason why the tuning of one solver may be unfair or unreliable."""
    concerns = []
    if tuning.on_shown_data:
        concerns.append(
            f"{title} was tuned on the same data as shown, which biases the results in its favour"
        )
    elif tuning.shares_rows:
        concerns.append(
            f"the rows that {title} was tuned on overlap those shown, which biases the results "
            "in its favour"
        )
    if tuning.disturbed:
        concerns.append(f"other programs disturbed the timings used to tune {title}")
    if not tuning.converged:
        concerns.append(f"no setting of {title} converged during tuning")
    elif edges := [
        name for name in tuning.grid if _is_edge(tuning.chosen[name], tuning.grid[name])
    ]:
        concerns.append(
            f"the best setting of {title} is at the edge of its grid for {' and '.join(edges)}, "
            "so a wider grid may do better"
        )
    return concerns


def _is_edge(value: Any, values: list[Any]) -> bool:
    """Return whether a value is the smallest or largest of a grid with several numeric values."""
    numbers = [each for each in values if type(each) in (int, float)]
    return len(numbers) > 1 and value in (min(numbers), max(numbers))


def _unequal_budgets(competitors: list[Outcome]) -> list[str]:
    """Return a warning if the solvers on one problem had different tuning budgets.

    A solver's budget is the number of settings tried in tuning or, if it was not tuned, the number
    of its settings that the table shows.
    """
    budgets = {}
    for runs in grouped(competitors, lambda run: run.cell.solver).values():
        shown = {cell.label for cell, _ in runs if not cell.tuning}
        searched = {cell.label: cell.tuning.tried for cell, _ in runs if cell.tuning}
        budgets[runs[0].cell.title.removesuffix(" tuned")] = sum(searched.values()) or len(shown)
    if len(set(budgets.values())) == 1:
        return []
    counts = ", ".join(f"{tried} for {title}" for title, tried in budgets.items())
    return [f"the number of settings tried differs between the solvers: {counts}"]
