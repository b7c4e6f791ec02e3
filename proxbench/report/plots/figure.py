"""Drawing of charts with matplotlib.

A figure has an exact width. From top to bottom, it holds the panels, one legend and any notes.
"""

import textwrap
from collections.abc import Callable, Mapping
from math import ceil
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter, MaxNLocator, NullFormatter

from proxbench.console import log
from proxbench.report.plots.chart import Chart, FigureSpec, Line, Picture, Values, curves_of
from proxbench.report.plots.styles import FigureStyle, PaperFigure, Style, styles_of
from proxbench.report.text import Tex, mathtext, with_notation

MAX_FULLY_MARKED = 22
"""The largest number of points for which a curve has a marker on every point."""
MARKERS = 7
"""The number of markers on a curve that has too many points to mark them all."""

MAX_OSCILLATIONS = 100
"""The number of local minima above which a curve is drawn thinner, to keep it legible."""
THIN_LINE_FACTOR = 0.45
"""The factor applied to the line width of a curve that oscillates heavily."""

STROKES = ("1", "2", "3", "4", "+", "|")
"""The matplotlib markers that consist only of short lines."""
STROKE_SIZE = 1.8
"""The factor that enlarges markers made of short lines, so that the curve does not hide them."""

STEM_COLOUR = "#0072B2"


def draw_chart(axes: Axes, chart: Chart, styles: Mapping[tuple[str, str], Style]) -> list[Line2D]:
    """Draw a chart on matplotlib axes, and return the legend handle of each curve."""
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    lines = [_drawable(line, chart) for line in chart.lines]
    handles = [_draw_line(axes, line, chart, styles[line.solver, line.label]) for line in lines]
    _set_limits(axes, chart, lines)
    _set_ticks(axes, chart, np.concatenate([line.x for line in lines]))
    for line, handle in zip(lines, handles, strict=True):
        if line.crossed[0].size:
            crosses = _crosses_within(axes, line)
            outline = [withStroke(linewidth=2.4, foreground="black")]
            options: Any = {"color": handle.get_color(), "markersize": 7, "path_effects": outline}
            axes.plot(*crosses, "x", clip_on=False, scalex=False, scaley=False, zorder=5, **options)
    return handles


def draw_picture(axes: Axes, chart: Chart, picture: Picture) -> None:
    """Draw a solution on matplotlib axes, as an image with its scale or as a stem plot."""
    values, (low, high) = picture
    if values.ndim == 2:
        image = axes.imshow(values, "gray", vmin=low, vmax=high, interpolation="nearest")
        axes.figure.colorbar(image, ax=axes, fraction=0.046)
        axes.set(xticks=[], yticks=[])
    else:
        places = np.flatnonzero(values)
        axes.hlines(0, 0, values.size - 1, color="0.5", linewidth=0.6)
        axes.vlines(places, 0, values[places], color=STEM_COLOUR, linewidth=0.6)
        axes.plot(places, values[places], ".", color=STEM_COLOUR, markersize=2.5)
        axes.update_datalim([(0, low), (0, high)])
        axes.autoscale_view()
    axes.set_xlim(*chart.xlim)
    axes.set_ylim(*chart.ylim)


def _drawable(line: Line, chart: Chart) -> Line:
    """Return a curve without the non-positive points that a logarithmic axis cannot show."""
    kept = ((line.x > 0) | (not chart.log_x)) & ((line.y > 0) | (not chart.log_y))
    per_point = {name: getattr(line, name) for name in ("x", "y", "spread", "unfinished")}
    return line._replace(**{k: each[kept] for k, each in per_point.items() if each is not None})


def _draw_line(axes: Axes, line: Line, chart: Chart, style: Style) -> Line2D:
    marked = marked_points(line.x, line.y, chart)
    drawstyle = "steps-post" if line.in_steps else "default"
    (handle,) = axes.plot(line.x, line.y, markevery=marked, drawstyle=drawstyle, **style)
    if style["marker"] in STROKES:
        handle.set_markersize(STROKE_SIZE * handle.get_markersize())
    if not chart.has_legend:
        handle.set(marker="", linestyle="-")
    if np.count_nonzero(np.diff((np.diff(line.y) > 0).astype(int)) > 0) > MAX_OSCILLATIONS:
        handle.set(linewidth=THIN_LINE_FACTOR * handle.get_linewidth(), zorder=1.8)
    if line.band:
        kept = (line.band[0] > 0) | (not chart.log_x)
        along, low, high = (each[kept] for each in line.band)
        axes.fill_between(along, low, high, color=style["color"], alpha=0.18, linewidth=0)
    if line.spread is not None:
        ends = line.y - line.spread, line.y + line.spread
        axes.vlines(line.x, *ends, color=style["color"], linewidth=0.8)
    return handle


