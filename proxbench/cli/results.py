"""The commands that read stored results: table, plot, report, export, compare and check."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from proxbench.console import terminal_width
from proxbench.files import expanded

if TYPE_CHECKING:
    from proxbench.report.series import Selection
    from proxbench.store.folder import Experiment
    from proxbench.store.records import Record
    from proxbench.store.rounding import RoundingMargin

Folder = Annotated[
    Path, typer.Argument(metavar="[DIR]", help="A results folder, or one experiment's folder.")
]
RESULTS = Path("results")
Width = Annotated[
    str | None,
    typer.Option(
        metavar="column|page|INCHES", help="The printed width of a LaTeX table or a figure."
    ),
]
Solvers = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Show only the solver with this name or label. Repeatable."),
]
Problems = Annotated[
    list[str] | None,
    typer.Option(metavar="TEXT", help="Show only problems whose name contains TEXT. Repeatable."),
]
Tols = Annotated[
    list[float] | None, typer.Option(metavar="T", help="Show only this tolerance. Repeatable.")
]


def _selection(
    solver: list[str] | None, problem: list[str] | None, tol: list[float] | None
) -> "Selection":
    from proxbench.report.series import Selection

    return Selection(solver or (), problem or (), tol or ())


def table(
    folder: Folder = RESULTS,
    form: Annotated[
        Literal["text", "markdown", "latex", "csv", "json"],
        typer.Option("--format", help="The output format. csv and json have one row per run."),
    ] = "text",
    published: Annotated[
        bool, typer.Option("--published", help="Also show the numbers published in the papers.")
    ] = False,
    columns: Annotated[
        str,
        typer.Option(
            metavar="NAME,...",
            help="Show these measures, such as objective,ops, for each problem and solver.",
            show_default=False,
        ),
    ] = "",
    layout: Annotated[
        Literal["long", "wide"],
        typer.Option(help="The wide layout has a row per problem, and columns for each solver."),
    ] = "long",
    caption: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help="The table's caption. It may contain mathematics, as in $x^2$."
        ),
    ] = None,
    caption_tex: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="The caption as TeX source, which may contain a \\cite."),
    ] = None,
    parameters: Annotated[
        bool,
        typer.Option(
            "--parameters", help="Show a column for each varied parameter, not the problem's name."
        ),
    ] = False,
    notes: Annotated[
        bool, typer.Option("--notes/--no-notes", help="Show or hide the notes under each table.")
    ] = True,
    width: Width = None,
    solver: Solvers = None,
    problem: Problems = None,
    tol: Tols = None,
) -> None:
    """Print the tables of stored results."""
    from proxbench.commands.showing import table_text
    from proxbench.report.tables.layouts import TableOptions

    table_options = TableOptions(
        published, columns.split(","), caption, notes, layout, parameters, caption_tex
    )
    selection = _selection(solver, problem, tol)
    print(table_text(expanded(folder), selection, form, table_options, width, terminal_width()))


def plot(
    folder: Folder = RESULTS,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The output folder. Default: plots/ in each experiment's folder."
        ),
    ] = None,
    form: Annotated[
        Literal["png", "pdf", "svg"], typer.Option("--format", help="The file format.")
    ] = "png",
    x: Annotated[
        str | None,
        typer.Option(
            "--x",
            metavar="NAME",
            help="The x axis: a count such as ops, seconds, or a varied setting.",
        ),
    ] = None,
    y: Annotated[
        str,
        typer.Option("--y", metavar="NAME", help="The measure on the y axis.", show_default=False),
    ] = "",
    profile: Annotated[
        Literal["time", "ops"] | None,
        typer.Option(
            help="Draw performance profiles of this cost over all the experiments in DIR."
        ),
    ] = None,
    iterates: Annotated[
        Literal["outer", "all"] | None,
        typer.Option(help="Draw only the outer iterates, or the inner iterates too."),
    ] = None,
    best_so_far: Annotated[
        bool, typer.Option("--best-so-far", help="Draw the running minimum of each curve.")
    ] = False,
    width: Width = None,
    style: Annotated[
        str | None, typer.Option(metavar="FILE.mplstyle", help="A matplotlib style file to apply.")
    ] = None,
    title: Annotated[
        bool, typer.Option("--title/--no-title", help="Show or hide each figure's title.")
    ] = True,
    solver: Solvers = None,
    problem: Problems = None,
    tol: Tols = None,
) -> None:
    """Draw the figures of stored results, and print their paths."""
    from proxbench.commands.showing import figure_specs
    from proxbench.report.plots import FigureStyle, draw

    folder, out, figure_style = (
        expanded(folder),
        out and expanded(out),
        FigureStyle.of(width, style, title),
    )
    asked = {"x": x, "y": y, "iterates": iterates, "best_so_far": best_so_far}
    axes = {key: value for key, value in asked.items() if value}
    for experiment, some in figure_specs(folder, _selection(solver, problem, tol), profile, axes):
        usual = (experiment.store.folder if experiment else folder) / "plots"
        prefix = f"{experiment.name}-" if experiment and out else ""
        for path in draw(some, figure_style, out or usual, form, prefix):
            print(path)


def report(
    folder: Folder = RESULTS,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The output file. Default: report.html in DIR."),
    ] = None,
    solver: Solvers = None,
    problem: Problems = None,
    tol: Tols = None,
) -> None:
    """Write a self-contained HTML report of stored results, and print its path."""
    from proxbench.config.index import FURTHER, config_index
    from proxbench.files import write_atomically
    from proxbench.report.html import PaperPart, as_html
    from proxbench.store.folder import open_results

    experiments = _selection(solver, problem, tol).of(open_results(expanded(folder)))
    path = expanded(out or folder / "report.html")
    places = {
        entry.name: PaperPart(
            paper, "" if entry.about.part == FURTHER else entry.about.part, entry.description
        )
        for paper, entries in config_index().items()
        for entry in entries
    }
    write_atomically(path, as_html(experiments, places).encode(errors="replace"))
    print(path)


def export(
    folder: Folder = RESULTS,
    out: Annotated[Path, typer.Option(metavar="FILE.zip", help="The archive to write.")] = Path(
        "results.zip"
    ),
) -> None:
    """Write stored results, with their configs and plugins, to an archive for publication."""
    from proxbench.commands.archive import write_archive
    from proxbench.store.folder import open_results

    write_archive(open_results(expanded(folder)), expanded(out))
    print(expanded(out))


def compare(
    first: Annotated[
        Path, typer.Argument(metavar="DIR", help="The first results folder, shown as A.")
    ],
    second: Annotated[
        Path, typer.Argument(metavar="DIR", help="The second results folder, shown as B.")
    ],
    form: Annotated[
        Literal["text", "markdown", "latex"], typer.Option("--format", help="The output format.")
    ] = "text",
    solver: Solvers = None,
    problem: Problems = None,
    tol: Tols = None,
) -> None:
    """Compare two results folders, and show which differences exceed the spread of the runs."""
    from proxbench.report.comparison import comparisons
    from proxbench.report.tables.output import written
    from proxbench.store.folder import open_results

    selection = _selection(solver, problem, tol)
    a, b = (selection.of(open_results(expanded(folder))) for folder in (first, second))
    tables = comparisons(a, b, (str(first), str(second)))
    print("\n\n".join(written(each, form, terminal_width(), None) for each in tables))


def check(
    folder: Folder = RESULTS,
    against: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The baselines or results to compare with. Default: results/reference.",
        ),
    ] = None,
    update: Annotated[
        bool,
        typer.Option(
            "--update", help="Save the results as baselines, and measure their rounding margins."
        ),
    ] = False,
) -> None:
    """Compare the statuses, counts and objective values of stored runs with the baselines."""
    from proxbench.report import check as checking
    from proxbench.store.folder import NoResultsError, entry_named, experiment_folders, open_results

    against = against and expanded(against)
    try:
        experiments = open_results(expanded(folder))
    except NoResultsError as error:
        if update or not folder.is_dir():
            raise
        print(f"FAILED: nothing to compare; {error}")
        raise typer.Exit(1) from None
    if update:
        for path in checking.update(experiments, against, _margins, _plan_hash):
            print(f"Wrote {path}")
        return
    findings = checking.check(experiments, against, _margins, _plan_hash)
    if experiment_folders(folder := expanded(folder)) != [entry_named(folder.parent, folder.name)]:
        checking.note_absent(findings, folder, {each.name for each in experiments}, against)
    print(findings)
    raise typer.Exit(not findings.passed)


def _margins(experiment: "Experiment", records: list["Record"]) -> dict[str, "RoundingMargin"]:
    """Measure the rounding margins of stored runs.

    The import is deferred because most checks run no solver and need not load numba.
    """
    from proxbench.experiment.sensitivity import margins

    return margins(experiment, records)


def _plan_hash(config: Path) -> str:
    from proxbench.config.loading import load_plan

    return load_plan(config).fingerprint()
