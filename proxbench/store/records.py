"""The stored form of runs and experiments. docs/records.md describes it.

Stored results must open in every later release. A new field needs a default; any other change
needs a new FORMAT and a migration in `Stored.decoded`.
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
from proxbench.measures import MEASURES, Stop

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
"""The source that cannot change a run's numbers. Any file that is not listed is assumed to."""


def numerical_source() -> str:
    """Return a hash of all the code that can change a run's numbers."""
    return source_hash(source_files("**/*.py", "**/*.R") - source_files(*NOT_NUMERICAL))


def path_term(settings: Mapping[str, Any]) -> str | None:
    """The key of the penalty's term whose weight follows a path, if one does."""
    for name, term in settings.get("penalty", {}).items():
        weight = term.get("weight", term) if isinstance(term, dict) else None
        if name != "plugin" and isinstance(weight, dict) and isinstance(weight.get("path"), dict):
            return str(name)
    return None


class DamagedError(InputError):
    """A stored file that cannot be read."""


class Plain(BaseModel):
    model_config = ConfigDict(frozen=True)


class Stored(Plain):
    """A JSON file with a format version."""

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


class Provenance(Plain):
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
    """How many runs may have been going on the machine at once, this one included."""
    blas: str = ""
    cores: int | None = None
    """How many the process was allowed to use."""
    threads_held: bool = True
    """False if that BLAS library could not be held to `threads`, and may have used more."""


class Record(Stored):
    """One run. A measure is None where it does not apply or is not finite."""

    key: Key
    settings: dict[str, Any]
    provenance: Provenance
    status: StoredStatus
    error: str | None = None
    """The traceback of a solver that raised."""
    objection: str | None = None
    """Why the solver was `unsuitable`, in words that follow its name."""
    warning: str | None = None
    """How the data's scale has misled or slowed the run, or why a peer stopped short."""
    outer: int | None = None
    inner: int | None = None
    ops: int | None = None
    seconds: float | None = None
    timings: list[float] = []
    cpu_seconds: float | None = None
    disturbed: bool = False
    """Whether other programs disturbed every timing, so that `seconds` is too long."""
    crowded: bool = False
    """Whether the machine had too few free cores. Even CPU time can be longer then."""
    setup: dict[str, float] = {}
    objective: float | None = None
    residual: float | None = None
    duality_gap: float | None = None
    """An upper bound on `objective` less the optimum."""
    early_residual: float | None = None
    """The residual a few iterates in, before rounding errors have had time to grow."""
    nnz: int | None = None
    counts_intercept: bool = True
    """Whether `nnz` and `zero_share` count an intercept too, as in older records."""
    shape: tuple[int, int] | None = None
    tasks: int = 1
    """The columns of x. Older records say 1, whatever they had."""
    test_error: float | None = None
    """The share of test rows misclassified, their mean squared error, or their mean deviance."""
    test_metric: str | None = None
    """Which of those, such as `mse`. Older records have none, and their loss tells."""
    evaluations: int | None = None
    zero_share: float | None = None
    """The share of zeros in prox(x - grad f(x)), which is within `residual` of x."""
    order: float | None = None
    """The observed order of convergence of the outer iterates."""
    acceleration: float | None = None
    """How many times as fast their residual fell late in the run as earlier; 1 is a linear rate."""
    measures: dict[str, float | None] = {}
    """By name, those that have no field of their own, such as a user's."""
    tallies: dict[str, int] = {}
    own_tol: float | None = None
    """The tolerance at which a black box was timed."""
    own_settings: dict[str, Any] = {}
    """Those of a black box's settings that were chosen off the clock."""
    timing_note: str | None = None
    """How a program's time was taken, if it did not time itself."""
    on_trust: list[str] = []
    """The counts that rest on a black box's own word."""
    cut_short: str | None = None
    """Why the status is `time_limit`, if `seconds` is below that limit."""
    path_end: str | None = None
    """The weight at which a path ended, if that is not its last."""
    arrays: Annotated[str, Field(pattern=r"^[0-9a-f]{20}\.[0-9a-f]{8}\.npz$")] | None = None
    """The file beside this one that holds x and the trace."""

    def measure(self, name: str) -> float | None:
        has_field = name in MEASURES and name in Record.model_fields
        return getattr(self, name) if has_field else self.measures.get(name)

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
        """The lowest and highest timing, once a quarter of them is dropped from each end.

        Of fewer than five timings, none is dropped.
        """
        ordered, dropped = sorted(self.timings), (len(self.timings) - 1) // 4
        return (ordered[dropped], ordered[-1 - dropped]) if ordered else None


