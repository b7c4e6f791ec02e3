"""The commands that read stored results: `table`, `plot` and `check`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from proxbench.cli.terminal import terminal_width

Folder = Annotated[
    Path, typer.Argument(metavar="[DIR]", help="A results folder, or one experiment's folder.")
]
RESULTS = Path("results")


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


def table(
    folder: Folder = RESULTS,
    form: Annotated[
        TableFormat, typer.Option("--format", help="csv and json have one row for each run.")
    ] = TableFormat.text,
    published: Annotated[
        bool, typer.Option("--published", help="Set the papers' numbers beside ours.")
    ] = False,
) -> None:
    """Print the tables of stored results."""
    from proxbench.experiment.store import open_results
    from proxbench.report.output import formatted

    folder = folder.expanduser()
    print(formatted(open_results(folder), folder, form, published, terminal_width()))


def plot(
    folder: Folder = RESULTS,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Default: plots/ in each experiment's folder."),
    ] = None,
    form: Annotated[PlotFormat, typer.Option("--format")] = PlotFormat.png,
) -> None:
    """Draw the figures of stored results, and print their paths."""
    from proxbench.experiment.store import open_results
    from proxbench.report.plots import draw

    for experiment in open_results(folder.expanduser()):
        target = out.expanduser() if out else experiment.store.folder / "plots"
        for path in draw(experiment, target, form, prefix=f"{experiment.name}-" if out else ""):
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
        bool, typer.Option("--update", help="Make these results the baselines.")
    ] = False,
) -> None:
    """Compare statuses, counts and objectives with the baselines."""
    from proxbench.experiment.store import NoResultsError, open_results
    from proxbench.report import check as checking

    against = against and against.expanduser()
    try:
        experiments = open_results(folder.expanduser())
    except NoResultsError as error:
        if update or not folder.is_dir():
            raise
        print(f"FAILED: nothing to compare; {error}")
        raise typer.Exit(1) from None
    if update:
        for path in checking.update(experiments, against):
            print(f"Wrote {path}")
        return
    findings = checking.check(experiments, against)
    print(findings)
    raise typer.Exit(not findings.passed)
