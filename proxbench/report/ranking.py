"""The rules that say which runs may be compared, and which of them is better.

Solvers run on the same seeds, so their trials are compared in pairs. The spread between trials
mostly reflects how hard each instance is, and says little about which solver is better.

With a nonconvex penalty, solvers may end at different stationary points. Their costs are then
compared only if their objectives agree.
"""

from collections.abc import Iterable, Sequence

from proxbench.measures import expected_relative_error
from proxbench.report.measures import measure_of, value_of
from proxbench.report.series import grouped
from proxbench.report.times import relative_spread
from proxbench.store.folder import Outcome

NEGLIGIBLE = 1e-13
"""The relative difference between two objectives that is attributed to rounding errors."""


SIGNIFICANCE = 0.05
"""The level of the two-sided test that compares two solvers."""
FEWEST_FOR_TEST = 6
"""The number of pairs below which the signed-rank test cannot reach that level."""

PAIRED_RULE = (
    "Trials are compared in pairs, seed by seed. One solver beats another if it is better in every "
    f"trial, or by Wilcoxon's signed-rank test at the {SIGNIFICANCE:.0%} level."
)


def on_common_seeds(a: list[Outcome], b: list[Outcome]) -> tuple[list[Outcome], list[Outcome]]:
    """Return the trials of two solvers whose seeds they share, in the same order."""
    by_seed = {run.cell.seed: run for run in b}
    shared = [run for run in a if run.cell.seed in by_seed]
    return shared, [by_seed[run.cell.seed] for run in shared]


def beats(name: str, trials: list[Outcome], rivals: list[Outcome]) -> bool:
    """Return whether one solver's values of a measure are lower than another's, by `PAIRED_RULE`.

    A time counts as better in one trial only if it is lower by more than the two timings' spreads.
    """
    savings, always_wins = [], True
    for (_, ours), (_, theirs) in zip(*on_common_seeds(trials, rivals), strict=True):
        our_value, their_value = value_of(name, ours) or 0.0, value_of(name, theirs) or 0.0
        margin = 0.0
        if name == "seconds":
            margin = sum((r.seconds or 0.0) * (relative_spread([r]) or 0.0) for r in (ours, theirs))
        always_wins &= their_value - our_value > margin
        savings.append((their_value - our_value) / (their_value + our_value or 1.0))
    if always_wins or len(savings) < FEWEST_FOR_TEST or not any(savings):
        return always_wins and bool(savings)
    from scipy.stats import wilcoxon  # imported here because scipy is slow to load

    return bool(wilcoxon(savings, alternative="greater").pvalue < SIGNIFICANCE / 2)


def are_best(name: str, competitors: list[list[Outcome]]) -> list[bool]:
    """Return whether each solver is among the best by a measure, given each solver's trials.

    The best are the solvers that converged in every trial, and that no other such solver beats.
    None is best if the measure is not a cost, or if there is nothing to compare.
    """
    runs = [run for trials in competitors for run in trials]
    worse = at_worse_points(runs)
    ranked = [
        trials
        for trials in competitors
        if trials and all_converged(trials) and not any(run in worse for run in trials)
        if all(value_of(name, record) is not None for _, record in trials)
    ]
    is_cost = all(measure_of(name, record).is_ranked for _, record in runs)
    has_no_rival = len(ranked) == 1 and (bool(worse) or all_converged(runs))
    if not is_cost or has_no_rival:
        return [False] * len(competitors)
    return [
        any(trials is each for each in ranked)
        and not any(beats(name, rival, trials) for rival in ranked)
        for trials in competitors
    ]


def all_converged(trials: Iterable[Outcome]) -> bool:
    return all(record.status == "converged" for _, record in trials)


def has_nonconvex_penalty(runs: Iterable[Outcome]) -> bool:
    return any(record.residual_step is not None for _, record in runs)


def objective_of(run: Outcome) -> float:
    return run.record.objective or 0.0


def is_too_far_above(run: Outcome, lowest: float) -> bool:
    """Return whether a run's objective exceeds `lowest` by more than its tolerance explains."""
    share = expected_relative_error(run.cell.tol, run.record.stop) + NEGLIGIBLE
    return objective_of(run) - lowest > share * abs(objective_of(run))


def at_worse_points(runs: Sequence[Outcome]) -> list[Outcome]:
    """Return the converged runs that a nonconvex penalty has left above another's objective.

    The runs must have the same problem, but may have different seeds.
    """
    converged = [run for run in runs if all_converged([run]) and has_nonconvex_penalty([run])]
    return [
        run
        for rivals in grouped(converged, lambda run: run.cell.seed).values()
        for run in rivals
        if is_too_far_above(run, min(map(objective_of, rivals)))
    ]
