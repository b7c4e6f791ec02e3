"""The shipped configs that repeat the papers, and those of their runs that can be made."""

from dataclasses import replace
from typing import NamedTuple

from proxbench.config.index import config_index
from proxbench.config.loading import load_plan
from proxbench.config.plan import Plan, Run
from proxbench.data.source import Source
from proxbench.errors import InputError

HUGE_SETS = ("epsilon",)
"""Only the full programme fetches or reads these."""


class Programme(NamedTuple):
    plans: list[Plan]
    left_out: list[str]
    """A sentence for each reason why some runs are not among the plans."""


def programme(full: bool) -> Programme:
    """The plans, less their runs on data that cannot be had. This fetches the data that can."""
    entries = [entry for paper in config_index().values() for entry in paper]
    quick = [entry for entry in entries if entry.about.programme == "quick"]
    long = [entry for entry in entries if entry.about.programme == "full"]
    long.sort(key=lambda entry: entry.about.minutes)  # so that an interruption costs the fewest
    plans = []
    obstacles: dict[Source, str | None] = {}
    left_out: dict[str, dict[str, None]] = {}
    for name, path, *_ in quick + long if full else quick:
        plan, possible = load_plan(path), []
        for run in plan.runs:
            if run.problem.data not in obstacles:
                obstacles[run.problem.data] = _obstacle(run, full)
            if obstacle := obstacles[run.problem.data]:
                left_out.setdefault(obstacle, {})[name] = None
            else:
                possible.append(run)
        if possible:
            plans.append(replace(plan, runs=possible))
    sentences = [f"{', '.join(names)}: {why}" for why, names in left_out.items()]
    if not full:
        names = ", ".join(entry.name for entry in long)
        sentences.append(f"{names}: they take hours together, and need --full")
    return Programme(plans, sentences)


def _obstacle(run: Run, full: bool) -> str | None:
    """Why the run's data cannot be used, if they cannot."""
    data = run.problem.data
    if data.name in HUGE_SETS and not full:
        return f"the runs on {data.name} need --full, since it takes gigabytes"
    try:
        data.local_files(run.problem.folder)
    except InputError as error:
        return f"the runs on {data.name} have no data: {'. '.join(str(error).splitlines())}"
    return None
