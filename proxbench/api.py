"""Python functions that load data and results, and that run, tabulate and plot experiments."""

from collections.abc import Iterable, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from proxbench.commands import running, showing
from proxbench.config.loading import plan_from_dict
from proxbench.data.catalog import CATALOG
from proxbench.data.dataset import Dataset
from proxbench.data.source import Source
from proxbench.experiment.runner import RerunPolicy, Runner
from proxbench.files import expanded
from proxbench.options import validated
from proxbench.report.series import Selection
from proxbench.report.tables.layouts import TableOptions
from proxbench.report.tables.output import rows_of
from proxbench.store.folder import open_experiment, open_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

__all__ = ["Dataset", "load_data", "load_results", "plot", "run", "table"]

T = TypeVar("T", str, float)
Where = str | PathLike[str]


def load_data(source: Where, *, classify: bool = True, **transforms: Any) -> Dataset:
    """Load a data set by name or from a file.

    Args:
        source: The name of a data set in proxbench's catalogue, such as "wdbc", or the path of a
            data file. A catalogue data set is downloaded if necessary.
        classify: Whether to convert the labels to +1 and -1. If false, they are kept as regression
            targets.
        **transforms: Any other keys of a config's `data` section, such as `standardize=True`.

    Returns:
        The data set, whose `matrix` has one row for each entry of its `labels`.

    Raises:
        InputError: If the data cannot be found or read, or a transform is invalid.

    Example:
        >>> data = load_data("wdbc", standardize=True)
        >>> problem = Problem(data.matrix, Logistic(data.labels), L1(0.01))
    """
    origin = {"name" if source in CATALOG else "path": fspath(source)}
    return validated(Source, origin | transforms).load(Path(), classify=classify)


def load_results(folder: Where = "results", *, published: bool = False) -> "DataFrame":
    """Load stored runs into a pandas DataFrame.

    Args:
        folder: A results folder, or the folder of one experiment within it.
        published: Whether to include the numbers that the papers published.

    Returns:
        A DataFrame with one row for each run, and the columns of `proxbench table --format csv`.

    Raises:
        InputError: If the folder contains no results.
    """
    from pandas import DataFrame

    root = expanded(folder)
    return DataFrame([row for each in open_results(root) for row in rows_of(each, root, published)])


def run(
    config: Where | dict[str, Any],
    out: Where = "results",
    *,
    solver: str | Sequence[str] = (),
    jobs: int = 1,
    scheduler: str | None = None,
    force: bool = False,
    retime: bool = False,
) -> "DataFrame":
    """Run the experiment that a config describes and store the results, like `proxbench run`.

    Runs that are already stored are skipped. A run that fails raises no exception: its row in the
    result shows its status.

    Args:
        config: The path of a YAML file, the name of a shipped config, or a dict with a config's
            keys. In a dict, paths are relative to the working directory, and `solvers` may contain
            solver classes and instances.
        out: The results folder. Each experiment is stored in its own subfolder.
        solver: The names or labels of the solvers to run. By default all of them are run.
        jobs: The number of local worker processes. With 1, the runs are made in turn.
        scheduler: The address of a Dask scheduler to run on. It cannot be combined with `jobs`
            above 1.
        force: Whether to repeat runs that are already stored.
        retime: Whether to repeat stored runs whose timing is marked as disturbed.

    Returns:
        A DataFrame with one row for each stored run of the experiment, as from `load_results`.

    Raises:
        InputError: If the config or another argument is invalid.

    Example:
        >>> config = {"data": {"name": "wdbc"}, "penalty": {"l1": 0.01}, "solvers": ["irpn"]}
        >>> runs = run(config)
    """
    from pandas import DataFrame

    (plan,) = (
        [plan_from_dict(config)] if isinstance(config, dict) else running.plans_of([fspath(config)])
    )
    solvers, root = _as_list(solver), expanded(out)
    running.check_solvers([plan], solvers)
    with running.executor_for(jobs, scheduler) as executor:
        runner = Runner(plan, root, solvers, RerunPolicy(force, retime))
        runner.run(executor)
    return DataFrame(rows_of(open_experiment(runner.store.folder), root))


