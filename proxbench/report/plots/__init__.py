"""Selection of an experiment's figures, and their output to files."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from proxbench.files import legal_name, open_atomically
from proxbench.report.plots.chart import Chart, FigureSpec, curves_of, with_common_scales
from proxbench.report.plots.curves import curve_charts
from proxbench.report.plots.figure import figure_of
from proxbench.report.plots.profiles import profile_charts
from proxbench.report.plots.solutions import solution_figures
from proxbench.report.plots.styles import FigureStyle
from proxbench.report.plots.sweeps import path_charts, sweep_charts
from proxbench.report.series import grouped, series_of
from proxbench.store.folder import Experiment, Outcome
from proxbench.store.records import Axes
from proxbench.store.views import COUNTS, SOLUTION, WEIGHT

__all__ = [
    "FigureSpec",
    "FigureStyle",
    "charts_of",
    "default_axes",
    "draw",
    "figure_of",
    "figure_specs_of",
    "profile_charts",
    "with_one_style_for_each_label",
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


def figure_specs_of(
    experiment: Experiment, wanted: Sequence[Axes] = (), profiles: Sequence[str] = ("seconds",)
) -> Iterator[FigureSpec]:
    """Yield the figures of an experiment for the plots in `wanted`.

    If `wanted` is empty, the figures are the experiment's default plots, followed by performance
    profiles of each cost in `profiles`.
    """
    specs = [
        spec
        for axes in wanted or default_axes(experiment)
        for spec in _figure_specs(experiment, axes)
    ]
    for cost in () if wanted else profiles:
        charts = profile_charts([experiment], cost, min_instances=4)
        specs += [FigureSpec(chart.name, [chart]) for chart in charts]
    notation = experiment.manifest.notation
    styled = with_one_style_for_each_label(specs, experiment.every_outcome)
    return (spec._replace(notation=notation) for spec in styled)


def with_one_style_for_each_label(
    specs: list[FigureSpec], runs: Sequence[Outcome] = ()
) -> list[FigureSpec]:
    """Return figures in which a curve's style depends on its label, and not on its neighbours.

    The styles follow the order of the labels in `runs`, so that a filter does not change them.
    """
    drawn = curves_of(chart for spec in specs for chart in spec.charts if chart.has_legend)
    problems = grouped(runs, lambda run: (run.cell.problem, run.cell.start)).values()
    usual = [(s.solver, ", ".join(s.heading)) for each in problems for s in series_of(each)]
    relabelled = {solver for solver, _ in set(drawn) - set(usual)}  # as in a sweep over an option
    curves = (*(curve for curve in usual if curve[0] not in relabelled), *drawn)
    return [
        spec._replace(charts=[replace(chart, all_curves=curves) for chart in spec.charts])
        for spec in specs
    ]


def charts_of(experiment: Experiment, wanted: Sequence[Axes] = ()) -> Iterator[Chart]:
    """Yield the individual panels of an experiment's figures."""
    return (chart for spec in figure_specs_of(experiment, wanted) for chart in spec.charts)


def _charts(experiment: Experiment, axes: Axes) -> list[Chart]:
    make = curve_charts if axes.x in COUNTS else sweep_charts
    if axes.x == WEIGHT and any(record.path_term for _, record in experiment.outcomes):
        make = path_charts
    return [replace(chart, all_solvers=experiment.solvers) for chart in make(experiment, axes)]


def _figure_specs(experiment: Experiment, axes: Axes) -> list[FigureSpec]:
    if axes.y == SOLUTION:
        return list(solution_figures(experiment, axes))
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
