"""The validation of a config, and its expansion into a plan of runs.

Loading finds the errors that do not depend on the data, such as unknown keys, invalid values and
plugins that cannot be imported. `experiment.runner.Runner` later checks the data, the starting
points and whether each solver supports its problem. Other errors appear only during a run.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from proxbench.config.document import (
    ORIGIN,
    Section,
    as_document,
    extended_configs,
    line_of,
    read_document,
    with_base,
)
from proxbench.config.grid import each, grid_size
from proxbench.config.index import About
from proxbench.config.penalty_spec import PenaltySpec
from proxbench.config.plan import Plan, Run
from proxbench.config.problem_spec import ProblemSpec, parse_loss, parse_measures, source_for
from proxbench.config.solver_spec import solver_specs
from proxbench.config.start_spec import parse_starts
from proxbench.config.tuning import TuningSpec, check_searches
from proxbench.data.generators import GENERATORS, DataPlugin
from proxbench.data.source import FILE_KEYS, Source
from proxbench.driver.settings import Limits, RunSettings
from proxbench.errors import InputError, unknown
from proxbench.measures import BUILT_IN_STOPS, TALLY
from proxbench.options import (
    Count,
    OptionError,
    Options,
    Place,
    Positive,
    chosen,
    validated,
)
from proxbench.plugins import PluginCall, is_plugin
from proxbench.store.folder import check_name
from proxbench.store.naming import distinct_labels, flattened
from proxbench.store.views import parse_notation, parse_plots, parse_table

MAX_RUNS = 100_000
UNNAMED = "experiment"
"""The name of an experiment whose config is a dict with no `name` key."""

_REQUIRED = ("data", "solvers")
_DEFAULTS = {
    "loss": "logistic",
    "penalty": None,
    "intercept": False,
    "residual_step": None,
    "start": "zeros",
    "tol": 1e-6,
    "measures": Section(),
    "stop": "residual",
    "seed": 0,
    "trials": 1,
    "repeats": "auto",
    "clock": "wall",
    "threads": 1,
    "limits": Section(),
    "distance": False,
    "tuning": Section(),
    "unsuitable": "refuse",
}
_SETTINGS_KEYS = ("repeats", "stop", "clock", "threads", "limits", "distance")
"""The keys of `RunSettings` whose values are shared by all the runs in one table."""
_PROBLEM_KEYS = ("name", *_REQUIRED, *_DEFAULTS)
_TOP_KEYS = (
    *_PROBLEM_KEYS,
    "description",
    "about",
    "extends",
    "problems",
    "table",
    "plots",
    "notation",
)


class _ScalarKeys(Options):
    """The types and ranges of a config's scalar keys, which are validated one at a time."""

    name: str = ""
    description: str = ""
    tol: Positive = 1.0
    seed: Annotated[int, Field(ge=0, le=10**15)] = 0
    repeats: Annotated[Count, Field(le=1000)] | Literal["auto"] = "auto"
    threads: Annotated[Count, Field(le=1024)] = 1
    trials: Count = 1
    intercept: bool = False
    residual_step: Positive | None = None
    unsuitable: Literal["refuse", "skip"] = "refuse"


def _validated_scalar(key: str, value: Any) -> Any:
    """Validate and return the value of one scalar key of a config."""
    return getattr(validated(_ScalarKeys, {key: value}), key)


def load_plan(path: Path) -> Plan:
    """Read and validate a config file, and return its plan of runs."""
    return _plan(read_document(path), path, path.stem)


def plan_from_dict(config: dict[str, Any]) -> Plan:
    """Validate a config that is given as a dict, and return its plan of runs."""
    return replace(_plan(as_document(config), ORIGIN.path, UNNAMED), config=None)