class Placed(Plain):
    """What tells a run from the others of its experiment."""

    problem: str
    start: str
    tol: float
    seed: int
    label: str

    @property
    def without_seed(self) -> tuple[str, str, float, str]:
        """What the trials of one table cell share."""
        return self.problem, self.start, self.tol, self.label

    @property
    def column(self) -> tuple[str, str, str]:
        """What the runs of one table column share, whatever their seed and tolerance."""
        return self.problem, self.start, self.label

    def __str__(self) -> str:
        return f"{self.problem}, {self.start}, tol {self.tol:g}, seed {self.seed}, {self.label}"


class Tuning(Plain):
    """How a search chose a run's options."""

    grid: dict[str, list[Any]]
    chosen: dict[str, Any]
    tried: int
    """How many settings."""
    by: Cost
    data: str
    """What they were tried on."""
    seeds: list[int]
    on_shown_data: bool
    """Whether those are the very data of the run."""
    shares_rows: bool = False
    """Whether they hold some of the run's training rows."""
    converged: bool
    """False if no setting converged, and the one that came nearest was chosen."""
    disturbed: bool = False
    """Whether it compared times that other programs had disturbed."""


class Cell(Placed):
    """A run that a config asks for."""

    key: Key
    solver: str
    title: str
    options: dict[str, Any]
    """Those that the config sets, or that its search chose."""
    peer: bool = False
    tuning: Tuning | None = None


class Axes(Plain):
    """A figure: a measure, against another along each run or against a swept setting."""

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
    """A panel for each problem; or for each problem, these side by side."""
    columns: Annotated[int, Field(ge=1)] | None = None
    """How many panels stand in a row."""


class Location(Plain):
    """A file outside the results. It is found again if they are moved, together or apart."""

    absolute: str
    relative: str
    """To the experiment's folder."""

    @classmethod
    def of(cls, path: Path, folder: Path) -> Self:
        path = relative = path.absolute()
        with suppress(ValueError):  # on Windows, another drive has no relative path
            relative = Path(os.path.relpath(path.parent.resolve(), folder.resolve()), path.name)
        return cls(absolute=_printable(path), relative=_printable(relative))

    def find(self, folder: Path) -> Path | None:
        places = (Path(os.fsdecode(unquote_to_bytes(p))) for p in (self.relative, self.absolute))
        return next((path for place in places if (path := folder / place).is_file()), None)


def _printable(path: Path) -> str:
    """Percent-encoded, since a path need not be valid Unicode."""
    return quote(os.fsencode(path.as_posix()), safe="/:")


class SourceFile(Plain):
    """A file that the runs read, as it was when they were made."""

    location: Location
    sha256: str
    """The hash of its content. For Python code, newer manifests leave out the comments."""
    is_named_set: bool = False
    """Its name says what it holds, so it is no fault if this copy is gone."""


class Manifest(Stored):
    """The runs that the experiment's config asks for, in its order."""

    name: str
    description: str = ""
    runs: list[Cell]
    table: list[str] = []
    """Measures for a table with a row for each problem and solver. If empty, by tolerance."""
    plots: list[Axes] = []
    """If empty, the residual against time and against outer iterations."""
    config: Location | None = None
    sources: list[SourceFile] = []
    plan_hash: str | None = None
    """A hash of the settings of all the runs, by which `check` notices an edited config."""
