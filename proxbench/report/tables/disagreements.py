"""Whether the runs that are called converged can all be believed."""

from collections.abc import Iterable

from proxbench.measures import BUILT_IN_STOPS, explained_excess
from proxbench.report.series import grouped
from proxbench.report.text import significant
from proxbench.store.folder import Outcome

NEGLIGIBLE = 1e-13
"""Objectives this close, relatively, differ by rounding."""


def disagreements(outcomes: Iterable[Outcome]) -> list[str]:
    """A warning for each problem whose converged runs differ by more than tolerance explains."""
    converged = [run for run in outcomes if run.record.status == "converged"]
    warnings: dict[str, str] = {}
    for (problem, _), runs in grouped(
        converged, lambda run: (run.cell.problem, run.record.provenance.data_hash)
    ).items():
        best = min(runs, key=_objective)
        if not (too_high := [run for run in runs if _is_too_far_above(run, _objective(best))]):
            continue
        ends = (
            f"{run.cell.label} ends at {significant(_objective(run), 7)}"
            for run in (max(too_high, key=_objective), best)
        )
        warnings[problem] = (
            f"Warning: on {problem}, converged runs disagree on the objective by more than the "
            f"tolerance explains: {', and '.join(ends)}. {_cause(best)}."
        )
    return list(warnings.values())


def _objective(run: Outcome) -> float:
    return run.record.objective or 0.0


def _is_too_far_above(run: Outcome, lowest: float) -> bool:
    share = explained_excess(run.cell.tol, run.record.stop) + NEGLIGIBLE
    return _objective(run) - lowest > share * abs(_objective(run))


def _cause(run: Outcome) -> str:
    if run.record.stop not in BUILT_IN_STOPS:
        return f"The test on {run.record.stop} may be too loose"
    if run.record.duality_gap is None:
        return "They may be at different local minima, or the data's scale may defeat the residual"
    return "The data's scale may defeat the residual test; set 'stop: duality_gap'"
