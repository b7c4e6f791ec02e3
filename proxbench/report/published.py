"""Sets runs beside a paper's table. A run matches by its settings, whichever config made it."""

import csv
from abc import ABC, abstractmethod
from collections import Counter
from functools import cached_property
from statistics import fmean
from typing import ClassVar, Literal, NamedTuple

from proxbench.files import shipped
from proxbench.store.folder import Outcome

Row = dict[str, str]
Verdict = Literal["exact", "close", "differs"]


class Comparison(NamedTuple):
    published: str
    """As the paper prints it."""
    verdict: Verdict | None
    """None for a number that is shown but not judged, such as a time on other hardware."""
    why: str = ""


class Paper(ABC):
    """A subclass says which row of its CSV file a run repeats, and how to judge the numbers."""

    citation: ClassVar[str]
    file: ClassVar[str]
    judged: ClassVar[tuple[str, ...]]
    shown: ClassVar[tuple[str, ...]] = ("seconds",)
    rule: ClassVar[str]
    """What the verdicts mean."""

    @cached_property
    def rows(self) -> list[Row]:
        with (shipped("configs") / "published" / self.file).open(encoding="utf-8") as stream:
            return list(csv.DictReader(stream))

    def row_for(self, outcome: Outcome) -> Row | None:
        """The row that the run repeats, if any. No paper has an unpenalised intercept."""
        return None if outcome.record.settings.get("intercept") else self._row_for(outcome)

    @abstractmethod
    def _row_for(self, outcome: Outcome) -> Row | None: ...

    @abstractmethod
    def verdict(self, ours: float, published: str) -> Verdict: ...

    def explain(self, row: Row, measure: str, ours: float, trials: list[Outcome]) -> str | None:
        """Why our number is not the published one, if that is known."""
        return None

    def unfinished(self, row: Row, status: str) -> str:
        return f"Our run ended short of the tolerance ({status.replace('_', ' ')})."

    def compare(self, row: Row, trials: list[Outcome]) -> dict[str, Comparison]:
        comparisons = {name: Comparison(row[name], None) for name in self.shown if row[name]}
        short = [record.status for _, record in trials if record.status != "converged"]
        for name in self.judged:
            if not row[name]:
                continue
            if short:
                comparisons[name] = Comparison(row[name], "differs", self.unfinished(row, short[0]))
                continue
            ours = fmean(getattr(record, name) for _, record in trials)
            verdict = self.verdict(ours, row[name])
            why = "" if verdict == "exact" else self.explain(row, name, ours, trials)
            if why is None:
                why = "No cause is known." if verdict == "differs" else ""
            comparisons[name] = Comparison(row[name], verdict, why)
        return comparisons


def tally(verdicts: Counter[Verdict]) -> str:
    return (
        f"{verdicts['exact']} exact, {verdicts['close']} close, {verdicts['differs']} differ, "
        f"of {verdicts.total()} compared"
    )
