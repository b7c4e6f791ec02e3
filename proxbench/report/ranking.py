"""The rules that say which runs may be compared, and which of them is better.

With a nonconvex penalty, solvers may end at different stationary points. Their costs are then
compared only if their objectives agree.
"""

from collections.abc import Iterable, Sequence

from proxbench.measures import expected_relative_error
from proxbench.report.series import grouped
from proxbench.store.folder import Outcome

NEGLIGIBLE = 1e-13
"""The relative difference between two objectives that is attributed to rounding errors."""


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
