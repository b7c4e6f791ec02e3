"""The commands that read stored results: `table`, `plot`, `report` and `check`."""

from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from proxbench.cli.terminal import terminal_width
from proxbench.errors import InputError
from proxbench.files import expanded

if TYPE_CHECKING:
    from proxbench.report.selection import Selection
    from proxbench.store.allowance import Allowance
    from proxbench.store.folder import Experiment
    from proxbench.store.records import Record

Folder = Annotated[
    Path, typer.Argument(metavar="[DIR]", help="A results folder, or one experiment's folder.")
]
RESULTS = Path("results")
Width = Annotated[
    str | None,
    typer.Option(metavar="column|page|INCHES", help="The width on the page, of LaTeX or a figure."),
]
Solvers = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Only this solver or label. Repeatable.")
]
Problems = Annotated[
    list[str] | None,
    typer.Option(metavar="TEXT", help="Only problems with this in their name. Repeatable."),
]
Tols = Annotated[
    list[float] | None, typer.Option(metavar="T", help="Only this tolerance. Repeatable.")
]


class TableFormat(StrEnum):
    text = "text"
    markdown = "markdown"
    latex = "latex"
    csv = "csv"
    json = "json"


class PlotFormat(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


class Cost(StrEnum):
    time = "time"
    ops = "ops"


def _selection(
    solver: list[str] | None, problem: list[str] | None, tol: list[float] | None
) -> "Selection":
    from proxbench.report.selection import Selection

    return Selection(solver or (), problem or (), tol or ())


def table(
    folder: Folder = RESULTS,
    form: Annotated[
        TableFormat, typer.Option("--format", help="csv and json have one row for each run.")
    ] = TableFormat.text,
    published: Annotated[
        bool, typer.Option("--published", help="Set the papers' numbers beside ours.")
    ] = False,
    columns: Annotated[
        str,
        typer.Option(
            metavar="NAME,...",
            help="A row for each problem and solver, with these measures, as in objective,ops.",
            show_default=False,
        ),
    ] = "",
    width: Width = None,
    solver: Solvers = None,
    problem: Problems = None,
    tol: Tols = None,
) -> None:
    """Print the tables of stored results."""
    from proxbench.report.output import formatted
    from proxbench.report.widths import inches_of
    from proxbench.store.folder import open_results
    from proxbench.store.views import parse_table

    folder, names = expanded(folder), parse_table(columns.replace(",", " ").split())
    print(
        formatted(
            _selection(solver, problem, tol).of(open_results(folder)),
            folder,
            form,
            published,
            terminal_width(),
            names,
            inches_of(width),
        )
    )


def plot(
    folder: Folder = RESULTS,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Default: plots/ in each experiment's folder."),
    ] = None,
    form: Annotated[PlotFormat, typer.Option("--format")] = PlotFormat.png,
    x: Annotated[
        str | None,
        typer.Option("--x", metavar="NAME", help="A count along each run, or a swept setting."),
    ] = None,
    y: Annotated[
        str,
        typer.Option("--y", metavar="NAME", help="What to draw against it.", show_default=False),
    ] = "",
    profile: Annotated[
        Cost | None, typer.Option(help="Draw performance profiles across all of DIR instead.")
    ] = None,
    solver: Solvers = None,
    problem: Problems = None,
    tol: Tols = None,
) -> None:
    """Draw the figures of stored results, and print their paths."""
    from proxbench.report.plots import charts_of, draw, profile_charts
    from proxbench.store.folder import open_results
    from proxbench.store.views import parse_axes

    folder, out = expanded(folder), out and expanded(out)
    experiments, wanted = _selection(solver, problem, tol).of(open_results(folder)), []
    if x or y:
        settings = [record.settings for each in experiments for _, record in each.outcomes]
        wanted = [parse_axes({"x": x or "seconds", "y": y}, settings)]
    if profile:
        charts = profile_charts(experiments, "seconds" if profile == Cost.time else profile.value)
        batches = [draw(charts, out or folder / "plots", form)]
    else:
        batches = [
            draw(
                charts_of(e, wanted),
                out or e.store.folder / "plots",
                form,
                f"{e.name}-" * bool(out),
            )
            for e in experiments
        ]
    drawn = 0
    for path in chain(*batches):
        print(path)
        drawn += 1
    if not drawn and (profile or wanted):
        lack = (
            "no two solvers ran on one problem"
            if profile
            else f"no runs vary and have {x} and {wanted[0].y}"
        )
        raise InputError(f"there is nothing to draw in {folder}: {lack}")


def report(
    folder: Folder = RESULTS,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: report.html in DIR.")
    ] = None,
    solver: Solvers = None,
    problem: Problems = None,
    tol: Tols = None,
) -> None:
    """Write one HTML file of stored results, which works offline, and print its path."""
    from proxbench.files import write_whole
    from proxbench.report.html import as_html
    from proxbench.store.folder import open_results

    path = expanded(out or folder / "report.html")
    write_whole(
        path,
        as_html(_selection(solver, problem, tol).of(open_results(expanded(folder)))).encode(
            errors="replace"
        ),
    )
    print(path)


def check(
    folder: Folder = RESULTS,
    against: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Baselines, or other results. Default: results/reference."
        ),
    ] = None,
    update: Annotated[
        bool,
        typer.Option(
            "--update", help="Make these results the baselines, with measured allowances."
        ),
    ] = False,
) -> None:
    """Compare statuses, counts and objectives with the baselines."""
    from proxbench.report import check as checking
    from proxbench.store.folder import NoResultsError, open_results

    against = against and expanded(against)
    try:
        experiments = open_results(expanded(folder))
    except NoResultsError as error:
        if update or not folder.is_dir():
            raise
        print(f"FAILED: nothing to compare; {error}")
        raise typer.Exit(1) from None
    if update:
        for path in checking.update(experiments, against, _allowances):
            print(f"Wrote {path}")
        return
    findings = checking.check(experiments, against, _allowances)
    print(findings)
    raise typer.Exit(not findings.passed)


def _allowances(experiment: "Experiment", records: list["Record"]) -> dict[str, "Allowance"]:
    """Most checks run no solver, and so need not wait for numba to load."""
    from proxbench.experiment.sensitivity import allowances

    return allowances(experiment, records)
