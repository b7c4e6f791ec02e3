"""Whether the times of some runs can be compared."""

from collections.abc import Iterable

from proxbench.experiment.store import Outcome


def timing_caveat(outcomes: Iterable[Outcome]) -> list[str]:
    """A warning, or none if the runs had one machine, and each had it alone."""
    made = [record.provenance for _, record in outcomes if record.seconds is not None]
    causes = []
    if (machines := len({(each.machine, each.cpu) for each in made})) > 1:
        causes.append(f"they come from {machines} machines")
    if (sharing := max((each.sharing for each in made), default=1)) > 1:
        causes.append(f"up to {sharing} runs shared a machine")
    if (
        len({tuple(each.versions.get(n) for n in ("python", "numpy", "numba")) for each in made})
        > 1
    ):
        causes.append("they come from different versions of Python, numpy or numba")
    return (
        [f"Warning: the times are not comparable, since {' and '.join(causes)}."] if causes else []
    )
