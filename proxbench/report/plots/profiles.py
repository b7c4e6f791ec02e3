"""Performance profiles (Dolan and More 2002)."""

import json
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from proxbench.report.plots.chart import Chart, Line, Values
from proxbench.report.ranking import all_converged, at_worse_points
from proxbench.report.series import SolverId, grouped, series_of, solver_identifier
from proxbench.report.text import joined
from proxbench.report.times import any_disturbed, time_label
from proxbench.store.folder import Experiment, Outcome

Instance = dict[SolverId, list[Outcome]]
"""The runs on one problem instance, by solver. Trials are one instance if nothing in it is random.
"""

MAX_NAMED = 12
"""The largest number of problems that the note under a profile lists."""


def ratios_to_best(costs: Values) -> Values:
    """Divide each cost by the lowest in its row. A failure has an infinite cost and ratio."""
    best = costs.min(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        return np.where(np.isinf(costs), np.inf, np.where(costs == best, 1.0, costs / best))


def profile_charts(
    experiments: Sequence[Experiment],
    cost: str,
    min_instances: int = 1,
    solvers: Collection[str] = (),
) -> Iterator[Chart]:
    """Yield a performance profile for each tolerance and each set of solvers.

    A set is either the solvers that ran on some instance, or the solvers common to all instances.
    It must include those named in `solvers`. Its profile covers every instance on which all its
    solvers ran, and is omitted if there are fewer than `min_instances` such instances.

    Instances that no solver solved are counted, so each curve ends at the fraction solved.
    """
    runs = []
    for experiment in experiments:
        supported = [run for run in experiment.outcomes if not run.record.objection]
        uncounted = {run.cell.label for run in supported if cost == "ops" and _uncounted(run)}
        runs += [run for run in supported if run.cell.label not in uncounted]
    all_solvers = tuple(solver for each in experiments for solver in each.solvers)
    wanted = {run.cell.solver for run in runs} & set(solvers)
    for tol, some in grouped(runs, lambda run: run.cell.tol).items():
        instances = [each for each in _instances(some) if wanted <= {name for name, _ in each}]
        sets = [frozenset(instance) for instance in instances]
        for compared in dict.fromkeys([*sets, frozenset.intersection(*sets)] if sets else []):
            shared = [instance for instance in instances if compared <= instance.keys()]
            if len(compared) > 1 and len(shared) >= min_instances:
                in_order = [each for each in shared[0] if each in compared]
                yield replace(_profile(shared, in_order, cost, tol), all_solvers=all_solvers)


def _uncounted(run: Outcome) -> bool:
    """Return whether a run's matrix-vector products were not counted.

    Such a run has `ops` of None or, in older records, zero `ops` despite having iterated.
    """
    ops = run.record.ops
    return run.record.status != "error" and (ops is None or (ops == 0 and bool(run.record.inner)))


def _instances(runs: list[Outcome]) -> list[Instance]:
    groups = list(grouped(runs, _instance_key).values())
    identify = solver_identifier(groups)
    return [grouped(competitors, identify) for competitors in groups]


def _instance_key(run: Outcome) -> str:
    """Return a key that identifies a run's problem instance, even across experiments."""
    solver_keys = ("solver", "options", "code", "tuned", "repeats", "distance", "data")
    shared = {key: value for key, value in run.record.settings.items() if key not in solver_keys}
    start = shared["start"]
    if not (isinstance(start, dict) and start.keys() & {"gaussian", "plugin"}):
        shared.pop("seed", None)  # the hash of generated data already depends on the seed
    return json.dumps([run.cell.problem, run.record.provenance.data_hash, shared], sort_keys=True)


def _profile(instances: list[Instance], solvers: list[SolverId], cost: str, tol: float) -> Chart:
    shown = [[run for solver in solvers for run in instance[solver]] for instance in instances]
    worse = [run for runs in shown for run in at_worse_points(runs)]

    def cost_of(trials: list[Outcome]) -> float:
        is_solved = all_converged(trials) and not any(run in worse for run in trials)
        return fmean(getattr(record, cost) for _, record in trials) if is_solved else np.inf

    costs = [[cost_of(instance[solver]) for solver in solvers] for instance in instances]
    ratios = ratios_to_best(np.array(costs, float))
    end = 1.5 * ratios[np.isfinite(ratios)].max(initial=2.0)
    lines = []
    series = series_of([instances[0][solver][0] for solver in solvers])
    for solver, named, own in zip(solvers, series, ratios.T, strict=True):
        x = np.unique([1.0, *own[np.isfinite(own)], end])
        share = np.searchsorted(np.sort(own), x, side="right") / len(own)
        runs = (run for instance in instances for run in instance[solver])
        disturbed = cost == "seconds" and any_disturbed(runs)
        label = joined(", ", named.heading)
        lines.append(Line(label, named.solver, x, share, disturbed=disturbed, in_steps=True))
    what = heading = cost
    if cost == "seconds":
        what, heading = "time", time_label(record for runs in shown for _, record in runs)
    count = f"{len(instances)} instance{'s' if len(instances) > 1 else ''}"
    remarks = [
        "Each curve shows the fraction of instances that a solver solved within a given multiple "
        "of the best solver's cost.",
        _coverage([runs[0].cell.problem for runs in shown]),
    ]
    if worse:
        remarks.append("A run that ends above the lowest objective counts as unsolved.")
    return Chart(
        subject="profile",
        what=f"{what}-{tol:g}",
        title=f"Performance profile of {heading}: {count}, tolerance {tol:g}",
        xlabel=f"{heading} as a multiple of the best",
        ylabel="fraction of instances solved",
        lines=lines,
        log_x=True,
        ylim=(-0.03, 1.03),
        remarks=tuple(remarks),
    )


def _coverage(problems: list[str]) -> str:
    """Return a sentence that lists the problems of a profile, given one name for each instance."""
    names = [name if n == 1 else f"{name} ({n} instances)" for name, n in Counter(problems).items()]
    more = f"; and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return f"The problems are: {'; '.join(names[:MAX_NAMED])}{more}."
