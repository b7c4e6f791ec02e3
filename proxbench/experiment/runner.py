"""Runs those of a plan's runs that have no record yet."""

from collections.abc import Collection, Iterable
from functools import cache
from pathlib import Path

from proxbench.console import say
from proxbench.errors import InputError
from proxbench.experiment.measure import Job, Workbench
from proxbench.experiment.plan import Plan, Run
from proxbench.experiment.progress import RunProgress
from proxbench.experiment.records import Manifest, Record
from proxbench.experiment.specs import ProblemSpec
from proxbench.experiment.store import Store
from proxbench.solvers import check_pairing


def jobs_of(runs: Iterable[Run]) -> list[Job]:
    """The distinct runs, with their keys. This downloads any data that are absent."""

    @cache
    def data_hash(problem: ProblemSpec, seed: int) -> str:
        return problem.data.fingerprint(problem.folder, seed)

    jobs: dict[tuple[str, str], Job] = {}
    for run in runs:
        fingerprint = data_hash(run.problem, run.seed if run.problem.data.generator else 0)
        job = Job(run, fingerprint, run.key(fingerprint))
        jobs.setdefault((job.key, run.problem_label), job)
    return list(jobs.values())


class Runner:
    """One experiment. Making a runner checks the data and the pairings, and writes nothing."""

    def __init__(
        self, plan: Plan, out: Path, solvers: Collection[str] = (), force: bool = False
    ) -> None:
        self.plan, self.force = plan, force
        self.store = Store(out / plan.name)
        self.jobs = jobs_of(plan.runs)
        self.chosen = {
            job.key: job for job in self.jobs if not solvers or job.run.solver.name in solvers
        }
        self._stored: dict[str, Record] = {}
        self._bench = Workbench()
        self._check(self._pending(self.chosen.values()))

    def _pending(self, jobs: Iterable[Job]) -> list[Job]:
        pending = []
        for job in jobs:
            if not self.force and (record := self.store.finished(job.key)):
                self._stored[job.key] = record
            else:
                pending.append(job)
        return pending

    def _check(self, jobs: list[Job]) -> None:
        firsts: dict[ProblemSpec, Job] = {}
        for job in jobs:
            try:
                _, problem = self._bench.prepare(firsts.setdefault(job.run.problem, job))
                check_pairing(job.run.solver, problem)
            except InputError as error:
                raise InputError(f"{self.plan.name}: {error}") from None

    def run(self) -> list[Record]:
        """Return the records of the chosen runs, old and new."""
        plan, cells = self.plan, [job.run.cell(job.key) for job in self.jobs]
        with self.store.locked():
            # Another command may have done some of them while this one waited.
            pending = self._pending(j for j in self.chosen.values() if j.key not in self._stored)
            manifest = Manifest(
                name=plan.name,
                description=plan.description,
                runs=cells,
                table=plan.table,
                plots=plan.plots,
            )
            self.store.write_manifest(manifest)
            say(f"{plan.name}: {len(pending)} to run, {len(self._stored)} already stored")
            with RunProgress(len(pending)) as progress:
                for job in pending:
                    cell = job.run.cell(job.key)
                    progress.begin(cell)
                    record = self.store.save(*self._bench.measure(job, progress.iterate))
                    self._stored[job.key] = record
                    progress.end(cell, record)
        self._bench = Workbench()
        return list(self._stored.values())
