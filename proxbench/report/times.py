"""How far the times of some runs can be believed, and how they are written to show that."""

from collections.abc import Iterable, Sequence
from math import floor, log10
from statistics import fmean, stdev

from proxbench.report.text import significant
from proxbench.store.folder import Outcome
from proxbench.store.records import Record

DISTURBED = "other programs were using the CPU during every timing, so the time is overestimated"

MOST_DIGITS = 3
DIGITS_OF_ONE_TIMING = 2


def machine_advice(outcomes: Sequence[Outcome]) -> list[str]:
    """What the user should know and do about these times. It has no place in a paper."""
    count = sum(record.disturbed for _, record in outcomes)
    retime = (
        f"{count} runs are marked as disturbed: {DISTURBED}. Run the config again with --retime "
        "on a quiet machine, or set 'clock: cpu'."
    )
    return _timing_caveats(outcomes) + ([retime] if count > 0 else [])


def _timing_caveats(outcomes: Sequence[Outcome]) -> list[str]:
    """A warning, or none if the runs had one machine, and each had it alone."""
    timed = [record for _, record in outcomes if record.seconds is not None]
    made = [record.provenance for record in timed]
    causes = []
    if (machines := len({(each.machine, each.cpu) for each in made})) > 1:
        causes.append(f"they come from {machines} machines")
    sharing = max((each.provenance.sharing for each in timed if not each.on_cpu_clock), default=1)
    if sharing > 1:
        causes.append(f"up to {sharing} runs shared a machine ('clock: cpu' corrects for this)")
    versions = {tuple(map(each.versions.get, ("python", "numpy", "numba"))) for each in made}
    if len(versions) > 1:
        causes.append("they come from different versions of Python, numpy or numba")
    caveats = (
        [f"Warning: the times are not comparable, since {' and '.join(causes)}."] if causes else []
    )
    if loose := next((each for each in made if not each.threads_held), None):
        caveats.append(
            f"Warning: the BLAS library ({loose.blas}) could not be limited to {loose.threads} "
            f"thread(s). Set VECLIB_MAXIMUM_THREADS={loose.threads}, and run again with --force."
        )
    if short := next((each for each in made if each.threads > (each.cores or each.threads)), None):
        caveats.append(
            f"Warning: these runs asked for {short.threads} threads, but had only {short.cores} "
            "core(s) to run them on."
        )
    # Those of a program: on Windows, and in older records.
    on_wall = (run for run in outcomes if run.record.on_cpu_clock and run.record.own_tol)
    if titles := {run.cell.title for run in on_wall if run.record.cpu_seconds is None}:
        caveats.append(
            f"Warning: the time of {' and '.join(sorted(titles))} is wall time, and not CPU time."
        )
    if any(record.on_cpu_clock and record.crowded for record in timed):
        caveats.append(
            "These CPU times were measured on a busy machine, where a process can be slowed "
            "by others that share its core. They are comparable with one another, but not "
            "with times from an idle machine."
        )
    return caveats


def any_disturbed(outcomes: Iterable[Outcome]) -> bool:
    return any(record.disturbed for _, record in outcomes)


def time_word(records: Iterable[Record]) -> str:
    """What a heading calls these runs' seconds."""
    clocks = {record.on_cpu_clock for record in records}
    return "wall or CPU time" if len(clocks) > 1 else "CPU time" if True in clocks else "time"


def relative_spread(trials: Sequence[Record]) -> float | None:
    """The uncertainty of a cell's time, as a share of it. None if it was timed only once.

    Over several trials it is their standard deviation. For one, it is half the distance between
    the quartiles of its timings.
    """
    seconds = [record.seconds for record in trials if record.seconds]
    if len(seconds) > 1:
        return stdev(seconds) / fmean(seconds)
    for record in trials:
        if record.seconds and record.quartiles and len(record.timings) > 1:
            low, high = record.quartiles
            return (high - low) / 2 / record.seconds
    return None


def supported_digits(value: float, spread: float | None) -> str:
    """`value`, down to the first digit that its relative spread leaves in doubt."""
    digits = DIGITS_OF_ONE_TIMING if spread is None else MOST_DIGITS
    if value and spread:
        doubtful_place = floor(log10(spread * value))
        digits = min(max(floor(log10(value)) - doubtful_place + 1, 1), MOST_DIGITS)
    return significant(float(f"{value:.{digits - 1}e}"), digits)


def percent(spread: float) -> str:
    return f"{100 * spread:.0f}%" if spread >= 0.0095 else f"{max(100 * spread, 0.1):.1f}%"
