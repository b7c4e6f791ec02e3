"""The plan of an experiment: a list of runs, each with its settings and its storage key."""

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from proxbench.config.problem_spec import ProblemSpec
from proxbench.config.solver_spec import SolverSpec
from proxbench.config.start_spec import Start, Zeros
from proxbench.driver.isolation import independent_copy
from proxbench.driver.settings import RunSettings
from proxbench.fingerprints import sha256
from proxbench.measures import TRACED, MeasureFunction
from proxbench.problem import Problem
from proxbench.solvers import Solver, why_start_is_unsupported
from proxbench.store.naming import TUNED, matches_name, solver_label
from proxbench.store.records import (
    Axes,
    Cell,
    Cost,
    Location,
    Manifest,
    RunId,
    SourceFile,
    Tuning,
    numerical_source,
)


@dataclass(frozen=True)
class Search:
    """The problem, seeds and cost measure used to search the grid in a solver's `tune` section."""

    by: Cost
    problem: ProblemSpec
    seeds: tuple[int, ...]


@dataclass(frozen=True)
class Run:
    """One planned run: a solver on a problem, with one starting point, tolerance and seed."""

    problem: ProblemSpec
    problem_label: str
    run_settings: RunSettings
    start: Start
    solver_spec: SolverSpec
    may_skip: bool = False
    """Whether to skip the run, instead of rejecting the config, if the problem is unsupported."""
    search: Search | None = None
    """The tuning search that must be completed before the run can be executed, if any."""
    tuning: Tuning | None = None
    """The result of the tuning search, once it has chosen the solver's options."""

    @property
    def solver(self) -> Solver:
        return self.solver_spec.solver

    @property
    def tol(self) -> float:
        return self.run_settings.tol

    @property
    def seed(self) -> int:
        return self.run_settings.seed

    @property
    def problems(self) -> list[ProblemSpec]:
        """The problems whose data the run needs: its own, and that of any pending tuning search."""
        return [self.problem, self.search.problem] if self.search else [self.problem]

    @property
    def tuned_options(self) -> list[str]:
        """The names of the solver options that a tuning search chooses."""
        return sorted(self.tuning.grid if self.tuning else self.solver_spec.grid)

    def tuned(self, tuning: Tuning) -> "Run":
        """Return a copy of this run that uses the solver options chosen by a tuning search."""
        for candidate in self.solver_spec.candidates:
            if tuning.chosen.items() <= candidate.given.items():
                winner = replace(self.solver_spec, solver=candidate.solver, given=candidate.given)
                winner = replace(winner, grid={}, candidates=())
                return replace(self, solver_spec=winner, search=None, tuning=tuning)
        return self

    def measured_settings(self) -> RunSettings:
        """Return the run's settings, including the measure functions to record in its trace."""
        measures = TRACED | self.own_measures()
        return self.run_settings.model_copy(update={"measures": measures})

    def unsupported_reason(self, problem: Problem) -> str | None:
        """Return the reason that the solver does not support the problem or the start, or None.

        The reason is phrased to follow the solver's name, as in "needs a built-in loss".
        """
        is_zero = isinstance(self.start, Zeros)
        reason = independent_copy(self.solver).objection(problem)
        return reason or why_start_is_unsupported(self.solver, is_zero)

    def own_measures(self) -> dict[str, MeasureFunction]:
        """Return the user's measure functions by name, with the run's seed bound to them."""
        return {name: call.seeded(self.seed) for name, call in self.problem.measures}

    def settings(self) -> dict[str, Any]:
        """Return the settings that determine the run's result, as JSON-compatible values.

        They do not cover the contents of the data files or proxbench's own source code.
        """
        return {
            **self.problem.settings(),
            "start": self.start.settings(),
            "tol": self.tol,
            "solver": self.solver.name,
            "options": self.solver.model_dump(mode="json"),
            **({"code": self.solver_spec.code} if self.solver_spec.code else {}),
            **self._tuning_settings(),
            **self.run_settings.model_dump(mode="json", exclude_none=True),
        }

    def _tuning_settings(self) -> dict[str, Any]:
        """Return the settings that give a tuned run a different key from any untuned run."""
        if self.search:
            return {"tuned": "not yet"}
        return {"tuned": " ".join(self.tuned_options)} if self.tuning else {}

    def key(self, data_hash: str, file_keys: Iterable[str]) -> str:
        """Return the run's storage key: a hash of its settings, its data and proxbench's code.

        `file_keys` lists the keys of the config's `data` section whose values are file paths.
        """
        return self._hash(self.settings(), data_hash, file_keys)

    def start_key(self, data_hash: str, file_keys: Iterable[str]) -> str:
        """Return the storage key of the run's starting point, which all solvers share."""
        settings = self.problem.settings() | {"start": self.start.settings(), "seed": self.seed}
        return self._hash(settings, data_hash, file_keys)

    @staticmethod
    def _hash(settings: dict[str, Any], data_hash: str, file_keys: Iterable[str]) -> str:
        # `data_hash` identifies the contents, so moving a file must not change the key.
        for key in file_keys:
            if isinstance(path := settings["data"][key], str):
                settings["data"][key] = Path(path).name
        identity = json.dumps([settings, data_hash, numerical_source()], sort_keys=True)
        return hashlib.sha256(identity.encode()).hexdigest()[:20]

    def place(self) -> RunId:
        """Return the problem, start, tolerance, seed and label that identify the run in a table."""
        solver_spec = self.solver_spec
        options = solver_spec.given | dict.fromkeys(self.tuned_options, TUNED)
        is_named_alone = solver_spec.title and not solver_spec.shares_title
        label = solver_label(
            solver_spec.title or self.solver.name, {} if is_named_alone else options
        )
        return RunId(
            problem=self.problem_label,
            start=str(self.start),
            tol=self.tol,
            seed=self.seed,
            label=label,
        )

    @property
    def unsent_files(self) -> dict[Path, str]:
        """The hashes of the files that the run's plugins and commands depend on, by path.

        These files are not sent to workers, so each machine reads them from its own disk.
        """
        origins = [self.solver_spec.plugin, self.start.origin, *self.problem.plugins]
        return dict(pair for origin in origins for pair in getattr(origin, "depends", ()))

    @property
    def title(self) -> str:
        """The solver's name as shown in tables and plots."""
        return self.solver_spec.title or self.solver.title + (
            " tuned" if self.tuned_options else ""
        )

    def matches_solvers(self, solvers: Collection[str]) -> bool:
        """Return whether the solver's name, title or label is in `solvers`.

        An empty collection matches every run.
        """
        return not solvers or any(
            matches_name(name, self.solver.name, self.title, self.place().label) for name in solvers
        )

    def cell(self, key: str) -> Cell:
        """Return the run's entry for the experiment's manifest."""
        solver = self.solver
        return Cell(
            **dict(self.place()),
            key=key,
            solver=solver.name,
            title=self.title,
            options=self.solver_spec.given,
            peer=solver.library is not None,
            tuning=self.tuning,
        )


