"""Fits a table to a width on the page, giving up as little as it must."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil
from typing import NamedTuple

from proxbench.console import log
from proxbench.report.tables.table import Table
from proxbench.report.tables.typeset import SCALES, longest_word, points

POINTS_PER_INCH = 72.27

USUAL_GAP, TIGHT_GAPS = 6, (5, 4, 3)
"""The points between columns."""

LONGEST_LABEL = 0.28
"""A column of row labels that would take more than this share of the width is wrapped."""


class Setting(NamedTuple):
    """How a table is set."""

    size: str
    may_wrap: bool = False
    """Its row labels."""
    lifts_labels: bool = False
    """Whether the first column's labels stand on lines of their own, above their rows."""
    gap: int = USUAL_GAP


USUAL, SMALL, SMALLEST = SCALES
SETTINGS = [
    *(Setting(size, may_wrap) for may_wrap in (False, True) for size in (USUAL, SMALL)),
    *(Setting(size, may_wrap, True) for may_wrap in (False, True) for size in (USUAL, SMALL)),
    *(
        Setting(size, wrap, True, gap)
        for size in SCALES
        for wrap in (False, True)
        for gap in TIGHT_GAPS
    ),
]
"""From the best to the worst."""


class Fit(NamedTuple):
    setting: Setting
    wrapped: dict[int, int]
    """The points of the columns whose text is wrapped."""
    parts: list[Table]
    fits: bool


def fitted(table: Table, width: float) -> Fit:
    """In one piece if any setting allows it, and otherwise cut between its columns."""
    settings = SETTINGS
    if table.groups:  # each of its rows has a label, so wrapping those would double its height
        settings = sorted(SETTINGS, key=lambda each: (each.size == SMALLEST, each.may_wrap))
    fits = [fit for setting in settings if (fit := _fit(table, width, setting)).fits]
    if whole := [fit for fit in fits if len(fit.parts) == 1]:
        return whole[0]
    if fits:
        return next((fit for fit in fits if fit.setting.may_wrap), fits[0])
    log.warning(
        f"the table '{table.title}' is wider than {width / POINTS_PER_INCH:.3g} inches, even "
        "with one column at a time. Ask for a larger --width, or use shorter names"
    )
    return _fit(table, width, SETTINGS[-1])


def _fit(table: Table, width: float, setting: Setting) -> Fit:
    def widest(j: int, measure: Callable[[str], float]) -> int:
        return ceil(SCALES[setting.size] * max(map(measure, table.column(j))))

    if setting.lifts_labels and table.stub > 1:
        table = _with_lifted_labels(table)
    whole = [setting.gap + widest(j, points) for j in range(len(table.header))]
    groups = table.column_groups
    for lines, columns in zip(table.groups, groups, strict=False):
        needed = setting.gap + ceil(SCALES[setting.size] * max(map(points, lines)))
        whole[columns[-1]] += max(0, needed - sum(whole[j] for j in columns))
    labels, data = whole[: table.stub], [sum(whole[j] for j in columns) for columns in groups]
    if setting.may_wrap:
        words = [setting.gap + widest(j, longest_word) for j in range(table.stub)]
        # The room beside all the other columns, if that is enough, or else beside any one.
        room = width - (sum(data) if sum(words) + sum(data) <= width else max(data))
        for most in range(int(LONGEST_LABEL * width), 0, -1):
            labels = [min(whole[j], max(most, words[j])) for j in range(table.stub)]
            if sum(labels) <= room:
                break
    wrapped = {j: each - setting.gap for j, each in enumerate(labels) if each < whole[j]}
    parts = list(table.parts(labels + whole[table.stub :], width))
    return Fit(setting, wrapped, parts, sum(labels) + max(data) <= width)


def _with_lifted_labels(table: Table) -> Table:
    blocks = [
        [line for label, *rest in block for line in ([[label], rest] if label else [rest])]
        for block in table.blocks
    ]
    return replace(table, header=table.header[1:], blocks=blocks, stub=table.stub - 1)
