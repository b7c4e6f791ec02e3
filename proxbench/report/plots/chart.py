"""A figure as plain data, and how matplotlib draws it."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from proxbench.report.plots.styles import PAPER
from proxbench.report.text import Joined, mathtext
from proxbench.report.times import DISTURBED

Values = NDArray[np.float64]

ALL_MARKED = 35
"""A line of at most this many points has a marker on each."""


@contextmanager
def paper_style() -> Iterator[None]:
    with matplotlib.style.context(["default", PAPER]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of glyphs that the font lacks, and the like
        yield


class Line(NamedTuple):
    label: str
    style: dict[str, Any]
    x: Values
    y: Values
    spread: Values | None = None
    """Half the length of each error bar."""
    unfinished: NDArray[np.bool_] | None = None
    """The points to cross out."""
    disturbed: bool = False
    """Whether it rests on a time that other programs disturbed."""

    @property
    def legend(self) -> str:
        return Joined(self.label, " (disturbed)") if self.disturbed else self.label


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    xlabel: str
    ylabel: str
    lines: list[Line]
    log_x: bool = False
    log_y: bool = False
    ylim: tuple[float, float] | None = None

    def figure(self) -> Figure:
        """Everything drawn for line k has a gid that starts with `line-k-`."""
        figure = Figure()
        labels = {key: mathtext(getattr(self, key)) for key in ("title", "xlabel", "ylabel")}
        scales = {"xscale": self.log_x, "yscale": self.log_y}
        axes = figure.add_subplot(**labels, **{k: "log" for k, log in scales.items() if log})
        handles = []
        for k, line in enumerate(self.lines):
            marked = _spread_out(*self._as_seen(line))
            handles += axes.plot(line.x, line.y, markevery=marked, gid=f"line-{k}-", **line.style)
            if line.spread is not None:
                ends = line.y - line.spread, line.y + line.spread
                axes.vlines(line.x, *ends, color=line.style["color"], lw=0.8, gid=f"line-{k}-bars")
            if line.unfinished is not None and line.unfinished.any():
                points = line.x[line.unfinished], line.y[line.unfinished]
                axes.plot(*points, "kx", markersize=10, gid=f"line-{k}-unfinished")
        everything = np.concatenate([line.x for line in self.lines])
        if not self.log_x and np.all(everything % 1 == 0):
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        elif self.log_x and 1 <= everything.min(initial=1) <= everything.max(initial=1) < 100:
            axes.xaxis.set_major_formatter(LogFormatter())
            axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
        elif self.log_x and np.ptp(np.log10(everything)) > 1:
            axes.xaxis.set_minor_formatter(NullFormatter())
        if self.ylim:
            axes.set_ylim(*self.ylim)
        legends = [mathtext(line.legend) for line in self.lines]
        figure.legend(handles, legends, loc="outside right center")
        if any(line.disturbed for line in self.lines):
            figure.supxlabel(textwrap.fill(f"Disturbed: {DISTURBED}.", 95), fontsize="x-small")
        return figure

    def _as_seen(self, line: Line) -> tuple[Values, Values]:
        with np.errstate(all="ignore"):
            return np.log(line.x) if self.log_x else line.x, np.log(
                line.y
            ) if self.log_y else line.y


def _spread_out(x: Values, y: Values) -> list[int]:
    """The points that get a marker: all of a few, or else some evenly along the line's trend."""
    if len(x) <= ALL_MARKED:
        return list(range(len(x)))
    trend = np.nan_to_num((np.fmax if y[-1] > y[0] else np.fmin).accumulate(y))
    along = (x - x[0]) / (np.ptp(x) or 1) + np.abs(trend - trend[0]) / (np.ptp(trend) or 1)
    places = np.searchsorted(along, np.linspace(0, along[-1], 9))
    return sorted(set(np.minimum(places, len(x) - 1).tolist()))
