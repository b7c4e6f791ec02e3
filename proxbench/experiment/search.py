"""Searches the grid under a solver's `tune`, and puts the winner into the solver's runs.

The search is a race. Every setting gets a small budget of ops or seconds on each of the search's
seeds, and the budget is multiplied until a setting finishes. After that, a setting runs on only
while it has cost less than the best so far. So the winner is the one that whole runs would give,
and a hopeless setting costs a few times the winner's cost.

Each trial is an ordinary run with a limit, and the race depends only on the trials' records. A race
that is run again therefore finds them all stored.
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
from proxbench.store.naming import told_apart
from proxbench.store.records import Cost, Record, Tuning

FIRST_BUDGET = {"ops": 250, "seconds": 0.25}
BUDGET_GROWTH = 4

Obtain = Callable[[list[Job]], list[Record] | None]
"""Gives the record of each job, in order; or None if it cannot."""


def tuned(runs: list[Run], obtain: Obtain, solvers: Collection[str] = ()) -> list[Run]:
    """The runs, with the winner in place wherever the search's trials can be obtained.

    If `solvers` names any, the others are not searched.
    """
    runs = list(runs)
    for places in _by_search(runs):
        sharing = [runs[place] for place in places]
        if sharing[0].is_among(solvers) and (tuning := _search(sharing, obtain)):
            for place in places:
                runs[place] = runs[place].tuned(tuning)
    return runs


def candidate_runs(runs: list[Run]) -> Iterator[Run]:
    """Each setting on its search's problem and on the problem shown, to check the pairings."""
    for places in _by_search(runs):
        run = runs[places[0]]
        for problem in (_search_of(run).problem, run.problem):
            for candidate in run.solver_spec.candidates:
                yield replace(run, problem=problem, solver_spec=candidate, search=None)


def _by_search(runs: list[Run]) -> Iterable[list[int]]:
    """The places of the runs that share a search. They differ only in their seed and tolerance."""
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
    """One point of the grid, and how its trials stand."""

    solver_spec: SolverSpec
    by: Cost
    unfinished: list[int]
    """The seeds whose trial has yet to run, or was cut short by the budget."""
    records: dict[int, Record] = field(default_factory=dict)

    @property
    def has_failed(self) -> bool:
        """Whether a trial ended short of the tolerance, and not for want of budget."""
        finished = (record for seed, record in self.records.items() if seed not in self.unfinished)
        return any(record.status != "converged" for record in finished)

    @property
    def has_converged(self) -> bool:
        return not (self.unfinished or self.has_failed)

    @property
    def cost(self) -> float:
        """Over its trials. It is a lower bound while some are unfinished."""
        return sum(getattr(record, self.by) or 0 for record in self.records.values())

    @property
    def worst_residual(self) -> float:
        return max(inf if r.residual is None else r.residual for r in self.records.values())


def _search(runs: list[Run], obtain: Obtain) -> Tuning | None:
    """One winner serves all the tolerances, so that it is one column. The lowest decides."""
    run = min(runs, key=lambda each: each.tol)
    search = _search_of(run)
    # A limit on ops would never end the call of a black box.
    by = "seconds" if isinstance(run.solver, BlackBox) else search.by
    settings = _race(run, by, obtain)
    if settings and by == "ops" and any(map(_hides_its_ops, settings)):
        settings = _race(run, "seconds", obtain)
    if not settings:
        return None
    if converged := [setting for setting in settings if setting.has_converged]:
        winner = min(converged, key=lambda setting: setting.cost)
    else:
        winner = min(settings, key=lambda setting: setting.worst_residual)
    records = [record for setting in settings for record in setting.records.values()]
    data = search.problem.data
    named = told_apart(data.label, [data.settings(), run.problem.data.settings()])[0]
    shown = jobs_of({each.seed: each for each in runs}.values())  # tolerances share their data
    tried = jobs_of(_search_run(run, winner, seed, 1) for seed in search.seeds)
    return Tuning(
        grid=run.solver_spec.grid,
        chosen={name: winner.solver_spec.given[name] for name in run.solver_spec.grid},
        tried=len(settings),
        by=winner.by,
        data=" ".join(word for word in named.split(" ") if not word.endswith(f"={data.label}")),
        seeds=list(search.seeds),
        on_shown_data=bool(set(map(_data_of, shown)) & set(map(_data_of, tried))),
        shares_rows=bool(set(map(_origin_of, shown)) & set(map(_origin_of, tried))),
        converged=bool(converged),
        disturbed=winner.by == "seconds" and any(record.disturbed for record in records),
    )


def _origin_of(job: Job) -> str:
    """The hash of the training file. Two sets from one file share at least its first rows."""
    file = job.files.get("path") or job.files.get("name")
    return sha256(file) if file else job.data_hash


def _data_of(job: Job) -> str:
    """The same for the same training data, by whatever path they are reached."""
    settings = job.run.problem.data.settings()
    return repr([_origin_of(job), *sorted(i for i in settings.items() if i[0] not in job.files)])


def _hides_its_ops(setting: _Setting) -> bool:
    """As a plugin does that reads the matrix itself."""
    return any(each.ops is None and each.seconds is not None for each in setting.records.values())


def _race(run: Run, by: Cost, obtain: Obtain) -> list[_Setting] | None:
    seeds = _search_of(run).seeds
    settings = [_Setting(candidate, by, list(seeds)) for candidate in run.solver_spec.candidates]
    own_limit = getattr(run.run_settings.limits, by) or inf
    budget = min(FIRST_BUDGET[by], own_limit)
    while True:
        best = min((setting.cost for setting in settings if setting.has_converged), default=inf)
        due = [
            (setting, seed)
            for seed in seeds
            for setting in settings
            if seed in setting.unfinished and not setting.has_failed and setting.cost < best
        ]
        if not due:
            return settings
        records = obtain(jobs_of(_search_run(run, setting, seed, budget) for setting, seed in due))
        if records is None:
            return None
        for (setting, seed), record in zip(due, records, strict=True):
            setting.records[seed] = record
            at_limit = record.status == ("ops_limit" if by == "ops" else "time_limit")
            if not (at_limit and budget < own_limit):
                setting.unfinished.remove(seed)
        budget = min(BUDGET_GROWTH * budget, own_limit)


def _search_run(run: Run, setting: _Setting, seed: int, budget: float) -> Run:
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
