"""The `tuning` section of a config, which controls the search of each solver's `tune` grid."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import count, islice
from typing import Annotated

from pydantic import Field, InstanceOf

from proxbench.config.plan import Run, Search
from proxbench.config.problem_spec import ProblemSpec, source_for
from proxbench.data.source import Source
from proxbench.options import Count, OptionError, Options
from proxbench.store.records import Cost

FIRST_SEED = 1_000_000
"""The first seed used for tuning.

It is far above the seeds of the reported runs, so adding trials does not change the search.
"""

GENERATED_TRIALS = 2
"""The default number of seeds on which each setting is tried, when the data are generated."""


class TuningSpec(Options):
    by: Cost = "ops"
    """The cost that tuning minimises: matrix-vector products (`ops`) or `seconds`."""

    data: InstanceOf[Source] | None = None
    """The data to tune on, such as a smaller instance. The default is the problem's own data."""

    trials: Annotated[Count, Field(le=100)] | None = None
    """The number of seeds for each setting. The default is 2 for generated data and 1 otherwise."""

    def search_for(self, problem: ProblemSpec, shown_seeds: Collection[int]) -> Search:
        """Return the tuning search for a problem, using seeds that the reported runs do not use."""
        problem = replace(problem, data=source_for(problem.loss, self.data or problem.data))
        is_random = problem.data.generator and problem.data.generator.is_random
        trials = self.trials or (GENERATED_TRIALS if is_random else 1)
        others = (seed for seed in count(FIRST_SEED) if seed not in shown_seeds)
        return Search(self.by, problem, tuple(islice(others, trials)))


def check_searches(runs: Iterable[Run]) -> None:
    """Raise an error if two different tuning searches have the same label on one problem.

    A table would otherwise show their results as trials of a single solver.
    """
    searches: dict[tuple[str, str, str], object] = {}
    for run in runs:
        if run.search:
            place = run.place()
            search = run.solver_spec.grid, run.search
            if searches.setdefault(place.column, search) != search:
                raise OptionError(
                    ("solvers",), f"{place.label} is tuned in two ways on {place.problem}; keep one"
                )