def table(
    folder: Where = "results",
    *,
    format: str = "text",
    published: bool = False,
    columns: str | Sequence[str] = (),
    width: str | float | None = None,
    solver: str | Sequence[str] = (),
    problem: str | Sequence[str] = (),
    tol: float | Sequence[float] = (),
    layout: str = "long",
    caption: str | None = None,
    notes: bool = True,
    parameters: bool = False,
    caption_tex: str | None = None,
) -> str:
    """Format stored results as tables, like `proxbench table`.

    Args:
        folder: A results folder, or the folder of one experiment within it.
        format: One of "text", "markdown", "latex", "csv" and "json". The last two have one row for
            each run.
        published: Whether to show the numbers that the papers published next to the measured ones.
        columns: The measures to show, as a list or a comma-separated string such as
            "objective,ops". By default the config's `table` key chooses them.
        width: The width of a LaTeX table: "column", "page" or a number of inches.
        solver: The names or labels of the solvers to show. By default all are shown.
        problem: One or more strings. If given, only problems whose name contains one are shown.
        tol: The tolerances to show. By default all are shown.
        layout: "long" for a row per solver, or "wide" for a row per problem with columns for each
            solver.
        caption: A caption that replaces the default. It may contain mathematics such as `$x^2$`.
        notes: Whether to include the notes below each table.
        parameters: Whether to show a column for each parameter that varies between the problems, in
            place of the problem's name.
        caption_tex: A caption in TeX, which is not escaped and so may contain a citation.

    Returns:
        The tables as one string.

    Raises:
        InputError: If an argument is invalid, or no stored run matches the selection.
    """
    selection = Selection(_as_list(solver), _as_list(problem), _as_list(tol))
    names = columns.split(",") if isinstance(columns, str) else columns
    table_options = TableOptions(published, names, caption, notes, layout, parameters, caption_tex)
    return _Text(showing.table_text(expanded(folder), selection, format, table_options, width))


def plot(
    folder: Where = "results",
    *,
    width: str | float | None = None,
    style: Where | None = None,
    title: bool | str = True,
    profile: str | None = None,
    solver: str | Sequence[str] = (),
    problem: str | Sequence[str] = (),
    tol: float | Sequence[float] = (),
    **axes: Any,
) -> list["Figure"]:
    """Draw figures of stored results, like `proxbench plot`, without saving them.

    Args:
        folder: A results folder, or the folder of one experiment within it.
        width: The width of each figure: "column", "page" or a number of inches.
        style: The path of a matplotlib style file, or the name of one of matplotlib's styles.
        title: Whether to draw titles, or the text of a title to use.
        profile: "time" or "ops", to draw performance profiles of that cost across all the
            experiments in place of the usual figures.
        solver: The names or labels of the solvers to draw. By default all are drawn.
        problem: One or more strings. If given, only problems whose name contains one are drawn.
        tol: The tolerances to draw. By default all are drawn.
        **axes: The keys of an entry of a config's `plots`, such as `x="ops"`. If neither `x` nor
            `y` is given, the keys modify the config's own plots.

    Returns:
        A list of matplotlib figures.

    Raises:
        InputError: If an argument is invalid, or no stored run matches what was requested.

    Example:
        >>> figures = plot("results", x="ops", width="column")
        >>> figures[0].savefig("convergence.pdf")
    """
    from proxbench.report.plots import FigureStyle, figure_of

    figure_style = FigureStyle.of(width, style, bool(title))
    if isinstance(title, str):
        axes["title"] = title
    selection = Selection(_as_list(solver), _as_list(problem), _as_list(tol))
    batches = showing.figure_specs(expanded(folder), selection, profile, axes)
    return _Figures(figure_of(spec, figure_style) for _, specs in batches for spec in specs)


def _as_list(values: T | Iterable[T] | None) -> list[T]:
    if isinstance(values, str | int | float):
        return [values]
    return [] if values is None else list(values)


class _Text(str):
    """A string that a notebook displays as printed text, without quotation marks."""

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))


class _Figures(list["Figure"]):
    """A list of figures that a notebook displays as images."""

    def _ipython_display_(self) -> None:
        from IPython.display import display

        for figure in self:
            display(figure)
