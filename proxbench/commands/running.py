"""The preparation for running experiments: loading configs and choosing where runs execute."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial

from proxbench.config.document import find_config
from proxbench.config.loading import load_plan
from proxbench.config.plan import Plan
from proxbench.errors import InputError, unknown
from proxbench.experiment.workers import Executor, serially


def plans_of(configs: Sequence[str]) -> list[Plan]:
    """Load the plan of each config, which is given as a path or as a shipped config's name."""
    plans: dict[str, Plan] = {}
    for path in {path.resolve(): path for path in map(find_config, configs)}.values():
        plan = load_plan(path)
        if plans.setdefault(plan.name, plan) is not plan:
            raise InputError(f"{path}: another of these configs is also named '{plan.name}'")
    return list(plans.values())


def check_solvers(plans: Sequence[Plan], names: Sequence[str]) -> None:
    """Raise an `InputError` if a name given to `--solver` matches no run in the plans."""
    runs = [run for plan in plans for run in plan.runs]
    for name in names:
        if not any(run.matches_solvers([name]) for run in runs):
            present = dict.fromkeys(run.solver.name for run in runs)
            raise InputError(f"--solver: for this config, {unknown('solver', name, present)}")


def executor_for(jobs: int, scheduler: str | None) -> AbstractContextManager[Executor]:
    """Return a context manager for executing runs serially, on local workers or on a cluster."""
    if scheduler and jobs > 1:
        raise InputError("give --jobs or --scheduler, not both; a cluster has its own workers")
    if scheduler:
        from proxbench.experiment.workers.cluster import connected

        return connected(scheduler)
    if jobs > 1:
        from proxbench.experiment.workers.local import on_workers

        return nullcontext(partial(on_workers, jobs))
    return nullcontext(serially)
