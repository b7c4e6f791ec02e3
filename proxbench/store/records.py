"""The file formats of stored runs and experiments, which docs/records.md describes.

Every later release must be able to read stored results. A new field therefore needs a default. Any
other change needs a new `FORMAT` number and a migration in `Stored.decoded`.
"""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import quote, unquote_to_bytes

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from proxbench.errors import InputError
from proxbench.fingerprints import source_files, source_hash
from proxbench.measures import MEASURES, TALLY, Stop

FORMAT = 1

StoredStatus = Literal[
    "converged",
    "time_limit",
    "iteration_limit",
    "ops_limit",
    "stalled",
    "diverged",
    "error",
    "unsuitable",
]
Cost = Literal["ops", "seconds"]
Scale = Literal["linear", "log"]
AxisLimits = tuple[float | None, float | None]
Key = Annotated[str, Field(pattern=r"^[0-9a-f]{20}$")]


NOT_NUMERICAL = (
    "cli/**/*.py",
    "commands/**/*.py",
    "report/**/*.py",
    "store/**/*.py",
    "config/index.py",
    "config/starter*.py",
    "experiment/progress.py",
    "api.py",
    "caches.py",
    "console.py",
)
"""The source files of proxbench that cannot affect a run's numerical results.

A change to the code of any other file invalidates the stored runs.
"""


def numerical_source() -> str:
    """Return a hash of all of proxbench's code that can affect a run's numerical results."""
    return source_hash(source_files("**/*.py", "**/*.R") - source_files(*NOT_NUMERICAL))


def path_term(settings: Mapping[str, Any]) -> str | None:
    """Return the key of the penalty term that has a regularisation path in a run, or None."""
    for name, term in settings.get("penalty", {}).items():
        weight = term.get("weight", term) if isinstance(term, dict) else None
        if name != "plugin" and isinstance(weight, dict) and isinstance(weight.get("path"), dict):
            return str(name)
    return None


class DamagedError(InputError):
    """The error raised when a stored file cannot be parsed."""


class FrozenModel(BaseModel):
    """The base class of the immutable models that are stored as JSON."""

    model_config = ConfigDict(frozen=True)


class Stored(FrozenModel):
    """The base class of the models that are stored as a JSON file with a format version."""

    format: int = FORMAT

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.decoded(path.read_bytes(), str(path))

    @classmethod
    def decoded(cls, text: bytes, origin: str) -> Self:
        try:
            content = json.loads(text)
            version = content["format"]
            if version <= FORMAT:
                return cls.model_validate(content)
        except ValidationError as error:
            first = error.errors()[0]
            cause = f"{'.'.join(map(str, first['loc']))}: {first['msg'].lower()}"
            raise DamagedError(f"{origin} is damaged ({cause})") from None
        except (ValueError, KeyError, TypeError, RecursionError):
            raise DamagedError(f"{origin} is damaged (it is not the JSON expected)") from None
        raise InputError(
            f"{origin} has format {version}, from a newer proxbench; this one reads format "
            f"{FORMAT} and older. Upgrade proxbench to open it"
        )

    def encoded(self) -> bytes:
        return (self.model_dump_json(indent=1) + "\n").encode()


class Provenance(FrozenModel):
    """The code, data, machine and time that produced a record."""

    time: str
    versions: dict[str, str]
    commit: str | None
    source_hash: str
    data_hash: str
    cpu: str
    system: str
    threads: int
    seed: int
    machine: str = ""
    sharing: int = 1
    """The number of runs that may have been executing on the machine at once, with this one."""
    blas: str = ""
    cores: int | None = None
    """The number of cores that the process was allowed to use."""
    threads_held: bool = True
    """Whether the BLAS library could be limited to `threads`. If not, it may have used more."""


