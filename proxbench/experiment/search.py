"""The tuning search, which finds the best setting in the grid of a solver's `tune` section.

The search uses a growing budget. Every setting is first run on each seed with a small limit on
matrix-vector products or seconds, and the limit is multiplied in each round. Once a setting has
converged, the others continue only while their cost is below the best so far. The search thus
chooses the same setting as complete runs would, and a poor setting costs only a few times as much
as the best.

Each attempt is stored as an ordinary run with a limit. The search depends only on those records, so
repeating it runs no solver.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from math import inf

from proxbench.config.plan import Run, Search
from proxbench.config.solver_spec import SolverSpec
from proxbench.experiment.jobs import jobs_of
from proxbench.experiment.measure import Job
from proxbench.fingerprints import sha256
from proxbench.solvers import BlackBox
from proxbench.store.naming import distinct_labels
from proxbench.store.records import Cost, Record, Tuning

FIRST_BUDGET = {"ops": 250, "seconds": 0.25}
"""The limit on each run in the first round of a tuning search, for each kind of cost."""
BUDGET_GROWTH = 4
"""The factor by which the limit on each run grows between the rounds of a tuning search."""

GetRecords = Callable[[list[Job]], list[Record] | None]
"""A function that returns the record of each job in order, or None if any is unavailable."""


def tuned(runs: list[Run], get_records: GetRecords, solvers: Collection[str] = ()) -> list[Run]:
    """Return the runs with their solvers' options chosen by tuning searches.

    `get_records` supplies the records that a search needs. If it cannot, the affected runs stay
    untuned. If `solvers` is not empty, only the solvers that it names are tuned.
    """
    runs = list(runs)
    for indices in _indices_by_search(runs):
        sharing = [runs[index] for index in indices]
        if sharing[0].matches_solvers(solvers) and (tuning := _search(sharing, get_records)):
            for index in indices:
                runs[index] = runs[index].tuned(tuning)
    return runs


def candidate_runs(runs: list[Run]) -> Iterator[Run]:
    """Yield a run of each tuning candidate on both the tuning problem and the reported problem.

    These runs are not executed. They are used to check that each candidate supports both problems.
    """
    for indices in _indices_by_search(runs):
        run = runs[indices[0]]
        for problem in (_search_of(run).problem, run.problem):
            for candidate in run.solver_spec.candidates:
                yield replace(run, problem=problem, solver_spec=candidate, search=None)


def _indices_by_search(runs: list[Run]) -> Iterable[list[int]]:
    """Group the indices of the runs by the tuning search that they share."""
    groups: dict[tuple[str, str, str], list[int]] = {}
    for index, run in enumerate(runs):
        if run.search:
            groups.setdefault(run.place().column, []).append(index)
    return groups.values()


def _search_of(run: Run) -> Search:
    assert run.search
    return run.search


@dataclass
class _Setting:
    """One point of a tuning grid, with the results of its runs so far."""

    solver_spec: SolverSpec
    by: Cost
    unfinished: list[int]
    """The seeds on which the setting has not run yet, or was stopped by the current budget."""
    records: dict[int, Record] = field(default_factory=dict)

    @property
    def has_failed(self) -> bool:
        """Whether a run of this setting failed to converge for a reason other than the budget."""
        finished = (record for seed, record in self.records.items() if seed not in self.unfinished)
        return any(record.status != "converged" for record in finished)

    @property
    def has_converged(self) -> bool:
        return not (self.unfinished or self.has_failed)

    @property
    def cost(self) -> float:
        """The setting's total cost over all seeds, which is a lower bound until they finish."""
        return sum(getattr(record, self.by) or 0 for record in self.records.values())

    @property
    def worst_residual(self) -> float:
        return max(inf if r.residual is None else r.residual for r in self.records.values())


