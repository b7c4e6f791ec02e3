"""The tables and the figure of docs/speed.md.

The summary table and the figure are computed from the other tables on that page, so they need no
stored runs.
"""

import re
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .tables import TABLES, Frame, Runs, as_markdown, by_row, pivot, table

KINDS = {
    "l1, one weight": ["speed", "speed-held-out"],
    "l1, paths of 50 weights": ["speed-paths", "speed-paths-held-out"],
    "Elastic net": ["speed-elastic-net"],
    "Poisson": ["speed-poisson"],
    "Tall least squares": ["speed-tall"],
    "Small weights, against SSNAL": ["speed-small-weights"],
    "Groups": ["speed-groups"],
    "Paths of group weights": ["speed-group-paths"],
}
"""The configs that compare `irpn_ws` with other libraries, grouped by the kind of problem."""


def milliseconds(runs: Frame) -> str:
    """Format the mean time of some runs in milliseconds.

    The text is empty if the solver does not support the problem, and a dash if a run did not
    converge.
    """
    if (runs.status == "unsuitable").all():
        return ""
    if (runs.status != "converged").any():
        return "-"
    value = 1000 * runs.seconds.mean()
    return f"{value:,.0f}" if value >= 9.95 else f"{value:#.2g}"


def against_peers(config: str, runs: Runs) -> Frame:
    """Return a config's table of times, with the speed-up of `irpn_ws` over the fastest rival."""

    def speedup(some: Frame) -> str:
        seconds = some[some.status == "converged"].set_index("solver").seconds
        return f"{seconds.drop('irpn_ws').min() / seconds['irpn_ws']:#.3g}"

    every = runs(config)
    names = every.problem.str.replace(
        r" l1=path\S+", ", path" if config == "speed-tall" else "", regex=True
    )
    names = names.str.replace(" intercept", ", with an intercept").str.replace(" l1=", ", l1=")
    every = every.assign(problem=names)
    times = pivot(every, "problem", "title", milliseconds)
    return times.join(by_row(every, "problem", {"speed-up": speedup}))


for config in (config for configs in KINDS.values() for config in configs):
    TABLES[config.replace("-", "_")] = partial(against_peers, config)


@table
def split_newton(runs: Runs) -> Frame:
    def cell(some: Frame) -> str:
        return f"{some.ops.mean():,.0f}; {some.seconds.mean():#.2g} s"

    return pivot(runs("speed-split-newton"), "title", "problem", cell)


@table
def split_newton_random(runs: Runs) -> Frame:
    cells = {
        "converged": lambda some: f"{(some.status == 'converged').sum()} of {len(some)}",
        "median ops": lambda some: f"{some.ops.median():,.0f}",
        "most ops": lambda some: f"{some.ops.max():,.0f}",
    }
    return by_row(runs("speed-split-newton-random"), "problem", cells)


@table
def sep_qn_growth(runs: Runs) -> Frame:
    def growth(some: Frame) -> str:
        return f"{some.seconds.iloc[-1] / some.seconds.iloc[0]:.1f} times"

    every = runs("speed-sep-qn")
    every = every.assign(row="10 times the " + every.problem.str.split().str[0])
    return by_row(every, "row", {"time per iteration": growth})


def speedups_on(page: str) -> dict[str, list[float]]:
    """Return the speed-ups in the last columns of the speed page's tables, by kind of problem."""

    def speedups(config: str) -> list[float]:
        text = page.partition(f"<!-- table: {config.replace('-', '_')} -->")[2].partition("<!--")[0]
        return list(map(float, re.findall(r"([\d.]+) \|$", text, re.MULTILINE)))

    return {
        kind: [x for each in configs for x in speedups(each)] for kind, configs in KINDS.items()
    }


def with_summary(page: str) -> str:
    """Return the speed page's text with its summary table recomputed from its other tables."""
    rows = {
        kind: [len(x), f"{geometric_mean(x):#.2g}", f"{min(x):#.2g}", sum(each < 1 for each in x)]
        for kind, x in speedups_on(page).items()
    }
    columns = ["problems", "speed-up, geometric mean", "least speed-up", "slower on"]
    summary = as_markdown(pd.DataFrame.from_dict(rows, "index", columns=columns))
    return re.sub(r"(?s)(<!-- summary -->\n).*?(?=<!-- end)", rf"\g<1>{summary}\n\n", page)


def draw_speedups(page: str, path: Path) -> None:
    """Plot the speed-ups in the speed page's tables, and save the figure to `path`."""
    speedups, figure = speedups_on(page), Figure(figsize=(6.4, 3.4), dpi=130, layout="constrained")
    axes = figure.subplots()
    for row, x in enumerate(map(np.array, speedups.values())):
        heights = row + np.resize([0, 0.14, -0.14], x.size)  # separates overlapping points
        axes.scatter(np.sort(x), heights, 26, np.where(np.sort(x) < 1, "#D55E00", "#0072B2"))
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlabel="time of the fastest peer / time of irpn_ws")
    axes.set_xticks(ticks := [0.5, 1, 2, 4, 8, 16], [f"{tick:g}" for tick in ticks])
    axes.set_yticks(range(len(speedups)), list(speedups))
    axes.set_ylim(len(speedups) - 0.5, -0.5)
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, metadata={"Software": None})