def _plan(own: Section, path: Path, default_name: str) -> Plan:
    """Build the plan of a parsed config, and add the file and line to any error in an option."""
    scope = document = with_base(own, path)
    try:
        _check_keys(document, _TOP_KEYS, ())
        name = _validated_scalar("name", document.get("name", default_name))
        check_name(name)
        description = _validated_scalar("description", document.get("description", ""))
        validated(About, document.get("about", {}), ("about",))
        scopes, size = list(_scopes(document)), 0
        runs: list[Run] = []
        for scope in scopes:
            size += _count_runs(scope)
            if size > MAX_RUNS:
                raise OptionError((), f"the grid has more than {MAX_RUNS:,} runs")
        for scope in scopes:
            runs.extend(_runs(scope, path.parent))
        scope = document
        _check_solver_names(runs)
        runs = _with_distinct_labels(runs)
        check_searches(runs)
        tallies = None if any(run.solver_spec.code for run in runs) else ()
        problems = (run.problem.settings() for run in runs)
        table = parse_table(document.get("table", []), problems, tallies)
        plots = parse_plots(document.get("plots", []), (run.settings() for run in runs))
        notation = parse_notation(document.get("notation", {}), _names_in(runs, table))
    except OptionError as error:
        raise InputError(f"{line_of(scope, error.place) or path}: {error}") from None
    bases = tuple(extended_configs(own, path).values())
    return Plan(name, description, runs, table, plots, path, bases, notation)


def _names_in(runs: list[Run], table: list[str]) -> Iterator[str]:
    """Yield the names of the columns, problems, solvers and settings of an experiment."""
    yield from (name.removeprefix(TALLY) for name in table)
    for run in runs:
        yield from (run.problem_label, run.solver.name, run.title)
        for key in flattened(run.settings()):
            yield from (key, *key.split("."))


def _check_keys(section: Any, valid: tuple[str, ...], place: Place) -> None:
    if not isinstance(section, Section):
        raise OptionError(place, f"expected key: value pairs, got {section!r}")
    for key in section:
        if key not in valid:
            raise OptionError((*place, key), unknown("key", key, valid))


def _scopes(document: Section) -> Iterator[Section]:
    """Yield a complete set of config keys for each entry of the config's `problems` list.

    An entry's keys replace the top-level keys and the defaults. Nested values are not merged.
    """
    base = Section(_DEFAULTS).overridden_by(document)
    base["name"] = ""
    overrides = document.get("problems", [Section()])
    if not (isinstance(overrides, list) and overrides):
        raise OptionError(("problems",), "expected a list with at least one entry")
    for index, override in enumerate(overrides):
        _check_keys(override, _PROBLEM_KEYS, ("problems", index))
        yield base.overridden_by(override)


def _count_runs(scope: Section) -> int:
    """Count the runs that one `problems` entry expands to, and check its required keys."""
    may_lack_data = all(map(is_plugin, each(scope["loss"])))
    for key in _REQUIRED:
        if scope.get(key) is None and not (key == "data" and may_lack_data):
            raise OptionError((key,), "is required")
    trials: int = _validated_scalar("trials", scope["trials"])
    grids = (key for key in _PROBLEM_KEYS if key != "measures")
    return trials * prod(grid_size(scope.get(key), (key,)) for key in grids)