class Record(Stored):
    """The stored result of one run. A measure is None if it does not apply or is not finite."""

    key: Key
    settings: dict[str, Any]
    provenance: Provenance
    status: StoredStatus
    error: str | None = None
    """The traceback or error message of a run whose status is `error`."""
    objection: str | None = None
    """The reason that the problem was unsupported, phrased to follow the solver's name."""
    warning: str | None = None
    """A warning about the data's scale, or about why another library's solver stopped early."""
    outer: int | None = None
    inner: int | None = None
    ops: int | None = None
    seconds: float | None = None
    timings: list[float] = []
    cpu_seconds: float | None = None
    disturbed: bool = False
    """Whether other programs interfered with every timing, so that `seconds` is too high."""
    crowded: bool = False
    """Whether the machine had too few free cores, which can increase even the CPU time."""
    setup: dict[str, float] = {}
    objective: float | None = None
    residual: float | None = None
    duality_gap: float | None = None
    """The duality gap, which is an upper bound on the objective minus its optimal value."""
    residual_step: float | None = None
    """The step size of the residual if the penalty is not convex, and otherwise None."""
    early_residual: float | None = None
    """The residual after a few iterations, before rounding errors have accumulated."""
    nnz: int | None = None
    counts_intercept: bool = True
    """Whether `nnz` and `zero_share` include the intercept, as they do in older records."""
    shape: tuple[int, int] | None = None
    tasks: int = 1
    """The number of tasks, which are the columns of x. Older records always have 1 here."""
    test_error: float | None = None
    """The misclassification rate, mean squared error or mean deviance on the test rows."""
    test_metric: str | None = None
    """The kind of test error, such as `mse`. In older records it is None, and the loss implies it.
    """
    evaluations: int | None = None
    gradients: int | None = None
    proxes: int | None = None
    zero_share: float | None = None
    """The fraction of zeros in prox(x - grad f(x)), a point within `residual` of x."""
    order: float | None = None
    """The observed order of convergence of the outer iterates."""
    acceleration: float | None = None
    """The ratio of the residual's late rate of decrease to its earlier rate. A linear rate gives 1.
    """
    measures: dict[str, float | None] = {}
    """The values of the measures that have no field of their own, such as a user's, by name."""
    tallies: dict[str, int] = {}
    """The counts of the solver's own events, such as fallback steps, by name."""
    own_tol: float | None = None
    """The value of a black-box solver's own tolerance in the call that was timed."""
    own_settings: dict[str, Any] = {}
    """The settings of a black-box solver that were chosen in untimed preliminary calls."""
    timing_note: str | None = None
    """A note on how an external program was timed, if it did not report its own time."""
    on_trust: list[str] = []
    """The names of the counts that a black-box solver reported and proxbench could not verify."""
    cut_short: str | None = None
    """The reason that the status is `time_limit` although `seconds` is below the limit."""
    path_end: str | None = None
    """A description of the weight at which a regularisation path stopped, if it stopped early."""
    arrays: Annotated[str, Field(pattern=r"^[0-9a-f]{20}\.[0-9a-f]{8}\.npz$")] | None = None
    """The name of the file, in the record's folder, that contains x and the trace."""

    def measure(self, name: str) -> float | None:
        if name.startswith(TALLY):  # a record omits a count of zero, and a black box has none
            has_tallies = self.seconds is not None and self.own_tol is None
            return self.tallies.get(name.removeprefix(TALLY), 0 if has_tallies else None)
        if name in MEASURES and name not in self.measures:
            return getattr(self, name, None)
        return self.measures.get(name)

    @property
    def relative_gap(self) -> float | None:
        """The duality gap divided by the objective, which `stop: duality_gap` bounds."""
        return self.duality_gap and self.duality_gap / (abs(self.objective or 0.0) or 1.0)

    @property
    def failed(self) -> bool:
        return self.status in ("diverged", "error")

    @property
    def stop(self) -> Stop:
        return str(self.settings.get("stop", "residual"))

    @property
    def path_term(self) -> str | None:
        return path_term(self.settings)

    @property
    def on_cpu_clock(self) -> bool:
        return self.settings.get("clock") == "cpu"

    @property
    def quartiles(self) -> tuple[float, float] | None:
        """The lower and upper quartiles of the timings, or None if there are no timings.

        With fewer than five timings, these are the minimum and the maximum.
        """
        ordered, dropped = sorted(self.timings), (len(self.timings) - 1) // 4
        return (ordered[dropped], ordered[-1 - dropped]) if ordered else None


