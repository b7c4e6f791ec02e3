"""Chooses an experiment's figures, and writes them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from proxbench.files import legal_name, written_whole
from proxbench.report.plots.chart import Chart, paper_style
from proxbench.report.plots.curves import curve_charts
from proxbench.report.plots.profiles import profile_charts
from proxbench.report.plots.sweeps import sweep_charts
from proxbench.store.folder import Experiment
from proxbench.store.records import Axes
from proxbench.store.views import COUNTS

__all__ = ["charts_of", "draw", "profile_charts"]

USUAL = (Axes(x="seconds", y="residual"), Axes(x="outer", y="residual"))


def charts_of(experiment: Experiment, wanted: Sequence[Axes] = ()) -> Iterator[Chart]:
    """The wanted figures. Default: those that the config asks for, and profiles by time."""
    on_gap = any(record.stop == "duality_gap" for _, record in experiment.outcomes)
    usual = [*USUAL, Axes(x="seconds", y="duality_gap")] if on_gap else USUAL
    for axes in wanted or experiment.manifest.plots or usual:
        yield from (curve_charts if axes.x in COUNTS else sweep_charts)(experiment, axes)
    if not wanted:
        yield from profile_charts([experiment], "seconds", fewest=4)


def draw(charts: Iterable[Chart], folder: Path, form: str, prefix: str = "") -> Iterator[Path]:
    names: Counter[str] = Counter()
    with paper_style():
        for chart in charts:
            stem = re.sub(r"[^\w.=-]+", "_", prefix + chart.name).strip("._")
            stem = stem.encode()[-200:].decode(errors="ignore")
            names[stem.casefold()] += 1  # some systems ignore letter case
            count = names[stem.casefold()]
            path = folder / legal_name(f"{stem}{f'-{count}' if count > 1 else ''}.{form}")
            with written_whole(path) as stream:
                chart.figure().savefig(stream, format=form)
            yield path
