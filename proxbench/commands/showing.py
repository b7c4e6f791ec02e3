"""The conversion of stored results into tables and figures."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from proxbench.console import log
from proxbench.errors import InputError, unknown
from proxbench.measures import BUILT_IN_TALLIES
from proxbench.report.series import Selection
from proxbench.report.tables.layouts import LAYOUTS, TableOptions
from proxbench.report.tables.output import FORMATS, formatted
from proxbench.report.times import timing_advice
from proxbench.store.folder import Experiment, open_results
from proxbench.store.views import check_tex, inches_of, parse_axes, parse_table

if TYPE_CHECKING:
    from proxbench.report.plots import FigureSpec

PROFILE_COSTS = {"time": "seconds", "ops": "ops"}


def table_text(
    folder: Path,
    selection: Selection,
    form: str,
    table_options: TableOptions,
    width: str | float | None,
    characters: int | None = None,
) -> str:
    """Return the tables of the results in a folder as text, in the format `form`.

    `width` is the width of a LaTeX table on the page. `characters` is the width of the terminal,
    which applies to plain text.
    """
    if form not in FORMATS:
        raise InputError(unknown("format", form, FORMATS))
    if table_options.layout not in LAYOUTS:
        raise InputError(unknown("layout", table_options.layout, LAYOUTS))
    if table_options.caption_tex:
        if table_options.caption:
            raise InputError("give a caption as text or as TeX, not both")
        check_tex(table_options.caption_tex, ("caption",))
    width = "page" if width is None and table_options.layout == "wide" else width
    inches, experiments = inches_of(width), selection.of(open_results(folder))
    tallies = {
        name: None for each in experiments for _, run in each.outcomes for name in run.tallies
    }
    names = []
    for name in map(str.strip, table_options.columns):  # only a tally's name can contain spaces
        names += [name] if name in (*tallies, *BUILT_IN_TALLIES) else name.split()
    names = parse_table(names, _settings(experiments), tallies)
    return formatted(
        experiments, folder, form, table_options._replace(columns=names), characters, inches
    )


def _settings(experiments: list[Experiment]) -> list[dict[str, Any]]:
    return [record.settings for each in experiments for _, record in each.outcomes]


def figure_specs(
    folder: Path, selection: Selection, profile: str | None, axes: dict[str, Any]
) -> Iterator[tuple[Experiment | None, list["FigureSpec"]]]:
    """Yield each experiment in a results folder together with its figures.

    With `profile`, the only item is None with the performance profiles across all the experiments.

    `axes` has the same keys as an entry of a config's `plots`. If it includes `x` or `y`, it
    defines a new plot. Otherwise it modifies the experiment's usual plots.
    """
    from proxbench.report import plots  # matplotlib is slow to import

    experiments = selection.of(open_results(folder))
    if profile:
        if profile not in PROFILE_COSTS:
            raise InputError(unknown("profile", profile, PROFILE_COSTS))
        solvers = (
            {c.solver for e in experiments for c, _ in e.outcomes} if selection.solvers else ()
        )
        charts = list(plots.profile_charts(experiments, PROFILE_COSTS[profile], solvers=solvers))
        if not charts:
            raise InputError(
                f"there is nothing to draw in {folder}: no two solvers ran on one problem"
            )
        specs = [plots.FigureSpec(chart.name, [chart]) for chart in charts]
        yield None, _with_warnings(plots.with_one_style_for_each_label(specs), experiments)
        return
    settings = _settings(experiments)
    asked, drawn = parse_axes(axes, settings), 0
    for experiment in experiments:
        wanted = [asked] if axes.keys() & {"x", "y"} else []
        if axes and not wanted:
            usual = (
                each.model_dump(exclude_defaults=True) for each in plots.default_axes(experiment)
            )
            wanted = [parse_axes(each | axes, settings) for each in usual]
        found = list(plots.figure_specs_of(experiment, wanted))
        drawn += len(found)
        yield experiment, _with_warnings(found, [experiment])
    if axes and not drawn:
        raise InputError(
            f"there is nothing to draw in {folder}: no curve has both {asked.x} and {asked.y}"
        )


def _with_warnings(
    figures: list["FigureSpec"], experiments: list[Experiment]
) -> list["FigureSpec"]:
    """Return the figures with a warning about each input file that changed after the runs.

    These warnings are also logged, together with any advice about the machine that made the
    timings.
    """
    warnings = dict.fromkeys(warning for each in experiments for warning in each.change_warnings)
    advice = [line for each in experiments for line in timing_advice(each.outcomes)]
    for warning in [*warnings, *advice]:
        log.warning(warning.removeprefix("Warning: "))
    return [figure._replace(warnings=tuple(warnings)) for figure in figures]
