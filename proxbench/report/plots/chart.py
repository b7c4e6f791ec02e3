"""A figure as plain data. matplotlib draws it for a paper, and the HTML report for a screen."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxbench.report.text import Joined
from proxbench.report.times import DISTURBED
from proxbench.store.records import Axes, AxisLimits

Values = NDArray[np.float64]

LOG_Y_ABOVE = 50
"""A measure is on a log axis once its values span this factor."""


class Line(NamedTuple):
    label: str
    solver: str
    x: Values
    y: Values
    band: tuple[Values, Values, Values] | None = None
    """x, and the lower and upper edge over trials."""
    spread: Values | None = None
    """Half the length of each error bar."""
    unfinished: NDArray[np.bool_] | None = None
    """The points to cross out, since their runs did not converge."""
    disturbed: bool = False
    """Whether it rests on a time that other programs disturbed."""
    in_steps: bool = False

    @property
    def legend(self) -> str:
        return Joined(self.label, " (disturbed)") if self.disturbed else self.label

    @property
    def crossed(self) -> tuple[Values, Values]:
        marked = np.zeros(len(self.x), bool) if self.unfinished is None else self.unfinished
        return self.x[marked], self.y[marked]


@dataclass(frozen=True)
class Chart:
    """One pair of axes."""

    subject: str
    """What it is of, such as a problem and a start."""
    what: str
    """What it shows of that."""
    title: str
    xlabel: str
    ylabel: str
    lines: list[Line]
    log_x: bool = False
    log_y: bool = False
    xlim: AxisLimits = (None, None)
    ylim: AxisLimits = (None, None)
    ceiling: float | None = None
    """A line that rises above this leaves the axes, and does not stretch them."""
    remarks: tuple[str, ...] = ()
    has_legend: bool = True
    company: tuple[str, ...] = ()
    """All the solvers of its experiment, whether it shows them or not."""

    @property
    def name(self) -> str:
        return f"{self.subject}-{self.what}"

    @property
    def notes(self) -> list[str]:
        crosses = any(line.crossed[0].size for line in self.lines)
        disturbed = any(line.disturbed for line in self.lines)
        return [
            *self.remarks,
            *(["A cross marks a run that did not converge."] if crosses else []),
            *([f"Disturbed: {DISTURBED}."] if disturbed else []),
        ]

    def as_asked(self, axes: Axes) -> "Chart":
        """With whatever the config's `plots` entry sets."""
        changes: dict[str, Any] = axes.model_dump(
            include={"title", "xlabel", "ylabel", "xlim", "ylim"}, exclude_none=True
        )
        for name, scale in (("log_x", axes.xscale), ("log_y", axes.yscale)):
            if scale:
                changes[name] = scale == "log"
        if axes.yscale == "log" and not axes.ylim:
            changes["ylim"] = None, None
        return replace(self, **changes)


def with_like_axes(panels: list[tuple[Chart, Axes]]) -> list[Chart]:
    """The panels of one figure, each with what was asked of it. Their axes for one quantity are of
    one kind, unless a scale was asked for: log, if any needs that and all can have it."""

    def scale(side: str, axes: Axes) -> str | None:
        is_free = getattr(axes, f"{side}scale") is None
        kin = [
            chart
            for chart, other in panels
            if getattr(other, side) == getattr(axes, side) and not getattr(other, f"{side}scale")
        ]
        if not is_free or len({getattr(chart, f"log_{side}") for chart in kin}) < 2:
            return None
        # A curve starts at an x of 0, which any log axis leaves out.
        values = (line.x[1:] if side == "x" else line.y for each in kin for line in each.lines)
        ends = (end for end in getattr(axes, f"{side}lim") or () if end is not None)
        return "log" if all(np.all(each > 0) for each in (*values, *ends)) else "linear"

    return [
        chart.as_asked(axes.model_copy(update={f"{s}scale": scale(s, axes) for s in "xy"}))
        for chart, axes in panels
    ]


class Sheet(NamedTuple):
    """One figure: charts side by side, with one legend."""

    name: str
    charts: list[Chart]
    warnings: tuple[str, ...] = ()
    columns: int | None = None
    """How many stand side by side. Default: what suits the width."""
