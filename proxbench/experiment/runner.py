"""The execution of an experiment: checking its plan, and running whatever is not yet stored."""

from collections.abc import Collection, Hashable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proxbench.config.plan import Plan, Run
from proxbench.config.problem_spec import ProblemSpec
from proxbench.config.start_spec import Zeros
from proxbench.console import say
from proxbench.driver.isolation import independent_copy
from proxbench.driver.stopping import StoppingTest, evaluate_measures
from proxbench.errors import InputError
from proxbench.experiment.jobs import jobs_of, with_shared_starts
from proxbench.experiment.measure import Job, batches_of, target_of
from proxbench.experiment.progress import RunProgress
from proxbench.experiment.search import candidate_runs, tuned
from proxbench.experiment.workers import PROBLEM_CACHE, Executor, serially
from proxbench.interrupts import interruptible, raise_if_interrupted
from proxbench.problem import Problem, Trait, Vector
from proxbench.solvers import check_pairing, check_start
from proxbench.store.folder import Store, entry_named
from proxbench.store.records import Record


class RerunPolicy(NamedTuple):
    """The choice of which stored runs to repeat: all of them, or those with disturbed timings."""

    everything: bool = False
    disturbed: bool = False

    def kept(self, store: Store, key: str) -> Record | None:
        """Return the stored record with this key, or None if it is missing or must be repeated."""
        record = None if self.everything else store.finished_anywhere(key)
        return None if record and record.disturbed and self.disturbed else record

    def with_stored_tunings(
        self, store: Store, runs: list[Run], search_keys: set[str] | None = None
    ) -> list[Run]:
        """Return the runs with their tuned options, where the whole tuning search can be reused.

        No solver is run. The keys of the search records that are found are added to `search_keys`.
        """

        def all_kept(jobs: list[Job]) -> list[Record] | None:
            records = [record for job in jobs if (record := self.kept(store, job.key))]
            if search_keys is not None:
                search_keys.update(record.key for record in records)
            return records if len(records) == len(jobs) else None

        return tuned(runs, all_kept)