class RunId(FrozenModel):
    """The five values that identify a run within its experiment."""

    problem: str
    start: str
    tol: float
    seed: int
    label: str

    @property
    def without_seed(self) -> tuple[str, str, float, str]:
        """The problem, start, tolerance and label, which all the trials in a table cell share."""
        return self.problem, self.start, self.tol, self.label

    @property
    def column(self) -> tuple[str, str, str]:
        """The problem, start and label, which all the runs in a table column share."""
        return self.problem, self.start, self.label

    def __str__(self) -> str:
        return f"{self.problem}, {self.start}, tol {self.tol:g}, seed {self.seed}, {self.label}"


class Tuning(FrozenModel):
    """The result of a tuning search, and how the search was carried out."""

    grid: dict[str, list[Any]]
    chosen: dict[str, Any]
    tried: int
    """The number of settings that the search tried."""
    by: Cost
    data: str
    """The label of the data on which the settings were tried."""
    seeds: list[int]
    on_shown_data: bool
    """Whether the search used exactly the same data as the reported run."""
    shares_rows: bool = False
    """Whether the search's data include some of the reported run's training rows."""
    converged: bool
    """Whether any setting converged. If none did, the smallest residual decided the choice."""
    disturbed: bool = False
    """Whether the search compared timings that other programs had interfered with."""


class Cell(RunId):
    """The entry in an experiment's manifest for one run that the config requests."""

    key: Key
    solver: str
    title: str
    options: dict[str, Any]
    """The solver options that the config sets or that a tuning search chose."""
    peer: bool = False
    tuning: Tuning | None = None


class Axes(FrozenModel):
    """The description of a plot: a measure against a count, a varied setting or a path's weight."""

    x: str
    y: str
    xscale: Scale | None = None
    yscale: Scale | None = None
    xlim: AxisLimits | None = None
    ylim: AxisLimits | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    title: str | None = None
    iterates: Literal["outer", "all"] | None = None
    best_so_far: bool = False
    panels: "Literal['problems'] | list[Axes] | None" = None
    """The subplots: `problems` for one per problem, or a list of plots to draw for each problem."""
    columns: Annotated[int, Field(ge=1)] | None = None
    """The number of panels in each row of the figure."""
    shape: tuple[Annotated[int, Field(ge=1)], Annotated[int, Field(ge=1)]] | None = None
    """The rows and columns of the image in which the solution is drawn, if `y` is `x`."""


class Location(FrozenModel):
    """The location of a file outside the results folder, as an absolute and a relative path.

    The file can still be found if the results are moved, either alone or together with the file.
    """

    absolute: str
    relative: str
    """The file's path relative to the experiment's folder."""

    @classmethod
    def of(cls, path: Path, folder: Path) -> Self:
        path = relative = path.absolute()
        with suppress(ValueError):  # on Windows, another drive has no relative path
            relative = Path(os.path.relpath(path.parent.resolve(), folder.resolve()), path.name)
        return cls(absolute=_percent_encoded(path), relative=_percent_encoded(relative))

    def find(self, folder: Path) -> Path | None:
        places = (Path(os.fsdecode(unquote_to_bytes(p))) for p in (self.relative, self.absolute))
        return next((path for place in places if (path := folder / place).is_file()), None)


def _percent_encoded(path: Path) -> str:
    """Percent-encode a path so that it can be stored as JSON even if it is not valid Unicode."""
    return quote(os.fsencode(path.as_posix()), safe="/:")


class SourceFile(FrozenModel):
    """An input file of an experiment, with its hash at the time of the runs."""

    location: Location
    sha256: str
    """The hash of the file's contents. For Python files, newer manifests ignore the comments."""
    is_named_set: bool = False
    """Whether the file belongs to a named data set, in which case a missing copy is not an error.
    """


class Manifest(Stored):
    """The contents of experiment.json: the runs that the config requests, and how to show them."""

    name: str
    description: str = ""
    runs: list[Cell]
    table: list[str] = []
    """The measures to show in a table with one row for each problem and solver.

    If the list is empty, the default table is shown, which is arranged by tolerance.
    """
    plots: list[Axes] = []
    """The plots to draw. The default is the residual against time and against outer iterations."""
    notation: dict[str, str] = {}
    """The TeX that tables and figures show for an option, a measure, a solver or a problem."""
    config: Location | None = None
    sources: list[SourceFile] = []
    plan_hash: str | None = None
    """A hash of the settings of all the runs, with which `check` detects an edited config."""
