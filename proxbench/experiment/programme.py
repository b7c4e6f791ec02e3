"""The shipped configs that repeat the papers, and those of their runs that can be made."""

from dataclasses import replace
from typing import NamedTuple

from proxbench.config.extends import shipped_configs
from proxbench.config.loading import load_plan
from proxbench.config.plan import Plan, Run
from proxbench.data.source import Source
from proxbench.errors import InputError

QUICK = (
    # Yue, Zhou and So
    "colon-cancer",
    "colon-cancer-as-written",
    "colon-cancer-starts",
    "rcv1",
    "rcv1-other",
    "news20",
    "irpn-figure-2",
    "irpn-figure-2-tfidf",
    "irpn-scenarios",
    "irpn-tuned",
    # Zhu, at smaller sizes
    "student-t-l1-small",
    "student-t-group-small",
    "student-t-delta-small",
    "student-t-rates-small",
    "student-t-delta-plain",
    "student-t-additions",
    # Zhao and Zhang
    "sep-qn-table",
    "sep-qn-large",
    "sep-qn-rcv1-other",
    "sep-qn-convergence",
    "sep-qn-convergence-a9a",
    "sep-qn-tuned",
    "sep-qn-scaling",
    "sep-qn-scaling-small",
    "sep-qn-accelerations",
    "sep-qn-rate",
)

LONG = (
    # Up to an hour each
    "news20-tfidf",
    "dirty-multitask",
    "student-t-group-tuned",
    "student-t-group-short",
    "student-t-delta-short",
    "student-t-rates-short",
    "student-t-l1-tuned",
    "student-t-ours",
    # Zhu's whole protocol, which takes hours
    "student-t-group",
    "student-t-rates",
    "student-t-delta",
    "student-t-l1",
)

HUGE_SETS = ("epsilon",)
"""Only the full programme fetches or reads these."""


class Programme(NamedTuple):
    plans: list[Plan]
    left_out: list[str]
    """A sentence for each reason why some runs are not among the plans."""


def programme(full: bool) -> Programme:
    """The plans, less their runs on data that cannot be had. This fetches the data that can."""
    plans = []
    obstacles: dict[Source, str | None] = {}
    left_out: dict[str, dict[str, None]] = {}
    for name in QUICK + LONG if full else QUICK:
        plan, possible = load_plan(shipped_configs()[name]), []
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
        sentences.append(f"{', '.join(LONG)}: they take hours together, and need --full")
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