def _crosses_within(axes: Axes, line: Line) -> tuple[Values, Values]:
    """Return the positions of the crosses that mark a curve's unconverged runs.

    A cross outside the axis limits is moved to the edge of the axes, where the curve leaves them.
    """
    x, y = line.crossed
    (left, right), (bottom, top) = sorted(axes.get_xlim()), sorted(axes.get_ylim())
    if line.band or not line.x.size:  # a trial's own curve is not drawn
        return np.clip(x, left, right), np.clip(y, bottom, top)
    inside = np.clip(x, left, right)
    along, up = axes.xaxis.get_transform(), axes.yaxis.get_transform()
    order = np.argsort(line.x, kind="stable")
    heights = np.interp(
        along.transform(inside), along.transform(line.x[order]), up.transform(line.y[order])
    )
    y = np.where(inside == x, y, up.inverted().transform(heights))
    return inside, np.clip(y, bottom, top)


def _set_limits(axes: Axes, chart: Chart, lines: list[Line]) -> None:
    y = np.concatenate([line.y for line in lines])
    if chart.ceiling is not None and y.size and y.min() < chart.ceiling < y.max():
        margin = (
            (chart.ceiling / y.min()) ** 0.05 if chart.log_y else 0.05 * (chart.ceiling - y.min())
        )
        axes.set_ylim(y.min() / margin if chart.log_y else y.min() - margin, chart.ceiling)
    axes.set_xlim(*chart.xlim)
    axes.set_ylim(*chart.ylim)


def _set_ticks(axes: Axes, chart: Chart, x: Values) -> None:
    if not chart.log_x:
        whole = bool(np.all(x % 1 == 0))
        axes.xaxis.set_major_locator(
            MaxNLocator(_tick_count(axes), integer=whole, steps=[1, 2, 5, 10])
        )
    elif 1 <= x.min(initial=1) <= x.max(initial=1) < 100:
        axes.xaxis.set_major_formatter(LogFormatter())
        axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1.5, 0.5)))
    elif x.size and np.ptp(np.log10(x)) > 1:
        axes.xaxis.set_minor_formatter(NullFormatter())


def _tick_count(axes: Axes) -> int:
    """Return the number of x ticks: about one per half inch, which leaves room for five digits."""
    return int(np.clip(axes.bbox.width / axes.figure.dpi / 0.45, 3, 8))


def marked_points(x: Values, y: Values, chart: Chart) -> list[int]:
    """Return the indices of the points of a curve that get a marker.

    A short curve has a marker on every point. On a longer one, the markers are spaced evenly along
    the curve, ignoring its oscillations.
    """
    if len(x) <= MAX_FULLY_MARKED:
        return list(range(len(x)))
    with np.errstate(all="ignore"):
        x = np.log(np.maximum(x, x[x > 0].min(initial=np.inf))) if chart.log_x else x
        y = np.log(y) if chart.log_y else y
    trend = np.nan_to_num((np.fmax if y[-1] > y[0] else np.fmin).accumulate(y))
    along = np.abs(x - x[0]) / (np.ptp(x) or 1) + np.abs(trend - trend[0]) / (np.ptp(trend) or 1)
    places = np.searchsorted(along, np.linspace(0, along[-1], MARKERS))
    return sorted(set(np.minimum(places, len(x) - 1).tolist()))


MIN_PANEL_WIDTH = 1.55
"""The smallest width of a panel in the automatic layout, in inches."""
MAX_PANEL_COLUMNS = 3
"""The largest number of panels in a row in the automatic layout."""

ASPECT = 0.72
"""The preferred ratio of a panel's height to its width."""
MIN_PANEL_HEIGHT = 1.7
"""The smallest height of a panel, in inches."""
MAX_PANEL_HEIGHT = 3.1
"""The largest height of a panel, in inches."""

PAD = 0.05  # inches

LEGEND_SHARE = 0.95
"""The largest fraction of the figure's width that the legend may take.

The margin is needed because glyphs are aligned to pixels, so the width of a legend varies with the
resolution.
"""


def _drawable_notation(notation: Mapping[str, str], figure_style: FigureStyle) -> dict[str, str]:
    """Return the notation without the entries that matplotlib cannot typeset, and warn of those."""
    drawable = dict(notation)
    for name, source in () if figure_style.style.get("text.usetex") else notation.items():
        try:
            MathTextParser("path").parse(mathtext(Tex(source)))
        except ValueError:
            del drawable[name]
            log.warning(
                f"matplotlib cannot typeset {source}, so figures show '{name}' as usual. A style "
                "file with 'text.usetex: True' lets LaTeX typeset it"
            )
    return drawable


