"""The suite of shipped configs that `proxbench papers` runs to reproduce the papers."""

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
"""The data sets that are so large that only `proxbench papers --full` downloads or reads them."""


class Suite(NamedTuple):
    """The plans that can be run, and the reasons that other runs were omitted."""

    plans: list[Plan]
    left_out: list[str]
    """One message for each reason that runs were omitted, with the configs that it affects."""


def papers_suite(full: bool) -> Suite:
    """Return the plans that reproduce the papers, without the runs whose data are unavailable.

    Missing data are downloaded where possible. The long experiments are included only if `full` is
    true.
    """
    entries = [entry for paper in config_index().values() for entry in paper]
    quick = [entry for entry in entries if entry.about.programme == "quick"]
    long = [entry for entry in entries if entry.about.programme == "full"]
    long.sort(key=lambda entry: entry.about.minutes)  # so that the most finish if interrupted
    plans, left_out = possible_runs([e.path for e in (quick + long if full else quick)], full)
    if not full:
        names = ", ".join(entry.name for entry in long)
        left_out.append(f"{names}: these need --full, since together they take hours")
    return Suite(plans, left_out)


def possible_runs(configs: list[Path], full: bool) -> Suite:
    """Load the configs' plans, and remove the runs whose data are unavailable.

    Missing data are downloaded where possible. The largest data sets are used only if `full` is
    true.
    """
    plans = []
    reasons: dict[Source, str | None] = {}
    left_out: dict[str, dict[str, None]] = {}

    def is_possible(run: Run, config: str) -> bool:
        for problem in run.problems:
            if problem.data not in reasons:
                reasons[problem.data] = _why_unavailable(problem, full)
            if reason := reasons[problem.data]:
                left_out.setdefault(reason, {})[config] = None
                return False
        return True

    for plan in map(load_plan, configs):
        if possible := [run for run in plan.runs if is_possible(run, plan.name)]:
            plans.append(replace(plan, runs=possible))
    return Suite(plans, [f"{', '.join(names)}: {why}" for why, names in left_out.items()])


def _why_unavailable(problem: ProblemSpec, full: bool) -> str | None:
    """Try to fetch a problem's data, and return the reason that they are unavailable, or None."""
    data = problem.data
    if data.name in HUGE_SETS and not full:
        return f"the runs on {data.name} need --full, since it takes gigabytes"
    try:
        data.local_files(problem.folder)
    except InputError as error:
        return f"the runs on {data.name} have no data: {'. '.join(str(error).splitlines())}"
    return None
