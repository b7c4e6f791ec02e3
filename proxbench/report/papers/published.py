"""Sets runs beside a paper's table. A run matches by its settings, whichever config made it."""

import csv
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

from proxbench.files import shipped
from proxbench.store.folder import Outcome

PublishedRow = dict[str, str]
Agreement = Literal["exact", "close", "differs"]


class Comparison(NamedTuple):
    published: str
    """As the paper prints it."""
    agreement: Agreement | None
    """None for a number that is shown but not judged, such as a time on other hardware."""
    why: str = ""


class Paper(ABC):
    """A subclass says which row of its CSV file a run repeats, and how to judge the numbers."""

    citation: ClassVar[str]
    file: ClassVar[str]
    judged: ClassVar[tuple[str, ...]]
    shown: ClassVar[tuple[str, ...]] = ("seconds",)
    rule: ClassVar[str]
    """What the agreements mean."""

    @cached_property
    def rows(self) -> list[PublishedRow]:
        with (shipped("configs") / "published" / self.file).open(encoding="utf-8") as stream:
            return list(csv.DictReader(stream))

    def row_for(self, outcome: Outcome) -> PublishedRow | None:
        """The row that the run repeats, if any. No paper has an unpenalised intercept."""
        if outcome.record.objection or outcome.record.settings.get("intercept"):
            return None
        return self._row_for(outcome)

    @abstractmethod
    def _row_for(self, outcome: Outcome) -> PublishedRow | None: ...

    @abstractmethod
    def judge(self, row: PublishedRow, measure: str, trials: list[Outcome]) -> Comparison:
        """The agreement on trials that all converged."""

    def unfinished(self, row: PublishedRow, status: str) -> str:
        return f"Our run ended before reaching the tolerance ({status.replace('_', ' ')})."

    def compare(self, row: PublishedRow, trials: list[Outcome]) -> dict[str, Comparison]:
        comparisons = {name: Comparison(row[name], None) for name in self.shown if row[name]}
        short = [record.status for _, record in trials if record.status != "converged"]
        for name in self.judged:
            if row[name] and short:
                comparisons[name] = Comparison(row[name], "differs", self.unfinished(row, short[0]))
            elif row[name]:
                comparisons[name] = self.judge(row, name, trials)
        return comparisons


def values_of(measure: str, trials: list[Outcome]) -> list[float]:
    return [getattr(record, measure) for _, record in trials]


def explained(published: str, agreement: Agreement, cause: str | None) -> Comparison:
    """The comparison with its cause. One that differs gets a note even if no cause is known."""
    if agreement == "exact":
        return Comparison(published, agreement)
    return Comparison(
        published,
        agreement,
        cause or ("The cause of the difference is unknown." if agreement == "differs" else ""),
    )


def has_constants(outcome: Outcome, stated: Mapping[str, tuple[Any, ...]]) -> bool:
    """Whether each option has one of its stated values. An older record lacks the newer options."""
    options = outcome.record.settings["options"]
    return all(options[name] in values for name, values in stated.items() if name in options)


def tally(agreements: Counter[Agreement]) -> str:
    return (
        f"{agreements['exact']} exact, {agreements['close']} close, "
        f"{agreements['differs']} differ, of {agreements.total()} compared"
    )
