"""Conversion of charts to plotly figures for the HTML report."""

from html import escape
from typing import Any

import numpy as np

from proxbench.report.plots.chart import Chart, Line, Picture, Values, curves_of
from proxbench.report.plots.curves import thinned
from proxbench.report.plots.figure import marked_points
from proxbench.report.plots.styles import Style, styles_of
from proxbench.store.records import AxisLimits

MAX_POINTS = 600
"""The largest number of points of one curve that the report includes."""

_SYMBOLS: dict[Any, str] = {
    **{"s": "square", "^": "triangle-up", "v": "triangle-down", "<": "triangle-left"},
    **{">": "triangle-right", "D": "diamond", "d": "diamond-tall", "o": "circle", "P": "cross"},
    **{"X": "x", "p": "pentagon", "h": "hexagon", "H": "hexagon2", "8": "octagon", "*": "star"},
    **{(4, 1, 0): "star-diamond", (6, 1, 0): "hexagram", (3, 1, 0): "star-triangle-up"},
    **{
        "1": "bowtie",
        "2": "hourglass",
        "3": "diamond-wide",
        "4": "star-square",
        "+": "triangle-ne",
    },
}
"""The plotly symbol for each matplotlib marker."""


def plotly_figure(chart: Chart) -> dict[str, Any]:
    """Return a chart as the `data` and `layout` of a plotly figure."""
    styles = styles_of(curves_of([chart]), all_solvers=chart.all_solvers)
    if chart.picture:
        return _picture(chart, chart.picture)
    traces = []
    for group, line in enumerate(chart.lines):
        own = _traces(line, styles[line.solver, line.label], chart)
        traces += [trace | {"legendgroup": str(group)} for trace in own]
    layout = {
        "xaxis": _axis(chart.xlabel, chart.log_x, chart.xlim),
        "yaxis": _axis(chart.ylabel, chart.log_y, chart.ylim),
        "showlegend": chart.has_legend,
    }
    if chart.ceiling is not None:
        layout["yaxis"]["autorangeoptions"] = {"clipmax": chart.ceiling}  # type: ignore[index]
    return {"data": traces, "layout": layout}


def _picture(chart: Chart, picture: Picture) -> dict[str, Any]:
    """Return the plotly figure of a solution, which is a heat map or a stem plot."""
    values, (low, high) = picture
    if values.ndim == 2:
        image = {"type": "heatmap", "z": list(map(_numbers, values)), "zmin": low, "zmax": high}
        rows = {"visible": False, "autorange": "reversed", "scaleanchor": "x"}
        layout: dict[str, Any] = {"xaxis": {"visible": False}, "yaxis": rows}
        return {"data": [image | {"colorscale": "Greys"}], "layout": layout}
    places, margin = np.flatnonzero(values), (high - low or 1.0) / 20
    heights = _numbers(values[places])
    stems = {"symmetric": False, "array": [0] * places.size, "arrayminus": heights, "width": 0}
    points = {"x": places.tolist(), "y": heights, "mode": "markers", "error_y": stems}
    layout = {
        "xaxis": _axis(chart.xlabel, False, (-1, values.size)),
        "yaxis": _axis(chart.ylabel, False, (low - margin, high + margin)),
    }
    return {"data": [points], "layout": layout}


def _text(text: str) -> str:
    """Escape a label, because plotly interprets some HTML tags in labels."""
    return escape(text, quote=False)


def _axis(label: str, is_log: bool, limits: AxisLimits) -> dict[str, Any]:
    """Return the plotly layout of one axis.

    The limits apply only to the initial view. The axis is rescaled to fit the curves when the user
    resets it.
    """
    axis: dict[str, Any] = {"title": {"text": _text(label)}, "type": "log" if is_log else "linear"}
    if limits != (None, None):
        axis["range"] = [float(np.log10(end)) if is_log and end else end for end in limits]
    return axis | {"exponentformat": "power", "gridcolor": "#e5e5e5", "automargin": True}


def _numbers(values: Values) -> list[float | None]:
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values]


def _traces(line: Line, style: Style, chart: Chart) -> list[dict[str, Any]]:
    """Return the plotly traces of one line: its curve, its band and its non-convergence crosses."""
    kept = thinned(line.x.size, MAX_POINTS)
    x, y, colour = line.x[kept], line.y[kept], style["color"]
    sizes = np.zeros(kept.size, int)
    sizes[marked_points(x, y, chart)] = 8 if chart.has_legend else 0
    dashes = style["linestyle"]
    dash = (
        "solid"
        if dashes == "-" or not chart.has_legend
        else ",".join(f"{2 * d:g}px" for d in dashes[1])
    )
    symbol = _SYMBOLS.get(style["marker"], "triangle-sw") + (
        "-open" if style["fillstyle"] == "none" else ""
    )
    curve: dict[str, Any] = {
        "name": _text(line.legend),
        "x": _numbers(x),
        "y": _numbers(y),
        "mode": "lines+markers",
        "line": {"color": colour, "dash": dash, "shape": "hv" if line.in_steps else "linear"},
        "marker": {"symbol": symbol, "size": sizes.tolist(), "opacity": 1, "line": {"width": 0}},
        "hovertemplate": "%{fullData.name}: %{x:.4~g}, %{y:.4~g}<extra></extra>",
    }
    if line.spread is not None:
        curve["error_y"] = {"array": _numbers(line.spread[kept]), "thickness": 1, "width": 0}
    traces, decoration = [curve], {"showlegend": False, "hoverinfo": "skip"}
    if line.band:
        along, low, high = line.band
        outline = {"x": _numbers(np.r_[along, along[::-1]]), "y": _numbers(np.r_[low, high[::-1]])}
        traces.append(
            decoration
            | outline
            | {"mode": "none", "fill": "toself", "fillcolor": colour, "opacity": 0.18}
        )
    if line.crossed[0].size:
        cross = {"symbol": "x-thin", "size": 12, "line": {"width": 2, "color": colour}}
        points = dict(zip("xy", map(_numbers, line.crossed), strict=True))
        traces.append(decoration | points | {"mode": "markers", "marker": cross})
    return traces
