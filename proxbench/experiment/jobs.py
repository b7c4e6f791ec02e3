"""The conversion of planned runs into jobs, whose keys depend on the contents of the data."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache, partial

from proxbench.config.plan import Run
from proxbench.config.problem_spec import ProblemSpec
from proxbench.config.start_spec import StartPlugin
from proxbench.data.reading import LocalFiles
from proxbench.errors import InputError
from proxbench.experiment.measure import Job, ProblemCache
from proxbench.problem import Vector
from proxbench.store.folder import Store


def jobs_of(runs: Iterable[Run]) -> list[Job]:
    """Return a job for each distinct run, after downloading any missing data to hash them."""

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


def with_shared_starts(jobs: Iterable[Job], store: Store, problem_cache: ProblemCache) -> list[Job]:
    """Return the jobs with their starting points filled in, where a plugin computes them.

    A plugin may draw unseeded random numbers, yet all solvers must start from the same point. The
    plugin is therefore called once for each problem and seed, and its result is stored for solvers
    that are added later.
    """

    def computed(job: Job) -> Vector:
        data, problem = problem_cache.prepare(job)
        return job.run.start.point(problem, data.labels, job.run.seed)

    starts: dict[str, Vector | None] = {}

    def start_of(job: Job) -> Vector | None:
        if not isinstance(job.run.start, StartPlugin):
            return None
        if (key := job.run.start_key(job.data_hash, job.files)) not in starts:
            starts[key] = None
            with suppress(InputError):  # the run will raise the same error, and record it
                starts[key] = store.start(key, partial(computed, job))
        return starts[key]

    return [job._replace(start=start_of(job)) for job in jobs]