def _runs(scope: Section, folder: Path) -> Iterator[Run]:
    """Yield the runs of one `problems` entry, whose inherited keys have been filled in.

    Runs on the same data are adjacent, so that each data set is loaded only once.
    """
    measures = parse_measures(scope["measures"], folder)
    for stop in each(scope["stop"]):
        if stop not in (stops := [*BUILT_IN_STOPS, *dict(measures)]):
            raise OptionError(("stop",), unknown("measure", stop, stops))
    has_data = scope.get("data") is not None
    problems = [
        ProblemSpec(source_for(loss, data), loss, penalty, folder, intercept, measures, step)
        for data, loss, intercept, penalty, step in product(
            [_source(value, folder) for value in each(scope["data"])] if has_data else [None],
            [parse_loss(value, folder, has_data) for value in each(scope["loss"])],
            [_validated_scalar("intercept", value) for value in each(scope["intercept"])],
            [PenaltySpec.parse(value, folder, ("penalty",)) for value in each(scope["penalty"])],
            [_validated_scalar("residual_step", value) for value in each(scope["residual_step"])],
        )
    ]
    shared = [_settings(values) for values in each(Section({k: scope[k] for k in _SETTINGS_KEYS}))]
    if any(each.distance for each in shared) and any(each.penalty.paths for each in problems):
        raise OptionError(
            ("distance",), "needs a single solution, but a path has one for each weight"
        )
    first_seeds = [_validated_scalar("seed", value) for value in each(scope["seed"])]
    seeds = [
        first + trial
        for first in first_seeds
        for trial in range(_validated_scalar("trials", scope["trials"]))
    ]
    starts = parse_starts(scope["start"], folder)
    tols = [_validated_scalar("tol", value) for value in each(scope["tol"])]
    name, solvers = (
        _validated_scalar("name", scope["name"]),
        list(solver_specs(scope["solvers"], folder)),
    )
    tuning = _tuning(scope["tuning"], folder)
    may_skip = _validated_scalar("unsuitable", scope["unsuitable"]) == "skip"
    for problem in problems:
        label, search = name or str(problem), tuning.search_for(problem, set(seeds))
        for settings, seed, start, tol, solver_spec in product(
            shared, seeds, starts, tols, solvers
        ):
            own = settings.model_copy(update={"tol": tol, "seed": seed})
            to_tune = search if solver_spec.candidates else None
            yield Run(problem, label, own, start, solver_spec, may_skip, to_tune)


def _settings(values: dict[str, Any]) -> RunSettings:
    bounded = {key: _validated_scalar(key, values[key]) for key in ("repeats", "threads")}
    limits = validated(Limits, values["limits"], ("limits",))
    return validated(RunSettings, values | bounded | {"limits": limits})


def _tuning(value: Any, folder: Path) -> TuningSpec:
    if isinstance(value, dict) and "data" in value:
        try:
            value = value | {"data": _source(value["data"], folder)}
        except OptionError as error:
            raise OptionError(("tuning", *error.place), error.cause) from None
    return validated(TuningSpec, value, ("tuning",))


def _source(value: Any, folder: Path) -> Source:
    if is_plugin(value):
        not_transforms = ("name", "path", "generator", *FILE_KEYS)
        transforms = [key for key in Source.model_fields if key not in not_transforms]
        call, rest = PluginCall.parse(value, folder, ("data",), 1, transforms)
        return validated(Source, rest | {"generator": DataPlugin(call=call)}, ("data",))
    if isinstance(value, str):
        value = {"name": value}
    if isinstance(value, dict) and "generator" in value:
        generator = chosen("generator", GENERATORS, value["generator"], ("data", "generator"))
        value = value | {"generator": generator}
    return validated(Source, value, ("data",))


def _check_solver_names(runs: list[Run]) -> None:
    """Raise an error if two solvers with different code have the same name."""
    codes: dict[str, str] = {}
    for run in runs:
        if codes.setdefault(run.solver.name, run.solver_spec.code) != run.solver_spec.code:
            cause = (
                f"two plugins or commands are named '{run.solver.name}'; give one another `name`"
            )
            raise OptionError(("solvers",), cause)


def _with_distinct_labels(runs: list[Run]) -> list[Run]:
    """Return the runs with a distinct label for each problem.

    Where problems share a label, the settings in which they differ are appended to it.
    """

    def table_of(run: Run) -> tuple[Any, ...]:
        return run.problem, *(getattr(run.run_settings, key) for key in _SETTINGS_KEYS)

    def described(run: Run) -> dict[str, Any]:
        return run.problem.settings() | run.run_settings.model_dump(include=set(_SETTINGS_KEYS))

    groups: dict[str, dict[tuple[Any, ...], Run]] = defaultdict(dict)
    for run in runs:
        groups[run.problem_label][table_of(run)] = run
    labels = {}
    for label, members in groups.items():
        longer = distinct_labels(label, [described(run) for run in members.values()])
        labels[label] = dict(zip(members, longer, strict=True))
    return [replace(run, problem_label=labels[run.problem_label][table_of(run)]) for run in runs]
