"""The commands, and data, from Python."""

from collections.abc import Iterable, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from proxbench.commands import running, showing
from proxbench.config.loading import plan_from_dict
from proxbench.data.catalog import CATALOG
from proxbench.data.dataset import Dataset
from proxbench.data.source import Source
from proxbench.experiment.runner import Redo, Runner
from proxbench.files import expanded
from proxbench.options import validated
from proxbench.report.series import Selection
from proxbench.report.tables.layouts import Wishes
from proxbench.report.tables.output import rows_of
from proxbench.store.folder import open_experiment, open_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

__all__ = ["Dataset", "load_data", "load_results", "plot", "run", "table"]

T = TypeVar("T", str, float)
Where = str | PathLike[str]


def load_data(source: Where, *, classify: bool = True, **transforms: Any) -> Dataset:
    """A named set or a file, with the transforms of a config's `data`, such as `bias=True`.

    To `classify`, labels become +1 and -1. Otherwise they are kept as a regression's targets.
    """
    origin = {"name" if source in CATALOG else "path": fspath(source)}
    return validated(Source, origin | transforms).load(Path(), classify=classify)


def load_results(folder: Where = "results", *, published: bool = False) -> "DataFrame":
    """One row for each run, with the columns of `proxbench table --format csv`."""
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
    """As `proxbench run`, for a path, a shipped config's name or a dict. Returns its runs.

    A dict's paths are relative to the working folder, and its `solvers` may hold classes and
    objects. A run that fails is a row with its status, and raises nothing.
    """
    from pandas import DataFrame

    (plan,) = (
        [plan_from_dict(config)] if isinstance(config, dict) else running.plans_of([fspath(config)])
    )
    solvers, root = _as_list(solver), expanded(out)
    running.check_solvers([plan], solvers)
    with running.executor_for(jobs, scheduler) as executor:
        runner = Runner(plan, root, solvers, Redo(force, retime))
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
) -> str:
    """The text that `proxbench table` prints."""
    selection = Selection(_as_list(solver), _as_list(problem), _as_list(tol))
    names = columns.replace(",", " ").split() if isinstance(columns, str) else columns
    wishes = Wishes(published, names, caption, notes, layout)
    return _Text(showing.table_text(expanded(folder), selection, format, wishes, width))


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
    """The figures of `proxbench plot`, unsaved.

    Further arguments are the keys of an entry of a config's `plots`, such as `x="ops"`.
    """
    from proxbench.report.plots import Look, figure_of

    look = Look.of(width, style, bool(title))
    if isinstance(title, str):
        axes["title"] = title
    selection = Selection(_as_list(solver), _as_list(problem), _as_list(tol))
    batches = showing.sheets(expanded(folder), selection, profile, axes)
    return _Figures(figure_of(sheet, look) for _, sheets in batches for sheet in sheets)


def _as_list(values: T | Iterable[T] | None) -> list[T]:
    if isinstance(values, str | int | float):
        return [values]
    return [] if values is None else list(values)


class _Text(str):
    """A notebook shows it as it would be printed, and not in quotation marks."""

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))


class _Figures(list["Figure"]):
    """A notebook shows each of them."""

    def _ipython_display_(self) -> None:
        from IPython.display import display

        for figure in self:
            display(figure)