def _search(runs: list[Run], get_records: GetRecords) -> Tuning | None:
    """Tune the solver that these runs share, or return None if a record is unavailable.

    The search uses the smallest of the runs' tolerances. Its result applies to every tolerance, so
    that the tuned solver is a single column in a table. If no setting converges, the one whose
    worst residual is smallest is chosen.
    """
    run = min(runs, key=lambda each: each.tol)
    search = _search_of(run)
    # A limit on products cannot interrupt a black box, so it is tuned by time.
    by = "seconds" if isinstance(run.solver, BlackBox) else search.by
    settings = _search_with_growing_budget(run, by, get_records)
    if settings and by == "ops" and any(map(_has_uncounted_ops, settings)):
        settings = _search_with_growing_budget(run, "seconds", get_records)
    if not settings:
        return None
    if converged := [setting for setting in settings if setting.has_converged]:
        winner = min(converged, key=lambda setting: setting.cost)
    else:
        winner = min(settings, key=lambda setting: setting.worst_residual)
    records = [record for setting in settings for record in setting.records.values()]
    data = search.problem.data
    named = distinct_labels(data.label, [data.settings(), run.problem.data.settings()])[0]
    shown = jobs_of({each.seed: each for each in runs}.values())  # one run per seed is enough
    tried = jobs_of(_search_run(run, winner, seed, 1) for seed in search.seeds)
    return Tuning(
        grid=run.solver_spec.grid,
        chosen={name: winner.solver_spec.given[name] for name in run.solver_spec.grid},
        tried=len(settings),
        by=winner.by,
        data=" ".join(word for word in named.split(" ") if not word.endswith(f"={data.label}")),
        seeds=list(search.seeds),
        on_shown_data=bool(set(map(_data_identity, shown)) & set(map(_data_identity, tried))),
        shares_rows=bool(
            set(map(_training_file_hash, shown)) & set(map(_training_file_hash, tried))
        ),
        converged=bool(converged),
        disturbed=winner.by == "seconds" and any(record.disturbed for record in records),
    )


def _training_file_hash(job: Job) -> str:
    """Return the hash of a job's training file, or of its data if they are generated.

    Two data sets from the same file have at least their first rows in common.
    """
    file = job.files.get("path") or job.files.get("name")
    return sha256(file) if file else job.data_hash


def _data_identity(job: Job) -> str:
    """Return a string that identifies a job's training data, regardless of the file's path."""
    settings = job.run.problem.data.settings()
    return repr(
        [_training_file_hash(job), *sorted(i for i in settings.items() if i[0] not in job.files)]
    )


def _has_uncounted_ops(setting: _Setting) -> bool:
    """Return whether a setting's products went uncounted, as when a plugin uses A directly."""
    return any(each.ops is None and each.seconds is not None for each in setting.records.values())


def _search_with_growing_budget(
    run: Run, by: Cost, get_records: GetRecords
) -> list[_Setting] | None:
    """Run a solver's tuning candidates with a growing budget, until none can beat the best.

    Return every setting with its records, or None if `get_records` cannot supply a record.
    """
    seeds = _search_of(run).seeds
    settings = [_Setting(candidate, by, list(seeds)) for candidate in run.solver_spec.candidates]
    own_limit = getattr(run.run_settings.limits, by) or inf
    budget = min(FIRST_BUDGET[by], own_limit)
    while True:
        best = min((setting.cost for setting in settings if setting.has_converged), default=inf)
        pending = [
            (setting, seed)
            for seed in seeds
            for setting in settings
            if seed in setting.unfinished and not setting.has_failed and setting.cost < best
        ]
        if not pending:
            return settings
        records = get_records(
            jobs_of(_search_run(run, setting, seed, budget) for setting, seed in pending)
        )
        if records is None:
            return None
        for (setting, seed), record in zip(pending, records, strict=True):
            setting.records[seed] = record
            at_limit = record.status == ("ops_limit" if by == "ops" else "time_limit")
            if not (at_limit and budget < own_limit):
                setting.unfinished.remove(seed)
        budget = min(BUDGET_GROWTH * budget, own_limit)


def _search_run(run: Run, setting: _Setting, seed: int, budget: float) -> Run:
    """Return the run of one tuning candidate on one seed, with its cost limited to `budget`."""
    settings = run.run_settings.for_counts() if setting.by == "ops" else run.run_settings
    settings = settings.with_limits(**{setting.by: budget})
    return replace(
        run,
        problem=_search_of(run).problem,
        problem_label=f"tuning for {run.problem_label}",
        run_settings=settings.model_copy(update={"seed": seed, "distance": False}),
        solver_spec=setting.solver_spec,
        search=None,
    )