class Runner:
    """The object that executes one experiment and stores its results.

    The constructor loads the data and checks that each solver supports its problem. It writes no
    results.
    """

    def __init__(self, plan: Plan, out: Path, solvers: Collection[str], rerun: RerunPolicy) -> None:
        self.plan, self.rerun = plan, rerun
        self.store = Store(entry_named(out, plan.name), plan.extends)
        self._solvers = solvers
        self._stored: dict[str, Record] = {}
        self._search_keys: set[str] = set()
        self._runs = RerunPolicy().with_stored_tunings(self.store, plan.runs, self._search_keys)
        if rerun.everything or rerun.disturbed:  # unselected solvers keep their tuned options
            redone = rerun.with_stored_tunings(self.store, plan.runs)
            pairs = zip(redone, self._runs, strict=True)
            self._runs = [new if self._is_chosen(new) else old for new, old in pairs]
        chosen = list(filter(self._is_chosen, self._runs))
        self._check(self._pending(jobs_of(run for run in chosen if not run.search)))
        self._check(jobs_of(candidate_runs(chosen)))

    def _is_chosen(self, run: Run) -> bool:
        return run.matches_solvers(self._solvers)

    def _pending(self, jobs: Iterable[Job]) -> list[Job]:
        """Return the jobs that still have to run, and remember the stored records of the others."""
        pending = []
        for job in jobs:
            record = self.rerun.kept(self.store, job.key)
            if record and (job.run.may_skip or not record.objection):
                self._stored[job.key] = record
            else:
                pending.append(job)
        return pending

    @interruptible()
    def _check(self, jobs: list[Job]) -> None:
        """Raise an `InputError` if a job's data, measures, start, path or solver cannot be used."""
        PROBLEM_CACHE.clear()
        firsts: dict[ProblemSpec, Job] = {}
        checked: set[Hashable] = set()

        def is_new(*subject: Hashable) -> bool:
            was_checked = subject in checked
            checked.add(subject)
            return not was_checked

        for job in jobs:
            run, spec = job.run, job.run.problem
            try:
                data, problem = PROBLEM_CACHE.prepare(firsts.setdefault(spec, job))
            except InputError as error:
                raise InputError(f"{self.plan.name}: {error}") from None
            try:
                if is_new("start", spec, str(run.start), run.run_settings.stop):
                    start = run.start.point(independent_copy(problem), data.labels, run.seed)
                    spec.verify_at(independent_copy(problem), start)
                    _try_measures(run, independent_copy(problem), start)
                if spec.penalty.paths and is_new("path", spec, job.data_hash):
                    target_of(run, PROBLEM_CACHE.prepare(job)[1])  # each trial has its own weights
                if not run.may_skip:
                    _check_solver(run, problem)
            except InputError as error:
                raise InputError(f"{self.plan.name}: {run.problem_label}: {error}") from None
            except Exception:  # a bug in a plugin, which the run will raise again and record
                raise_if_interrupted()

    def run(self, executor: Executor = serially) -> list[Record]:
        """Execute the selected runs that are not stored, and return the records of all selected."""
        plan = self.plan
        with interruptible(), self.store.locked():
            jobs = jobs_of(
                tuned(self._runs, partial(self._search_records, executor), self._solvers)
            )
            chosen = {job.key: job for job in jobs if self._is_chosen(job.run)}
            # Another command may have finished some runs while this one waited for the lock.
            pending = self._pending(job for key, job in chosen.items() if key not in self._stored)
            used = {job.key for job in jobs} | self._stored.keys() | self._search_keys
            for key in used - {job.key for job in pending}:
                self.store.copy_from_base(key)
            self.store.write_manifest(
                plan.manifest([job.cell() for job in jobs], self.store.folder)
            )
            done = len(chosen) - len(pending)
            say(f"{plan.name}: {len(pending)} to run, {done} already stored")
            self._execute(pending, executor)
        PROBLEM_CACHE.clear()
        return [self._stored[key] for key in chosen if key in self._stored]

    def _search_records(self, executor: Executor, jobs: list[Job]) -> list[Record]:
        """Return the records of a tuning search's jobs, after executing any that are not stored."""
        run = jobs[0].run
        if pending := self._pending(job for job in jobs if job.key not in self._stored):
            say(f"{self.plan.name}: {run.solver.name}, {run.problem_label}: {len(pending)} to run")
            self._execute(pending, executor)
        return [self._stored[job.key] for job in jobs]

    def _execute(self, jobs: list[Job], executor: Executor) -> None:
        jobs = with_shared_starts(jobs, self.store, PROBLEM_CACHE)
        with RunProgress(len(jobs)) as progress:
            for job, record, arrays, sharing in executor(batches_of(jobs), progress):
                made = record.provenance.model_copy(update={"sharing": sharing})
                record = self.store.save(record.model_copy(update={"provenance": made}), arrays)
                self._stored[job.key] = record
                progress.end(job.cell(), record)


def _try_measures(run: Run, problem: Problem, start: Vector) -> None:
    """Raise an `InputError` if the stopping test or a user's measure cannot be evaluated."""
    StoppingTest(problem, run.run_settings.stop)
    with np.errstate(all="ignore"):
        # A random point may be outside the domain of a general smooth function.
        random = np.random.default_rng(0).standard_normal(problem.size)
        x = random if problem.has(Trait.ELEMENTWISE) else start
        evaluate_measures(run.own_measures(), problem, problem.penalty.nearest_feasible(x))


def _check_solver(run: Run, problem: Problem) -> None:
    try:
        check_pairing(independent_copy(run.solver), problem)
        check_start(run.solver, isinstance(run.start, Zeros))
    except InputError as error:
        raise InputError(f"{error}. To skip such runs, set 'unsuitable: skip'") from None