@dataclass(frozen=True)
class Plan:
    """An experiment as its config describes it: the runs, the table columns and the plots."""

    name: str
    description: str
    runs: list[Run]
    table: list[str]
    plots: list[Axes]
    config: Path | None
    extends: tuple[str, ...] = ()
    """The names of the experiments that this one extends, whose stored runs it can reuse."""
    notation: dict[str, str] = field(default_factory=dict)

    def fingerprint(self) -> str:
        """Return a hash of the settings of all the runs, regardless of their labels and order."""

        @cache
        def data_of(problem: ProblemSpec) -> tuple[str, list[str]]:
            """Return the hashes of a problem's own data files, and the config keys that name them.

            Named data sets are not hashed, so that nothing has to be downloaded.
            """
            files = problem.data.files(problem.folder)
            own = {key: file for key, file in files.items() if isinstance(file, Path)}
            return " ".join(sha256(file) for file in own.values() if file.is_file()), list(own)

        def identity(run: Run) -> str:
            keys = [replace(run, problem=each).key(*data_of(each)) for each in run.problems]
            search = run.search and [run.search.by, run.search.seeds]
            return json.dumps([keys, run.solver_spec.grid, search], sort_keys=True)

        identities = sorted(set(map(identity, self.runs)))
        return hashlib.sha256("\n".join(identities).encode()).hexdigest()[:16]

    def manifest(self, cells: list[Cell], folder: Path) -> Manifest:
        """Return the manifest that describes this plan in the experiment's results folder."""
        return Manifest(
            name=self.name,
            description=self.description,
            runs=cells,
            table=self.table,
            plots=self.plots,
            notation=self.notation,
            config=Location.of(self.config, folder) if self.config else None,
            sources=list(self._sources(folder)),
            plan_hash=self.fingerprint(),
        )

    def _sources(self, folder: Path) -> Iterator[SourceFile]:
        """Yield the location and hash of every file that the runs or their tuning searches read."""
        solver_specs = {run.solver_spec.code: run.solver_spec for run in self.runs}.values()
        problems = dict.fromkeys(run.problem for run in self.runs)
        problems |= dict.fromkeys(run.search.problem for run in self.runs if run.search)
        starts = {id(run.start): run.start for run in self.runs}.values()
        parts: list[SolverSpec | ProblemSpec | Start] = [*solver_specs, *problems, *starts]
        hashes = {path: digest for part in parts for path, digest in part.sources.items()}
        files = dict.fromkeys(f for each in problems for f in each.data.files(each.folder).values())
        own = [file.absolute() for file in files if isinstance(file, Path) and file.is_file()]
        named = [path for file in files if not isinstance(file, Path) and (path := file.find())]
        for path, digest in (hashes | {path: sha256(path) for path in own + named}).items():
            location = Location.of(path, folder)
            yield SourceFile(location=location, sha256=digest, is_named_set=path in named)
