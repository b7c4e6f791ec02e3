"""The `tuning` section of a config: where the solvers' `tune` grids are searched."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import count, islice
from typing import Annotated

from pydantic import Field, InstanceOf

from proxbench.config.plan import Run, Search
from proxbench.config.problem_spec import ProblemSpec
from proxbench.data.source import Source
from proxbench.options import Count, OptionError, Options
from proxbench.store.records import Cost

FIRST_SEED = 1_000_000
"""Far from the seeds that tables show, so that more trials in a table need no new search."""

GENERATED_TRIALS = 2


class TuningSpec(Options):
    by: Cost = "ops"

    data: InstanceOf[Source] | None = None
    """Such as a smaller instance. Default: the problem's own."""

    trials: Annotated[Count, Field(le=100)] | None = None
    """How many seeds each setting is tried on. Default: two for generated data, and else one."""

    def search_for(self, problem: ProblemSpec, shown_seeds: Collection[int]) -> Search:
        problem = replace(problem, data=self.data or problem.data)
        trials = self.trials or (GENERATED_TRIALS if problem.data.generator else 1)
        others = (seed for seed in count(FIRST_SEED) if seed not in shown_seeds)
        return Search(self.by, problem, tuple(islice(others, trials)))


def check_searches(runs: Iterable[Run]) -> None:
    """Two searches with one label would be shown as the trials of one column."""
    searches: dict[tuple[str, str, str], object] = {}
    for run in runs:
        if run.search:
            place = run.place()
            search = run.solver_spec.grid, run.search
            if searches.setdefault(place.column, search) != search:
                raise OptionError(
                    ("solvers",), f"{place.label} is tuned in two ways on {place.problem}; keep one"
                )
