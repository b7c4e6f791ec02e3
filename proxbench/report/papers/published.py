"""The base class for comparing runs with a paper's published table.

A run is matched to a row of the table by its settings, regardless of which config produced it.
"""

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
    """A published number, and how well our result agrees with it."""

    published: str
    """The number as it is printed in the paper."""
    agreement: Agreement | None
    """The agreement, or None for a number that is shown but not judged, such as a time."""
    why: str = ""
    """An explanation of the difference, which becomes a footnote."""


class Paper(ABC):
    """A paper's published results, which are read from a CSV file.

    A subclass defines which row of the file a run reproduces, and how the numbers are compared.
    """

    citation: ClassVar[str]
    subject: ClassVar[str]
    """A sentence that says what the paper proposes, for a reader who does not know it."""
    altered_settings: ClassVar[str] = ""
    """A phrase that describes the settings of the runs that are not `is_as_stated`."""
    file: ClassVar[str]
    judged: ClassVar[tuple[str, ...]]
    """The measures whose agreement with the published values is classified."""
    shown: ClassVar[tuple[str, ...]] = ("seconds",)
    """The measures whose published values are shown for information only."""
    rule: ClassVar[str]
    """The footnote that defines "exact" and "close" for this paper."""

    @cached_property
    def rows(self) -> list[PublishedRow]:
        with (shipped("configs") / "published" / self.file).open(encoding="utf-8") as stream:
            return list(csv.DictReader(stream))

    def row_for(self, outcome: Outcome) -> PublishedRow | None:
        """Return the published row that a run reproduces, or None.

        A run with an unpenalised intercept never matches, because none of the papers uses one.
        """
        if outcome.record.objection or outcome.record.settings.get("intercept"):
            return None
        return self._row_for(outcome)

    @property
    def authors(self) -> str:
        return self.citation.partition(" (")[0]

    def is_as_stated(self, outcome: Outcome) -> bool:
        """Return whether a run that repeats a published row has the paper's own settings."""
        return True

    @abstractmethod
    def _row_for(self, outcome: Outcome) -> PublishedRow | None: ...

    @abstractmethod
    def judge(self, row: PublishedRow, measure: str, trials: list[Outcome]) -> Comparison:
        """Compare one measure of some trials, all of which converged, with a published row."""

    def unfinished(self, row: PublishedRow, status: str) -> str:
        """Return the footnote for a run that did not converge and ended with `status`."""
        return f"Our run ended before reaching the tolerance ({status.replace('_', ' ')})."

    def compare(self, row: PublishedRow, trials: list[Outcome]) -> dict[str, Comparison]:
        """Compare some trials with a published row, and return the comparisons by measure."""
        comparisons = {name: Comparison(row[name], None) for name in self.shown if row[name]}
        unconverged = [record.status for _, record in trials if record.status != "converged"]
        for name in self.judged:
            if row[name] and unconverged:
                comparisons[name] = Comparison(
                    row[name], "differs", self.unfinished(row, unconverged[0])
                )
            elif row[name]:
                comparisons[name] = self.judge(row, name, trials)
        return comparisons


def values_of(measure: str, trials: list[Outcome]) -> list[float]:
    return [getattr(record, measure) for _, record in trials]


def explained(published: str, agreement: Agreement, cause: str | None) -> Comparison:
    """Return a comparison that gives `cause` as the explanation of an inexact result.

    If the result differs and no cause is given, the explanation says that the cause is unknown.
    """
    if agreement == "exact":
        return Comparison(published, agreement)
    return Comparison(
        published,
        agreement,
        cause or ("The cause of the difference is unknown." if agreement == "differs" else ""),
    )


def has_constants(outcome: Outcome, stated: Mapping[str, tuple[Any, ...]]) -> bool:
    """Return whether each of a run's options has one of the values that the paper states.

    Options that the record lacks are ignored, because they were added after it was stored.
    """
    options = outcome.record.settings["options"]
    return all(options[name] in values for name, values in stated.items() if name in options)


def tally(agreements: Counter[Agreement]) -> str:
    """Return a one-line summary of how many numbers are exact, close and different."""
    return (
        f"{agreements['exact']} exact, {agreements['close']} close, "
        f"{agreements['differs']} differ, of {agreements.total()} compared"
    )
