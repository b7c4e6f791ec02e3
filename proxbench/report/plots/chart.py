"""Descriptions of figures as plain data, which both matplotlib and the HTML report can draw."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxbench.report.text import Joined, with_notation
from proxbench.report.times import DISTURBED
from proxbench.store.records import Axes, AxisLimits

Values = NDArray[np.float64]

LOG_Y_ABOVE = 50
"""The ratio of the largest value to the smallest above which the y axis is logarithmic."""


class Line(NamedTuple):
    """One curve of a chart."""

    label: str
    solver: str
    x: Values
    y: Values
    band: tuple[Values, Values, Values] | None = None
    """The shaded band over trials, as x values, lower edge and upper edge."""
    spread: Values | None = None
    """Half the length of the error bar at each point."""
    unfinished: NDArray[np.bool_] | None = None
    """A mask of the points that are marked with a cross because their runs did not converge."""
    disturbed: bool = False
    """Whether the curve uses a timing that other programs disturbed."""
    in_steps: bool = False
    failures: tuple[Values, Values] | None = None
    """The points at which unconverged trials ended, if the curve is a median of several trials."""

    @property
    def legend(self) -> str:
        return Joined(self.label, " (disturbed)") if self.disturbed else self.label

    @property
    def crossed(self) -> tuple[Values, Values]:
        """The x and y coordinates of the points whose runs did not converge."""
        if self.failures:
            return self.failures
        marked = np.zeros(len(self.x), bool) if self.unfinished is None else self.unfinished
        return self.x[marked], self.y[marked]


class Picture(NamedTuple):
    """A solution, which is drawn as an image if it is a matrix, and otherwise as a stem plot."""

    values: Values
    ends: tuple[float, float]
    """The range of values that all the panels of the figure share."""


@dataclass(frozen=True)
class Chart:
    """One panel of a figure: a pair of axes with its curves and labels."""

    subject: str
    """The first part of the chart's file name, such as the problem and the start."""
    what: str
    """The second part of the chart's file name, which names the plotted quantities."""
    title: str
    xlabel: str
    ylabel: str
    lines: list[Line]
    log_x: bool = False
    log_y: bool = False
    xlim: AxisLimits = (None, None)
    ylim: AxisLimits = (None, None)
    ceiling: float | None = None
    """The highest automatic y limit, so that a diverging curve does not stretch the axis."""
    remarks: tuple[str, ...] = ()
    has_legend: bool = True
    all_solvers: tuple[str, ...] = ()
    """The names of all the solvers in the experiment, including any that are not drawn."""
    all_curves: tuple[tuple[str, str], ...] = ()
    """The solver and the label of each curve in the figures that are drawn with this one."""
    picture: Picture | None = None

    @property
    def name(self) -> str:
        return f"{self.subject}-{self.what}"

    @property
    def notes(self) -> list[str]:
        crosses = any(line.crossed[0].size for line in self.lines)
        disturbed = any(line.disturbed for line in self.lines)
        hides_start = self.log_x and any(line.x[0] == 0 for line in self.lines if line.x.size)
        return [
            *([f"Disturbed: {DISTURBED}."] if disturbed else []),
            *self.remarks,
            *(["The logarithmic axis omits the start, which is at 0."] if hides_start else []),
            *(["A cross marks the end of a run that did not converge."] if crosses else []),
        ]

    def in_notation(self, notation: Mapping[str, str]) -> "Chart":
        """Return the chart with the user's TeX in its title and its axis labels."""
        texts = self.title, self.xlabel, self.ylabel
        title, xlabel, ylabel = (with_notation(text, notation) for text in texts)
        return replace(self, title=title, xlabel=xlabel, ylabel=ylabel)

    def with_user_settings(self, axes: Axes) -> "Chart":
        """Return the chart with the labels, limits and scales of a config's `plots` entry."""
        changes: dict[str, Any] = axes.model_dump(
            include={"title", "xlabel", "ylabel", "xlim", "ylim"}, exclude_none=True
        )
        for name, scale in (("log_x", axes.xscale), ("log_y", axes.yscale)):
            if scale:
                changes[name] = scale == "log"
        if axes.yscale == "log" and not axes.ylim:
            changes["ylim"] = None, None
        return replace(self, **changes)


def curves_of(charts: Iterable[Chart]) -> tuple[tuple[str, str], ...]:
    """Return the solver and label of each curve that needs a style, in a consistent order."""
    curves: dict[tuple[str, str], None] = {}
    for chart in charts:
        curves |= dict.fromkeys(chart.all_curves)
        curves |= dict.fromkeys((line.solver, line.label) for line in chart.lines)
    return tuple(curves)


def with_common_scales(panels: list[tuple[Chart, Axes]]) -> list[Chart]:
    """Apply each panel's plot settings, and give the same quantity one scale in all panels.

    If the panels' automatic scales differ, the common scale is logarithmic when all the values are
    positive, and linear otherwise. A scale that the user has set is kept.
    """

    def scale(side: str, axes: Axes) -> str | None:
        is_free = getattr(axes, f"{side}scale") is None
        related = [
            chart
            for chart, other in panels
            if getattr(other, side) == getattr(axes, side) and not getattr(other, f"{side}scale")
        ]
        if not is_free or len({getattr(chart, f"log_{side}") for chart in related}) < 2:
            return None
        # Skip a curve's first point: its x is 0, which a log axis omits anyway.
        values = (line.x[1:] if side == "x" else line.y for each in related for line in each.lines)
        ends = (end for end in getattr(axes, f"{side}lim") or () if end is not None)
        return "log" if all(np.all(each > 0) for each in (*values, *ends)) else "linear"

    return [
        chart.with_user_settings(
            axes.model_copy(update={f"{s}scale": scale(s, axes) for s in "xy"})
        )
        for chart, axes in panels
    ]


class FigureSpec(NamedTuple):
    """The description of one figure: one or more panels with a shared legend."""

    name: str
    charts: list[Chart]
    warnings: tuple[str, ...] = ()
    columns: int | None = None
    """The number of panels in a row. By default it depends on the figure's width."""
    notation: Mapping[str, str] = {}
    """The TeX that is shown in place of certain names."""
