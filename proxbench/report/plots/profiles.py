"""Performance profiles (Dolan and More 2002)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from proxbench.report.plots.chart import Chart, Line, Values
from proxbench.report.plots.styles import Styles
from proxbench.report.series import grouped, series_of
from proxbench.report.text import joined
from proxbench.report.times import any_disturbed, time_word
from proxbench.store.folder import Experiment, Outcome

Entrant = tuple[str, str]  # a solver's name and its heading


def ratios_to_best(costs: Values) -> Values:
    """Each cost over the lowest in its row. A failure costs inf, and keeps that ratio."""
    best = costs.min(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        return np.where(np.isinf(costs), np.inf, np.where(costs == best, 1.0, costs / best))


def profile_charts(
    experiments: Sequence[Experiment], cost: str, fewest: int = 1
) -> Iterator[Chart]:
    """One for each tolerance and set of solvers, over all the instances that they all ran on.

    An instance that nobody solved stays in the count, so a curve ends at the share solved.
    """
    leagues: dict[tuple[float, frozenset[Entrant]], list[dict[Entrant, Outcome]]] = defaultdict(
        list
    )
    for experiment in experiments:
        left_out = {
            run.cell.label for run in experiment.outcomes if cost == "ops" and _uncounted(run)
        }
        counted = [run for run in experiment.outcomes if run.cell.label not in left_out]
        for rivals in grouped(
            counted, lambda r: (r.cell.problem, r.cell.start, r.cell.tol, r.cell.seed)
        ).values():
            runs = {(s.solver, joined(", ", s.heading)): s.outcomes[0] for s in series_of(rivals)}
            leagues[rivals[0].cell.tol, frozenset(runs)].append(runs)  # type: ignore[arg-type]
    for (tol, entrants), instances in leagues.items():
        if len(entrants) > 1 and len(instances) >= fewest:
            yield _profile(instances, cost, tol)


def _uncounted(run: Outcome) -> bool:
    """Whether the solver's products went uncounted. Older records say so by steps with 0 ops."""
    ops = run.record.ops
    return run.record.status != "error" and (ops is None or (ops == 0 and bool(run.record.inner)))


def _profile(instances: list[dict[Entrant, Outcome]], cost: str, tol: float) -> Chart:
    def spent(run: Outcome) -> float:
        return getattr(run.record, cost) if run.record.status == "converged" else np.inf

    entrants = list(instances[0])
    ratios = ratios_to_best(
        np.array([[spent(runs[e]) for e in entrants] for runs in instances], float)
    )
    end = 1.5 * ratios[np.isfinite(ratios)].max(initial=2.0)
    lines, styles = [], Styles()
    for (solver, label), own in zip(entrants, ratios.T, strict=True):
        x = np.unique([1.0, *own[np.isfinite(own)], end])
        share = np.searchsorted(np.sort(own), x, side="right") / len(own)
        style = styles.next(solver) | {"drawstyle": "steps-post"}
        disturbed = cost == "seconds" and any_disturbed(runs[solver, label] for runs in instances)
        lines.append(Line(label, style, x, share, disturbed=disturbed))
    what = heading = cost
    if cost == "seconds":
        records = (run.record for runs in instances for run in runs.values())
        what, heading = "time", time_word(records)
    return Chart(
        f"profile-{what}-{tol:g}",
        f"{len(instances)} instances, to {tol:g}",
        f"{heading} as a multiple of the best",
        "share of instances solved",
        lines,
        log_x=True,
        ylim=(-0.03, 1.03),
    )