def figure_of(spec: FigureSpec, figure_style: FigureStyle) -> PaperFigure:
    """Draw a figure's panels, legend and notes, and return the matplotlib figure."""
    notation, width = _drawable_notation(spec.notation, figure_style), figure_style.width
    charts = [chart.in_notation(notation) for chart in spec.charts]
    max_columns = spec.columns or max(1, min(MAX_PANEL_COLUMNS, int(width / MIN_PANEL_WIDTH)))
    rows = ceil(len(charts) / max_columns)
    columns = min(spec.columns or ceil(len(charts) / rows), len(charts))
    height = rows * min(max(ASPECT * width / columns, MIN_PANEL_HEIGHT), MAX_PANEL_HEIGHT)
    if "figure.figsize" in figure_style.style:
        height = (
            width
            * figure_style.style["figure.figsize"][1]
            / figure_style.style["figure.figsize"][0]
        )
    styles = styles_of(curves_of(charts), figure_style.colours, charts[0].all_solvers)
    # Titles that distinguish the panels are shown even if the user has turned titles off.
    has_titles = len({chart.title for chart in charts}) > 1 or bool(charts[0].picture)
    with figure_style.applied():
        figure = PaperFigure(figsize=(width, height), layout="constrained")
        figure.figure_style, legend = figure_style, {}
        FigureCanvasAgg(figure)
        for place, chart in enumerate(charts):
            axes = figure.add_subplot(rows, columns, place + 1)
            if chart.picture:
                draw_picture(axes, chart, chart.picture)
            handles = [] if chart.picture else draw_chart(axes, chart, styles)
            for line, handle in zip(chart.lines, handles, strict=True):
                if chart.has_legend and (line.disturbed or line.label not in legend):
                    legend[line.label] = (
                        handle,
                        figure_style.escaped(with_notation(line.legend, notation)),
                    )
            _wrap(axes.set_xlabel(""), chart.xlabel, width / columns - 0.5, figure_style)
            if place % columns == 0 or chart.ylabel != charts[place - 1].ylabel:
                _wrap(axes.set_ylabel(""), chart.ylabel, height / rows - 0.4, figure_style)
            if has_titles or (figure_style.titles and len(charts) == 1):
                _wrap(axes.set_title(""), chart.title, width / columns - 0.65, figure_style)
        if figure_style.titles and not has_titles and len(charts) > 1:
            _wrap(
                figure.suptitle("", fontsize="medium"),
                charts[0].title,
                width - 2 * PAD,
                figure_style,
            )
        notes = dict.fromkeys(note for chart in charts for note in chart.notes)
        _add_below(figure, list(legend.values()), " ".join([*notes, *spec.warnings]), figure_style)
    return figure


def _inches(artist: Artist) -> tuple[float, float]:
    """Return the width and height of a matplotlib artist, in inches."""
    extent, dpi = artist.get_window_extent(), artist.figure.dpi
    return extent.width / dpi, extent.height / dpi


def _wrap(text: Text, content: str, inches: float, figure_style: FigureStyle) -> None:
    """Set the content of a matplotlib text, wrapped so that no line is longer than `inches`."""
    text.set_text(escaped := figure_style.escaped(content))
    if "$" in escaped.replace(r"\$", ""):  # formulas are short and cannot be wrapped
        return
    letters = len(content)
    while letters > 10 and _inches(text)[text.get_rotation() == 90] > inches:
        letters -= max(1, letters // 20)
        text.set_text("\n".join(map(figure_style.escaped, textwrap.wrap(content, letters))))


def _add_below(
    figure: PaperFigure, entries: list[tuple[Any, str]], notes: str, figure_style: FigureStyle
) -> None:
    """Add the legend and the notes below the panels, making the figure taller to hold them."""
    width, height = figure.get_size_inches()
    below, in_inches = PAD, figure.dpi_scale_trans
    if notes:
        text = figure.text(PAD, below, "", fontsize="small", va="bottom", transform=in_inches)
        _wrap(text, notes, width - 2 * PAD, figure_style)
        below += _inches(text)[1] + PAD
    if entries:
        handles, labels = zip(*entries, strict=True)
        where = {"bbox_to_anchor": (width / 2, below), "bbox_transform": in_inches}

        def legend(columns: int, size: float | None) -> Artist:
            return figure.legend(
                handles, labels, loc="lower center", ncols=columns, fontsize=size, **where
            )

        below += _inches(_widest_that_fits(legend, len(entries), LEGEND_SHARE * width))[1]
    figure.set_size_inches(width, height + below)
    share = below / (height + below)
    figure.get_layout_engine().set(rect=(0, share, 1, 1 - share))  # type: ignore[union-attr, call-arg]


def _widest_that_fits(
    legend: Callable[[int, float | None], Artist], entries: int, inches: float
) -> Artist:
    """Draw the legend with the fewest rows for which it is at most `inches` wide.

    If even a single column is too wide, the font size is reduced.
    """
    counts = sorted({ceil(entries / rows) for rows in range(1, entries + 1)}, reverse=True)
    tries: list[tuple[int, float | None]] = [(count, None) for count in counts if count <= 8]
    tries += [(1, size) for size in (7, 6, 5)]
    for columns, size in tries:
        if _inches(drawn := legend(columns, size))[0] <= inches:
            return drawn
        drawn.remove()
    return legend(1, 4)
