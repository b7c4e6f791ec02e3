"""The runs still to come, as tasks for `compiling_ahead`: a few steps of each, from the last."""

from dataclasses import replace
from functools import partial

from proxbench.config.plan import Limits
from proxbench.driver.ahead import Task
from proxbench.experiment.measure import Batch, Job, Workbench
from proxbench.solvers import SOLVERS

BRIEFLY = {"limits": Limits(seconds=0.2, iterations=30), "threads": 1}


def rehearsals(batches: list[Batch]) -> list[Task]:
    jobs, bench = [batch[0] for batch in batches[1:] if _runs_only_our_code(batch[0])], Workbench()
    return [partial(_rehearse, bench, job) for job in reversed(jobs)]


def _runs_only_our_code(job: Job) -> bool:
    """A user's code might not bear being run twice at once."""
    solver, has_plugins = job.run.solver, job.run.problem.plugins or job.run.start.origin
    return type(solver) in SOLVERS.values() and not (solver.library or has_plugins)


def _rehearse(bench: Workbench, job: Job) -> None:
    conditions = job.run.conditions.for_counts().model_copy(update=BRIEFLY)
    bench.measure([job._replace(run=replace(job.run, conditions=conditions))])
