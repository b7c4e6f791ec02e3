"""Selection of an experiment's figures, and their output to files."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from proxbench.files import legal_name, open_atomically
from proxbench.report.plots.chart import Chart, FigureSpec, with_common_scales
from proxbench.report.plots.curves import curve_charts
from proxbench.report.plots.figure import figure_of
from proxbench.report.plots.profiles import profile_charts
from proxbench.report.plots.styles import FigureStyle
from proxbench.report.plots.sweeps import path_charts, sweep_charts
from proxbench.store.folder import Experiment
from proxbench.store.records import Axes
from proxbench.store.views import COUNTS, WEIGHT

__all__ = [
    "FigureSpec",
    "FigureStyle",
    "charts_of",
    "default_axes",
    "draw",
    "figure_of",
    "figure_specs_of",
    "profile_charts",
]

DEFAULT_AXES = (Axes(x="seconds", y="residual"), Axes(x="outer", y="residual"))
DEFAULT_PATH_AXES = (Axes(x=WEIGHT, y="coefficients"), Axes(x=WEIGHT, y="seconds"))


def default_axes(experiment: Experiment) -> list[Axes]:
    """Return the plots that an experiment's config lists, or the default plots if it lists none."""
    stops = dict.fromkeys(record.stop for _, record in experiment.outcomes)
    on_paths = [bool(record.path_term) for _, record in experiment.outcomes]
    curves = [*DEFAULT_AXES, *(Axes(x="seconds", y=stop) for stop in stops if stop != "residual")]
    defaults = [] if all(on_paths) else curves
    if any(on_paths):
        defaults += DEFAULT_PATH_AXES
    return experiment.manifest.plots or defaults


def figure_specs_of(experiment: Experiment, wanted: Sequence[Axes] = ()) -> Iterator[FigureSpec]:
    """Yield the figures of an experiment for the plots in `wanted`.

    If `wanted` is empty, the figures are the experiment's default plots, followed by performance
    profiles of time.
    """
    for axes in wanted or default_axes(experiment):
        yield from _figure_specs(experiment, axes)
    if not wanted:
        for chart in profile_charts([experiment], "seconds", min_instances=4):
            yield FigureSpec(chart.name, [chart])


def charts_of(experiment: Experiment, wanted: Sequence[Axes] = ()) -> Iterator[Chart]:
    """Yield the individual panels of an experiment's figures."""
    return (chart for spec in figure_specs_of(experiment, wanted) for chart in spec.charts)


def _charts(experiment: Experiment, axes: Axes) -> list[Chart]:
    make = curve_charts if axes.x in COUNTS else sweep_charts
    if axes.x == WEIGHT and any(record.path_term for _, record in experiment.outcomes):
        make = path_charts
    return [replace(chart, all_solvers=experiment.solvers) for chart in make(experiment, axes)]


def _figure_specs(experiment: Experiment, axes: Axes) -> list[FigureSpec]:
    if axes.panels is None:
        return [FigureSpec(chart.name, [chart]) for chart in _charts(experiment, axes)]
    figures: dict[str, list[tuple[Chart, Axes]]] = {}
    for panel in [axes] if axes.panels == "problems" else axes.panels:
        for chart in _charts(experiment, panel):
            name = f"{axes.y}-{axes.x}" if panel is axes else f"{chart.subject}-panels"
            figures.setdefault(name, []).append((chart, panel))
    return [
        FigureSpec(name, with_common_scales(panels), columns=axes.columns)
        for name, panels in figures.items()
    ]


def draw(
    specs: Iterable[FigureSpec],
    figure_style: FigureStyle,
    folder: Path,
    form: str,
    prefix: str = "",
) -> Iterator[Path]:
    """Save each figure in `folder` in the format `form`, and yield the path of each file."""
    names: Counter[str] = Counter()
    for spec in specs:
        stem = re.sub(r"[^\w.=-]+", "_", prefix + spec.name).strip("._")
        stem = stem.encode()[-200:].decode(errors="ignore")
        names[stem.casefold()] += 1  # some file systems ignore letter case
        count = names[stem.casefold()]
        path = folder / legal_name(f"{stem}{f'-{count}' if count > 1 else ''}.{form}")
        with open_atomically(path) as stream:
            figure_of(spec, figure_style).savefig(stream, format=form)
        yield path
