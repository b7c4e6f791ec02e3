"""Gives each planned run its key, which takes the content of its data."""

from collections.abc import Iterable
from functools import cache

from proxbench.config.plan import Run
from proxbench.config.specs import ProblemSpec
from proxbench.data.reading import LocalFiles
from proxbench.experiment.measure import Job


def jobs_of(runs: Iterable[Run]) -> list[Job]:
    """The distinct runs, with their keys. This downloads any data that are absent."""

    @cache
    def data_of(problem: ProblemSpec, seed: int) -> tuple[str, LocalFiles]:
        files = problem.data.local_files(problem.folder)
        return problem.data.fingerprint(files, seed), files

    jobs: dict[tuple[str, str], Job] = {}
    for run in runs:
        data_hash, files = data_of(run.problem, run.seed if run.problem.data.generator else 0)
        job = Job(run, data_hash, run.key(data_hash, files), files)
        jobs.setdefault((job.key, run.problem_label), job)
    return list(jobs.values())
