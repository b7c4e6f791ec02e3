"""The shipped configs that repeat the papers, and those of their runs that can be made."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from proxbench.config.index import config_index
from proxbench.config.loading import load_plan
from proxbench.config.plan import Plan, Run
from proxbench.config.problem_spec import ProblemSpec
from proxbench.data.source import Source
from proxbench.errors import InputError

HUGE_SETS = ("epsilon",)
"""Only the full suite fetches or reads these."""


class Suite(NamedTuple):
    plans: list[Plan]
    left_out: list[str]
    """A sentence for each reason why some runs are not among the plans."""


def papers_suite(full: bool) -> Suite:
    """The plans, less their runs on data that cannot be had. This fetches the data that can."""
    entries = [entry for paper in config_index().values() for entry in paper]
    quick = [entry for entry in entries if entry.about.programme == "quick"]
    long = [entry for entry in entries if entry.about.programme == "full"]
    long.sort(key=lambda entry: entry.about.minutes)  # so that an interruption costs the fewest
    plans, left_out = possible_runs([e.path for e in (quick + long if full else quick)], full)
    if not full:
        names = ", ".join(entry.name for entry in long)
        left_out.append(f"{names}: they take hours together, and need --full")
    return Suite(plans, left_out)


def possible_runs(configs: list[Path], full: bool) -> Suite:
    """The same for any configs."""
    plans = []
    obstacles: dict[Source, str | None] = {}
    left_out: dict[str, dict[str, None]] = {}

    def is_possible(run: Run, config: str) -> bool:
        for problem in run.problems:
            if problem.data not in obstacles:
                obstacles[problem.data] = _obstacle(problem, full)
            if obstacle := obstacles[problem.data]:
                left_out.setdefault(obstacle, {})[config] = None
                return False
        return True

    for plan in map(load_plan, configs):
        if possible := [run for run in plan.runs if is_possible(run, plan.name)]:
            plans.append(replace(plan, runs=possible))
    return Suite(plans, [f"{', '.join(names)}: {why}" for why, names in left_out.items()])


def _obstacle(problem: ProblemSpec, full: bool) -> str | None:
    """Why the problem's data cannot be used, if they cannot."""
    data = problem.data
    if data.name in HUGE_SETS and not full:
        return f"the runs on {data.name} need --full, since it takes gigabytes"
    try:
        data.local_files(problem.folder)
    except InputError as error:
        return f"the runs on {data.name} have no data: {'. '.join(str(error).splitlines())}"
    return None
