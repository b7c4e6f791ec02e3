"""Lays a figure out at an exact width: its panels, then one legend, and then any notes."""

import textwrap
from collections.abc import Callable
from math import ceil
from typing import Any

from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from proxbench.report.plots.chart import Sheet
from proxbench.report.plots.look import Look, PaperFigure
from proxbench.report.plots.panel import draw_chart
from proxbench.report.plots.styles import styles_of

NARROWEST_PANEL, MOST_ACROSS = 1.55, 3
"""In inches, and in panels."""

ASPECT, LOWEST_PANEL, HIGHEST_PANEL = 0.72, 1.7, 3.1
"""A panel's height is that share of its width, within these inches."""

PAD = 0.05  # inches

LEGEND_SHARE = 0.95
"""Of the width. Letters are fitted to pixels, so a legend's length varies with the resolution."""


def figure_of(sheet: Sheet, look: Look) -> PaperFigure:
    charts, width = sheet.charts, look.width
    most_across = sheet.columns or max(1, min(MOST_ACROSS, int(width / NARROWEST_PANEL)))
    rows = ceil(len(charts) / most_across)
    columns = min(sheet.columns or ceil(len(charts) / rows), len(charts))
    height = rows * min(max(ASPECT * width / columns, LOWEST_PANEL), HIGHEST_PANEL)
    if "figure.figsize" in look.style:
        height = width * look.style["figure.figsize"][1] / look.style["figure.figsize"][0]
    lines = [line for chart in charts for line in chart.lines]
    styles = styles_of(
        [(line.solver, line.label) for line in lines], look.colours, charts[0].company
    )
    # Panels need their titles to be told apart, whatever the look.
    has_titles = len({chart.title for chart in charts}) > 1
    with look.applied():
        figure = PaperFigure(figsize=(width, height), layout="constrained")
        figure.look, legend = look, {}
        FigureCanvasAgg(figure)
        for place, chart in enumerate(charts):
            axes = figure.add_subplot(rows, columns, place + 1)
            handles = draw_chart(axes, chart, styles)
            for line, handle in zip(chart.lines, handles, strict=True):
                if chart.has_legend and (line.disturbed or line.label not in legend):
                    legend[line.label] = handle, look.escaped(line.legend)
            _wrap(axes.set_xlabel(""), chart.xlabel, width / columns - 0.5, look)
            if place % columns == 0 or chart.ylabel != charts[place - 1].ylabel:
                _wrap(axes.set_ylabel(""), chart.ylabel, height / rows - 0.4, look)
            if has_titles or (look.titles and len(charts) == 1):
                _wrap(axes.set_title(""), chart.title, width / columns - 0.65, look)
        if look.titles and not has_titles and len(charts) > 1:
            _wrap(figure.suptitle("", fontsize="medium"), charts[0].title, width - 2 * PAD, look)
        notes = dict.fromkeys(note for chart in charts for note in chart.notes)
        _add_below(figure, list(legend.values()), " ".join([*notes, *sheet.warnings]), look)
    return figure


def _inches(artist: Artist) -> tuple[float, float]:
    box, dpi = artist.get_window_extent(), artist.figure.dpi
    return box.width / dpi, box.height / dpi


def _wrap(text: Text, content: str, inches: float, look: Look) -> None:
    """Set the text, on as many lines as it needs to be no longer than that."""
    text.set_text(escaped := look.escaped(content))
    if "$" in escaped.replace(r"\$", ""):  # mathematics cannot be broken, and is short
        return
    letters = len(content)
    while letters > 10 and _inches(text)[text.get_rotation() == 90] > inches:
        letters -= max(1, letters // 20)
        text.set_text("\n".join(map(look.escaped, textwrap.wrap(content, letters))))


def _add_below(figure: PaperFigure, entries: list[tuple[Any, str]], notes: str, look: Look) -> None:
    """The figure grows by their height, so that the panels keep theirs."""
    width, height = figure.get_size_inches()
    below, in_inches = PAD, figure.dpi_scale_trans
    if notes:
        text = figure.text(PAD, below, "", fontsize="small", va="bottom", transform=in_inches)
        _wrap(text, notes, width - 2 * PAD, look)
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
    """With the fewest rows that fit. If one column is too wide, its letters shrink."""
    counts = sorted({ceil(entries / rows) for rows in range(1, entries + 1)}, reverse=True)
    tries: list[tuple[int, float | None]] = [(count, None) for count in counts if count <= 8]
    tries += [(1, size) for size in (7, 6, 5)]
    for columns, size in tries:
        if _inches(drawn := legend(columns, size))[0] <= inches:
            return drawn
        drawn.remove()
    return legend(1, 4)
