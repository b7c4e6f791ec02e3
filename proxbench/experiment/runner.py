"""Runs those of a plan's runs that have no record yet."""

from collections.abc import Collection, Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from proxbench.config.plan import Plan, Run
from proxbench.config.specs import ProblemSpec, Zeros
from proxbench.console import say
from proxbench.driver.stopping import StoppingTest
from proxbench.errors import InputError
from proxbench.experiment.measure import Job
from proxbench.experiment.progress import RunProgress
from proxbench.experiment.workers import BENCH, Executor, serially
from proxbench.solvers import check_pairing, check_start
from proxbench.store.folder import Store
from proxbench.store.records import Record


def jobs_of(runs: Iterable[Run]) -> list[Job]:
    """The distinct runs, with their keys. This downloads any data that are absent."""

    @cache
    def data_of(problem: ProblemSpec, seed: int) -> tuple[str, tuple[Path, ...]]:
        files = problem.data.local_files(problem.folder)
        return problem.data.fingerprint(files, seed), files

    jobs: dict[tuple[str, str], Job] = {}
    for run in runs:
        data_hash, files = data_of(run.problem, run.seed if run.problem.data.generator else 0)
        job = Job(run, data_hash, run.key(data_hash), files)
        jobs.setdefault((job.key, run.problem_label), job)
    return list(jobs.values())


class Redo(NamedTuple):
    """Which stored runs are made again."""

    everything: bool = False
    disturbed: bool = False

    def kept(self, store: Store, key: str) -> Record | None:
        """The run's record, if it is stored and will stay."""
        record = None if self.everything else store.finished(key)
        return None if record and record.disturbed and self.disturbed else record


class Runner:
    """One experiment. Making a runner checks the data and the pairings, and writes nothing."""

    def __init__(self, plan: Plan, out: Path, solvers: Collection[str], redo: Redo) -> None:
        self.plan, self.redo = plan, redo
        self.store = Store(out / plan.name)
        self.jobs = jobs_of(plan.runs)
        self.chosen = {
            job.key: job for job in self.jobs if not solvers or job.run.solver.name in solvers
        }
        self._stored: dict[str, Record] = {}
        self._check(self._pending(self.chosen.values()))

    def _pending(self, jobs: Iterable[Job]) -> list[Job]:
        pending = []
        for job in jobs:
            if record := self.redo.kept(self.store, job.key):
                self._stored[job.key] = record
            else:
                pending.append(job)
        return pending

    def _check(self, jobs: list[Job]) -> None:
        BENCH.clear()
        firsts: dict[ProblemSpec, Job] = {}
        with_gap: set[ProblemSpec] = set()
        for job in jobs:
            try:
                _, problem = BENCH.prepare(firsts.setdefault(job.run.problem, job))
            except InputError as error:
                raise InputError(f"{self.plan.name}: {error}") from None
            try:
                if job.run.timing.stop == "duality_gap" and job.run.problem not in with_gap:
                    StoppingTest(problem, "duality_gap", job.run.tol)
                    with_gap.add(job.run.problem)
                check_pairing(job.run.solver, problem)
                check_start(job.run.solver, isinstance(job.run.start, Zeros))
            except InputError as error:
                raise InputError(f"{self.plan.name}: {job.run.problem_label}: {error}") from None
            except Exception:  # a plugin's fault, which its run will meet again and record
                continue

    def run(self, executor: Executor = serially) -> list[Record]:
        """Return the records of the chosen runs, old and new."""
        plan, cells = self.plan, [job.cell() for job in self.jobs]
        with self.store.locked():
            # Another command may have done some of them while this one waited.
            pending = self._pending(j for j in self.chosen.values() if j.key not in self._stored)
            self.store.write_manifest(plan.manifest(cells, self.store.folder))
            say(f"{plan.name}: {len(pending)} to run, {len(self._stored)} already stored")
            with RunProgress(len(pending)) as progress:
                for job, record, arrays, sharing in executor(pending, progress):
                    made = record.provenance.model_copy(update={"sharing": sharing})
                    record = self.store.save(record.model_copy(update={"provenance": made}), arrays)
                    self._stored[job.key] = record
                    progress.end(job.cell(), record)
        BENCH.clear()
        return list(self._stored.values())
